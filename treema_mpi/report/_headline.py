"""The few figures at the top of the page."""

import math
from collections.abc import Iterator

from ..support.wording import counted, listed, with_error
from ._fold import SCORES
from ._markup import Html, tag
from ._ranks import present_seconds, rank_count, time_unit
from ._run import Run
from ._style import printable, short_number

Tile = tuple[str, str, str]  # a label, a figure and a remark


def headline(run: Run) -> Html:
    tiles = (
        tag("div", tag("dt", label), tag("dd", value), tag("dd", remark, kind="remark"))
        for label, value, remark in (*_answer(run), *_effort(run))
    )
    return tag("dl", *tiles, kind="tiles")


def _answer(run: Run) -> Iterator[Tile]:
    result, call = run.result, run.call
    best = short_number(result["fun"], 10) if run.has_answer else "none"
    aim = "" if call["target"] is None else f"target {short_number(call['target'], 10)}"
    remarks = [aim] * bool(aim)
    mean, error = with_error(result["fun"], result.get("fun_stderr", math.nan))
    if error:
        best, remarks = f"{mean} ± {error}", ["mean and standard error of repeats", *remarks]
    if run.is_fit and len(result["residuals"]):
        remarks.append(f"{counted(result['dof'], 'degree')} of freedom")
    yield _value_label(run), best, "; ".join(remarks)
    if "maxcv" in result and result["nfev"]:
        verdict = "feasible" if len(result["optima"]) else "no feasible point yet"
        yield "Largest violation", short_number(result["maxcv"], 3), verdict
    if run.fold:
        if (rmsd := run.fold.models[0].estimated_rmsd) is not None:
            yield "Estimated RMSD (Å)", f"{rmsd:.1f}", "from the true structure"
        for name, score in run.fold.models[0].scores.items():
            yield SCORES[name], short_number(score, 3), "against the native"
        return
    if len(result["optima"]) > 1 and (run.is_fit or call.get("all_optima")):
        label, worst = "Comparable fits" if run.is_fit else "Optima", result["optima_fun"][-1]
        yield label, f"{len(result['optima']):,}", f"the worst has {short_number(worst, 10)}"
    if run.free and run.has_answer:
        names = [printable(run.names[column], 20) for column in run.on_a_bound]
        count = counted(len(names), "variable") if names else "none"
        yield "On a bound", count, listed(names, 3) if names else ""


def _effort(run: Run) -> Iterator[Tile]:
    count, failed, work = run.result["nfev"], run.result["nfail"], run.trace["work"]
    budget = run.call.get("max_evals")
    yield "Evaluations", f"{count:,}", f"of {budget:,}" if budget else ""
    share = f"{short_number(100 * failed / count, 2 + (failed > 0.9 * count))}%" if failed else ""
    yield "Failed", f"{failed:,}" if failed else "none", share and f"{share} of the evaluations"
    if len(work):
        seconds, attempts = work["seconds"].max(), run.trace["attempts"]
        unit, size = time_unit(seconds)
        fewest, most = attempts["ranks"].min(), attempts["ranks"].max()
        ranks = f"{fewest:,.0f} to " * int(fewest < most) + counted(most, "rank")
        busy = f"{work['busy'].sum() / present_seconds(run).sum():.0%} busy"
        remarks = [ranks, busy] * (rank_count(run) > 1)
        remarks += [counted(len(attempts) - 1, "resume")] * (len(attempts) > 1)
        yield "Time", f"{short_number(seconds / size, 3)} {unit}", ", ".join(remarks)


def _value_label(run: Run) -> str:
    if run.is_fit:
        loss = run.result["loss"]
        return "Sum of squares" if loss == "linear" else f"Loss ({loss})"
    return f"{'Lowest' if run.sign > 0 else 'Highest'} {run.quantity}"
