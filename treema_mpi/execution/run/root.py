"""The root's side of a run: it opens the session, picks the executor and leads the others."""

from collections.abc import Sequence
from contextlib import ExitStack, suppress
from typing import Any

from ...call.request import Request
from ...engine.loop import Halted, Monitor
from ...engine.spec import MAX_DESCENDED_DIM
from ...objectives.fingerprint import Fingerprint
from ...objectives.function import Objective
from ...problem.builtin import Problem
from ...results.summary import Result
from ...searchers.descent.sqp.batched import MAX_VARIABLES
from ...storage.folder import result_text
from ...storage.rescue import Rescue, RescuePlan, new_folder
from ...support.errors import InputError
from ...support.notices import say
from ..processes.copying import check_forkable
from ..ranks.agreement import Doubt, check_calls, settle
from ..ranks.counter import ProgressCounter
from ..ranks.executor import Ranks
from ..ranks.host import Host
from ..ranks.stopping import Finish
from ..ranks.transport import Tag, Transport
from .confirming import Confirmation
from .local import LocalEvaluator
from .monitors import BestKeeper, Callback, FailureWatch, WidthWatch
from .pool import Pool, check_pool, size_of
from .progress import Progress
from .session import Session


class Root:
    def __init__(
        self,
        transport: Transport,
        request: Request,
        calls: list[dict[str, Any]],
        pool: Any,
        cleanup: ExitStack,
    ) -> None:
        check_calls(calls)
        if transport.is_forked:
            check_forkable(Fingerprint(request))
        if pool:
            check_pool(pool, request)
        self._evaluators = size_of(pool) if pool else transport.size // request.ranks_per_evaluation
        if request.has_auto_width and not self._evaluators:
            raise InputError("width='auto' cannot count the workers of this map: give their number")
        request = request.with_width(self._evaluators or 0)
        self._session, self._pool, self._cleanup = Session(request, cleanup), pool, cleanup
        self.seed, self.width = self._session.search.seed, self._session.request.settings.width

    def lead(
        self,
        transport: Transport,
        local: LocalEvaluator,
        counter: ProgressCounter,
        doubt: Doubt | None,
        monitors: Sequence[Monitor],
    ) -> Finish:
        session, request, stop_flag = self._session, self._session.request, local.stop_flag
        _say_what_is_weaker(transport, request, local.objective)
        result: Result = {}
        with Progress(session, transport.size).ticking(counter, local.signals) as progress:
            try:
                executor = self._executor(transport, local, progress)
                if doubt and isinstance(executor, Ranks):
                    with suppress(Halted):  # the stop flag tells why
                        settle(doubt, request, executor.evaluate_on)
                (confirmation := Confirmation(session, executor)).begin()
                watching = [confirmation, *self._watching(local), progress, *monitors]
                watching += [Callback(session, request.callback)] if request.callback else []
                try:
                    next(session.run(executor, stop_flag, watching, transport.size))
                except StopIteration as end:  # at once, for these executors never pause the loop
                    result = confirmation.end(end.value, bool(stop_flag.stop)).result()
                finally:
                    confirmation.look()
            except BaseException as error:
                stop_flag.fail(error)
                if not isinstance(error, InputError):
                    result = session.summary("error").result()
            finish = Finish(result, stop_flag.stop)
            transport.post_to_all(Tag.CALL, finish)
        return finish

    @property
    def complete(self) -> float:
        return self._session.complete

    def rescue_plan(self) -> RescuePlan | None:
        """Return how a run without a folder keeps its evaluations, if they can be costly."""
        session, request = self._session, self._session.request
        if request.output or isinstance(request.fun, Problem):
            return None
        return RescuePlan(new_folder(), result_text(request, session.search, session.summary()))

    def _watching(self, local: LocalEvaluator) -> list[Monitor]:
        watching: list[Monitor] = [FailureWatch(self._session)]
        if self._evaluators:
            watching.append(WidthWatch(self._session, self._evaluators))
        if isinstance(local.journal, Rescue):
            watching.append(BestKeeper(self._session, local.journal))
        return watching

    def _executor(
        self, transport: Transport, local: LocalEvaluator, progress: Progress
    ) -> Pool | Ranks:
        request, known = self._session.request, self._session.known
        if self._pool:
            self._cleanup.callback((pool := Pool(self._pool, request, known, local)).close)
            return pool
        host = Host(transport, request, local, known)
        return Ranks(transport, request, host, local, progress.placed)


def _say_what_is_weaker(transport: Transport, request: Request, objective: Objective) -> None:
    cause = objective.why_python
    if objective.compiled and request.known is not None:
        cause = "each point is looked up among the known ones"
    if objective.compiled and (request.timeout or request.settings.retries):
        cause = "each evaluation is watched for its timeout or its retries"
    if cause:
        say(f"the compiled objective is called from Python, which is slower: {cause}")
    if not transport.allows_threads:
        level = "MULTIPLE" if request.ranks_per_evaluation > 1 else "SERIALIZED"
        say(f"MPI was started with a thread level below {level}, so teams evaluate in waves")
    if request.dim > MAX_DESCENDED_DIM and request.is_plain and request.method.has_proposers:
        say(f"with over {MAX_DESCENDED_DIM:,} variables, the search needs a large budget")
    if request.constraints and len(request.continuous) > MAX_VARIABLES:
        say(f"with over {MAX_VARIABLES} continuous variables, no descent follows the constraints")
