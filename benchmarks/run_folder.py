"""What a run folder costs, how long resuming takes, and what damage does to it."""

import io
import random
import shutil
import tempfile
import time
from collections import Counter
from collections.abc import Iterator
from contextlib import redirect_stderr
from pathlib import Path
from statistics import median
from typing import Any

from treema_mpi import load, minimize, problems

BOUNDS = [(-5.0, 5.0)] * 10


def quick(x: Any) -> float:
    return abs(x[0] - 1.0) + abs(x[3] + x[9]) + abs(x[4] * x[5])


def slow(x: Any) -> float:
    time.sleep(0.01)
    return quick(x)


def writing_cost(place: Path, fun: Any, budget: float, repeats: int) -> None:
    def seconds(**folder: Any) -> float:
        began = time.perf_counter()
        minimize(fun, BOUNDS, max_evals=budget, seed=101, **folder)
        return time.perf_counter() - began

    pairs = [(seconds(), seconds(output=place / f"{fun.__name__}{n}")) for n in range(repeats)]
    each = median(bare for bare, _ in pairs) / budget
    cost = median(saved / bare for bare, saved in pairs) - 1
    print(f"writing the folder, at {1e6 * each:,.1f} us per evaluation: {cost:+.1%}")


def resume_time(place: Path, done: int) -> None:
    """From the call to the first new epoch, with every evaluation in the journal."""
    problem, call = problems.get("rastrigin"), {"max_evals": 1e7, "options": {"journal": 0}}
    folder, seconds = place / f"resume{done}", []
    minimize(problem, **call, seed=101, output=folder, callback=lambda r: r.nfev >= done)
    for _ in range(7):
        began = time.perf_counter()
        minimize(problem, **call, output=folder, resume=True, max_time=0)
        seconds.append(time.perf_counter() - began)
    print(f"resuming after {load(folder).nfev:,} evaluations: {1e3 * median(seconds):.0f} ms")


def damages(content: bytes, chance: random.Random) -> Iterator[bytes | None]:
    yield from (None, b"")
    for _ in range(10 if content else 0):
        at = chance.randrange(len(content))
        yield content[:at]
        yield content[:at] + bytes([content[at] ^ 1 << chance.randrange(8)]) + content[at + 1 :]


def damage(place: Path) -> None:
    call = {"max_evals": 2000, "seed": 101, "options": {"journal": 0, "layers": 2}}
    whole, source, verdicts = minimize(quick, BOUNDS, **call), place / "source", Counter()
    for epoch in (2, 4):
        stop = {"callback": lambda result, epoch=epoch: result.nit == epoch}
        minimize(quick, BOUNDS, **call, **stop, output=source, resume=True)
    for file in [path for path in source.rglob("*") if path.is_file()]:
        for content in damages(file.read_bytes(), random.Random(file.name)):
            folder = shutil.copytree(source, place / "damaged")
            hit = folder / file.relative_to(source)
            hit.unlink() if content is None else hit.write_bytes(content)
            try:
                with redirect_stderr(io.StringIO()):
                    seen = load(folder)
                    result = minimize(quick, BOUNDS, **call, output=folder, resume=True)
                right = seen.fun == quick(seen.x) and repr(result) == repr(whole)
                verdicts["right" if right and (result.x == whole.x).all() else "WRONG"] += 1
            except ValueError:
                verdicts["refused"] += 1
            shutil.rmtree(folder)
    print(f"damaged folders, loaded and resumed: {dict(verdicts)}")


def main() -> None:
    minimize(quick, BOUNDS, max_evals=10)
    with tempfile.TemporaryDirectory() as name:
        place = Path(name)
        writing_cost(place, quick, 3e6, repeats=5)
        writing_cost(place, slow, 600, repeats=3)
        for done in (100_000, 1_000_000):
            resume_time(place, done)
        damage(place)


if __name__ == "__main__":
    main()
