"""A beam whose simulation has several outputs, and the call that finds the lightest."""

BOX = {"w": (0.5, 5), "h": (0.5, 5)}
CALL = {
    "objective": "mass",
    "constraints": ["stress <= 2", "h <= 2 * w"],
    "max_evals": 200,
    "seed": 1,
}
LIGHTEST = 2 * 0.75 ** (2 / 3)  # where both bind


class Beam:
    """It logs its points, and gives only the outputs that it is told to."""

    def __init__(self, *names):
        self._names, self.points = names or ("mass", "stress", "sag"), []

    def __call__(self, p):
        self.points.append((w := p["w"], h := p["h"]))
        outputs = {"mass": w * h, "stress": 6 / (w * h * h), "sag": 1 / (w * h**3)}
        return {name: outputs[name] for name in self._names}

    def _fingerprint(self):
        return ""
