"""A stand-in for your simulation: it reads an input file, prints chatter, and writes results.

It throws a ball through air. It knows nothing of the optimizer.
"""

import math
import sys

GRAVITY, STEP = 9.81, 0.002

with open(sys.argv[1]) as deck:
    given = {name: float(value) for name, value in map(str.split, deck)}

angle = math.radians(given["angle"])
vx, vy = given["speed"] * math.cos(angle), given["speed"] * math.sin(angle)
x = y = top = 0.0
print("integrating in steps of", STEP)
while y >= 0:
    slowing = given["drag"] * math.hypot(vx, vy) * STEP
    vx, vy = vx - slowing * vx, vy - slowing * vy - GRAVITY * STEP
    x, y = x + vx * STEP, y + vy * STEP
    top = max(top, y)

with open("results.txt", "w") as results:
    print("distance =", x - y * vx / vy, "m", file=results)
    print("height =", top, "m", file=results)
