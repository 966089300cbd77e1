"""What looks on between the epochs of a run whose objective we call ourselves."""

from collections.abc import Callable
from contextlib import suppress

import numpy as np

from ..engine.loop import Monitor
from ..engine.search import Search
from ..objectives.fingerprint import Fingerprint
from ..problem import Floats
from ..result import Result, Summary
from ..storage.changes import ChangeCheck
from .agreement import Replicas
from .local import LocalEvaluator
from .session import Session


class Callback(Monitor):
    def __init__(self, session: Session, stops: Callable[[Result], bool]) -> None:
        self._session, self._stops = session, stops

    def after_epoch(self, search: Search) -> str | None:
        return "callback" if self._stops(self._session.summary().result()) else None


class ObjectiveCheck(Monitor):
    """Is the objective the one of the folder's earlier attempts, and does it change as it runs?"""

    def __init__(self, session: Session, local: LocalEvaluator, replicas: Replicas | None) -> None:
        self._session, self._local, self._replicas = session, local, replicas
        self._changes, self._has_looked = None, False
        if folder := session.folder:
            digests = Fingerprint(session.request).digests
            self._changes = ChangeCheck(folder.path, digests, session.is_resumed)

    def before_epoch(self, search: Search) -> None:
        self.review()

    def after_epoch(self, search: Search) -> None:
        if not self._has_looked:
            self.look()

    def look(self) -> None:
        """After some evaluations, which may have changed what the objective holds."""
        self._has_looked = True
        if self._replicas:
            self._replicas.check_draws()
        if self._changes:
            with suppress(OSError):  # the checkpoint meets the same fault, and reports it
                self._changes.settle(Fingerprint(self._session.request).digests)

    def review(self, reason: str = "running") -> None:
        """Raises if the folder's best value proves stale."""
        if self._changes and self._changes.is_suspect and not self._local.stop_flag.stop:
            session = self._session
            budget = session.request.max_evals or session.search.budget.cycle.end
            result = session.summary(reason).result()
            self._changes.review(result, session.request.sign, budget, self._measure)

    def qualified(self, summary: Summary) -> Result:
        result = summary.result()
        if self._changes and self._changes.is_suspect:
            result["success"] = False
            result["message"] += " The objective has changed since fun was computed."
        return result

    def _measure(self, x: Floats) -> tuple[float, float]:
        request = self._session.request
        outputs = np.array(self._local.outputs_at(x))
        return outputs[0], np.concatenate([[0.0], *request.ranking.violations(outputs)]).max()
