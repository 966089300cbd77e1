"""A bench's tables, as Markdown that also reads well in a terminal."""

import re
from collections.abc import Iterable, Sequence
from statistics import fmean

from .cases import Row
from .contests import LEVEL, Contest, contests, labels_in
from .scores import SCORES, Score

_SOLVED = "[k/n in e]: k of n runs solved the problem, with e evaluations on average."
_TESTS = (
    "*: ranks best, or cannot be told from the best (Kruskal-Wallis, then Dunn's test with Holm's "
    f"correction, at {LEVEL}). p: of Kruskal-Wallis; in the last row, of Friedman."
)


def table(rows: Iterable[Row]) -> str:
    """Compare the methods: a table for each suite, with its score and with tests of significance.

    Parameters
    ----------
    rows
        Finished runs, from `bench.run_cases`.

    Returns
    -------
    str
        Markdown, with a row for each problem and a column for each label.

    Examples
    --------
    >>> from treema_mpi.bench import Case, run_cases, table
    >>> print(table(run_cases([Case("default", "sphere", 2, budget=200)])))
    textbook: ...
    | problem ... | budget | default ...

    References
    ----------
    - docs/bench.md says how to read it.
    - The tests are those of Kruskal and Wallis (1952), Dunn (1964), Holm (1979) and Friedman
      (1937).
    """
    found, parts = contests(rows), []
    for suite in dict.fromkeys(contest.suite for contest in found):
        own = [contest for contest in found if contest.suite == suite]
        parts += [f"{suite}: {SCORES[suite].title}", _aligned(_lines(own, SCORES[suite]))]
    if any(_solved(runs) for contest in found for runs in contest.runs.values()):
        parts.append(_SOLVED)
    if any(contest.comparison for contest in found):
        parts.append(_TESTS)
    return "\n\n".join(parts) + "\n"


def _lines(found: list[Contest], score: Score) -> list[list[str]]:
    labels = labels_in(found)
    lines = [["problem", "budget", *map(_escaped, labels), "p"]]
    for contest in found:
        leaders, tested = contest.leaders(), contest.comparison
        cells = {
            label: score.cell(runs) + _solved(runs) + " *" * (label in leaders)
            for label, runs in contest.runs.items()
        }
        shown = [cells.get(label, "") for label in labels]
        lines.append([contest.title, f"{contest.budget:,}", *shown, _p(tested and tested.p)])
    if score.total and len(found) > 1:
        name = "total" if score.total is sum else "mean"
        lines.append([name, "", *(_total(found, label, score) for label in labels), ""])
    if len(labels) == 1:
        return [line[:-1] for line in lines]
    return lines + _friedman([each for each in found if len(each.runs) == len(labels)], labels)


def _total(found: list[Contest], label: str, score: Score) -> str:
    scores = [score.of_runs(contest.runs[label]) for contest in found if label in contest.runs]
    return f"{score.total(scores):.4g}" if score.total and len(scores) == len(found) else ""


def _friedman(found: list[Contest], labels: list[str]) -> list[list[str]]:
    """On each problem, the methods stand in the order of their runs' mean ranks."""
    from .ranking import friedman

    if len(found) < 2:
        return []
    orders = [
        dict(zip(contest.runs, contest.comparison.mean_ranks, strict=True))
        for contest in found
        if contest.comparison
    ]
    ranks, p = friedman([[order[label] for label in labels] for order in orders])
    return [["Friedman rank", "", *(f"{rank:.2f}" for rank in ranks), _p(p)]]


def _solved(runs: Sequence[Row]) -> str:
    costs = [run["nfev"] for run in runs if run["solved"]]
    return f" [{len(costs)}/{len(runs)} in {fmean(costs):,.0f}]" if costs else ""


def _p(value: float | None) -> str:
    return "" if value is None else f"{value:.2g}"


def _escaped(label: str) -> str:
    return re.sub(r"([\\|<>*`\[\]&])", r"\\\1", " ".join(label.split()))


def _aligned(lines: list[list[str]]) -> str:
    widths = [max(3, *map(len, column)) for column in zip(*lines, strict=True)]
    ruled = [lines[0], ["-" * width for width in widths], *lines[1:]]
    return "\n".join(f"| {' | '.join(map(str.ljust, line, widths))} |" for line in ruled)
