"""Reading the file in which a rank keeps the points that it is evaluating.

Run as a script once that rank's process has died, it names them. It imports little, to have
spoken before the launcher ends the job.
"""

import os
import struct
import sys

HEAD = struct.Struct("=qqqq")  # the first row under way, their count, the round, the variables


def read(path: str) -> tuple[int, list[list[float]]]:
    """Return the round, and the points under way; none if the file is missing or cut short."""
    try:
        with open(path, "rb") as file:
            first, count, round, dim = HEAD.unpack(file.read(HEAD.size))
            if min(first, count - 1, dim - 1) < 0 or dim * (first + count) > file.seek(0, 2):
                return 0, []
            file.seek(HEAD.size + 8 * dim * first)
            rows = struct.iter_unpack(f"={dim}d", file.read(8 * dim * count))
            return round, [list(row) for row in rows]
    except (OSError, struct.error):
        return 0, []


def describe(points: list[list[float]]) -> str:
    if len(points) == 1:
        return f"x = {points[0]}"
    return f"a batch of {len(points)} points, x = {points[:20]}" + " ..." * (len(points) > 20)


if __name__ == "__main__":
    record, rank, *temporary = sys.argv[1:]
    if under_way := read(record)[1]:
        message = f"treema: rank {rank} died while the objective evaluated {describe(under_way)}\n"
        os.write(2, message.encode())
    for name in filter(os.path.exists, temporary):
        os.unlink(name)
