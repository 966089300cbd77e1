"""Make the runs that figures.jsonl lacks, then write the tables and plots of the manual from it.

A kill loses the last seconds, or the run under way. The same command goes on from there.
"""

import fcntl
import os
import sys
from argparse import ArgumentParser
from pathlib import Path

import ablation
import batch_time
import bbob
import cec2017
import choices
import cliffs
import constrained
import error_bars
import few_evaluations
import fits
import fold
import formulas
import hundred_digit
import mixed_integer
import molecules
import niching
import noise
import overhead
import pages
import papers
import program_overhead
import real_jobs
import scaling
import several_designs
import small_budgets
import speedup
import survival
import uneven
import whole_commands
from measuring import DATA, Figure, use_one_blas_thread
from store import Store

ROOT = Path(__file__).resolve().parents[1]
FILE, PLOTS = ROOT / "benchmarks/figures.jsonl", ROOT / "docs/figures"
PAGES = ROOT / "docs/results.md", ROOT / "README.md"
GROUPS = {
    "simulators": real_jobs.simulators(),
    "run-file": real_jobs.run_file(),
    "small-budgets": small_budgets.small_budgets(),
    "few-evaluations": few_evaluations.clean(),
    "flaws": few_evaluations.flaws(),
    "slack": few_evaluations.slack(),
    "early-stops": cliffs.early_stops(),
    "many-variables": cliffs.many_variables(),
    "searchers": ablation.searchers(),
    "nist": fits.nist(),
    "petab": fits.petab(),
    "certified": error_bars.certified(),
    "coverage": error_bars.coverage(),
    "noise": noise.noise(),
    "noisy-valleys": noise.valleys(),
    "noisy-designs": noise.designs(),
    "bbob": bbob.bbob(),
    "cec2017": cec2017.cec2017(),
    "hundred-digit": hundred_digit.hundred_digit(),
    "all-optima": niching.all_optima(),
    "several-designs": several_designs.several_designs(),
    "constraints": constrained.constraints(),
    "integers": mixed_integer.integers(),
    "choices": choices.choices(),
    "ab": molecules.ab(),
    "chain": molecules.chain(),
    "folding": fold.accuracy(),
    "confidence": fold.confidence(),
    "fold-time": whole_commands.fold(),
    "tree": ablation.ablation(),
    "own-time": overhead.overhead(),
    "batch-time": batch_time.batch_time(),
    "formulas": formulas.formulas(),
    "scaling": scaling.scaling(),
    "programs": program_overhead.programs(),
    "first-run": whole_commands.first_run(),
    "ranks": speedup.even(),
    "uneven-ranks": speedup.uneven(),
    "uneven-times": uneven.uneven(),
    "survival": survival.survival(),
    "correa": papers.correa(),
    "stadelhofer": papers.stadelhofer(),
}


def measure(groups: dict[str, Figure], store: Store, jobs: int, only: str, again: bool) -> None:
    chosen = {
        series.name: (name, series, 1 if figure.timed else jobs)
        for name, figure in groups.items()
        for series in figure.series.values()
        if only in series.name
    }
    if again:
        store.keep_only(set(store.entries) - set(chosen))
    for name, series, processes in chosen.values():
        if missing := len(series.cases) - len(store.done(series)):
            print(f"{name}: {missing} to run of {series.name}", file=sys.stderr, flush=True)
            store.complete(series, processes)


def render(store: Store) -> None:
    texts = pages.tables(GROUPS, store)
    for page in PAGES:
        page.write_text(pages.filled(page.read_text(), texts))
    pages.draw(GROUPS, store, PLOTS)


def main() -> None:
    timed = ", ".join(name for name, figure in GROUPS.items() if figure.timed)
    parser = ArgumentParser(description=__doc__, epilog=f"These need an idle machine: {timed}.")
    add = parser.add_argument
    add("groups", nargs="*", metavar="GROUP", help=f"by default all: {', '.join(GROUPS)}")
    add("--render", action="store_true", help="make no runs")
    add("--again", action="store_true", help="forget the groups' runs first")
    add("--only", default="", metavar="TEXT", help="take only series with that in their name")
    add("--jobs", type=int, default=2, help="processes, except where time is measured; default: 2")
    add("--data", type=Path, help=f"the folder of others' data; default: ${DATA}, or data")
    args = parser.parse_args()
    if unknown := set(args.groups) - set(GROUPS):
        parser.error(f"no such group: {', '.join(sorted(unknown))}")
    if args.jobs < 1 or (args.again and args.render):
        parser.error("--jobs must be 1 or more" if args.jobs < 1 else "--render makes no runs")
    if args.data:
        os.environ[DATA] = str(args.data.absolute())
    if args.render:
        return render(Store(FILE))

    with open(__file__) as lock:
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            sys.exit(f"another process is adding to {FILE}")
        store, groups = Store(FILE), {name: GROUPS[name] for name in args.groups or GROUPS}
        store.keep_only(
            {each.name for figure in GROUPS.values() for each in figure.series.values()}
        )
        use_one_blas_thread()
        try:
            measure(groups, store, args.jobs, args.only, args.again)
        except FileNotFoundError as error:
            sys.exit(str(error))
        finally:
            render(store)


if __name__ == "__main__":
    main()
