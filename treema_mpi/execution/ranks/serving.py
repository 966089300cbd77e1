"""Every rank but the root: it evaluates, and loads the kernels only if it is to host a node."""

from ...call.request import Request
from ...problem.outcomes import Outcomes
from ..run.local import LocalEvaluator
from .stopping import Finish
from .team import help_with
from .transport import Tag, Transport


def serve(transport: Transport, request: Request, local: LocalEvaluator) -> Finish:
    """Evaluate and host nodes until the root ends the run."""
    host = None
    while True:
        is_owed = False
        try:
            sender, message = transport.receive(Tag.CALL)
            if isinstance(message, Finish):
                return message
            if isinstance(message, Outcomes):
                help_with(message, sender, transport, local)
                continue
            from .host import Host

            is_owed, host = True, host or Host(transport, request, local)
            transport.post(0, Tag.REPORTS, host.perform(message))
        except BaseException as error:
            local.stop_flag.fail(error)
            if transport.broken:
                return Finish({}, local.stop_flag.stop)
            if is_owed:
                transport.post(0, Tag.REPORTS, None)
