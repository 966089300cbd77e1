"""Training chains as cases to fold: left out of the statistics, with a simulated predictor."""

import csv
import tarfile
import zlib
from functools import cache, cached_property
from pathlib import Path

import numpy as np
from measuring import data_folder
from scipy.ndimage import gaussian_filter, gaussian_filter1d, map_coordinates
from scipy.spatial.distance import cdist
from scipy.special import softmax

from treema_mpi.protein import training
from treema_mpi.protein.residues import CB, CLASS_OF, COIL, STATES, decode
from treema_mpi.protein.structures import Chain, read_chains

EDGES = np.r_[0.0, 4:21:2, np.inf]  # CASP's ten bins
SEPARATIONS = 3, 4, 5, 6, 12, 24  # the predictor is calibrated apart from each of these on
LEVELS = np.linspace(-4, 8, 49)  # of its scores
SS_NOISE, SS_SHARPNESS = 0.42, 4.0  # four states in five are right, at about the given chances


class Chains:
    """The unbroken globular chains of 50 to 120 residues with all atoms, in a fixed random order.

    Those at even places are for tuning, and the others for testing. `scratch` keeps what is slow.
    """

    def __init__(self, scratch: Path) -> None:
        self._train, self._scratch = data_folder("protein/train"), scratch
        for archive in () if (scratch / "train").exists() else self._train.glob("*.tar"):
            with tarfile.open(archive) as packed:
                packed.extractall(scratch / "train", filter="data")
        rows = csv.DictReader((self._train / "index.tsv").read_text().splitlines(), delimiter="\t")
        names = [
            row["chain"]
            for row in rows
            if (row["set"], row["chain_breaks"]) == ("full_atom", "0")
            and 50 <= int(row["length"]) <= 120
            and float(row["rg_ca"]) < 1.15 * 2.2 * int(row["length"]) ** 0.38
        ]
        names.sort(key=lambda name: zlib.crc32(name.encode()))
        self.all = {name: read_chains(self.path(name))[0].with_whole_backbone() for name in names}
        self.tuning, self.testing = names[::2], names[1::2]
        self._calibration = cache(self._calibrate)

    def path(self, name: str) -> Path:
        return self._scratch / f"train/full_atom/{name}.pdb.gz"

    def ss(self, name: str) -> str:
        return decode(CLASS_OF[self.all[name].states()], STATES)

    def predicted_ss(self, name: str) -> Path:
        """A file like PSIPRED's, which is unsure of the ends of elements and misses short ones."""
        chain, path = self.all[name], self._scratch / f"{name}.ss2"
        random = np.random.default_rng(zlib.crc32(name.encode()))
        truth = gaussian_filter1d(np.eye(3)[CLASS_OF[chain.states()]], 1.2, axis=0)
        errors = gaussian_filter1d(random.normal(size=truth.shape), 2, axis=0)
        chances = softmax(SS_SHARPNESS * (truth + SS_NOISE * errors / errors.std()), axis=1)
        chances[[0, -1]] = np.eye(3)[COIL]
        rows = zip(chain.sequence, decode(chances.argmax(axis=1), STATES), chances, strict=True)
        lines = (
            f"{k} {letter} {state} {coil:.3f} {helix:.3f} {strand:.3f}\n"
            for k, (letter, state, (helix, strand, coil)) in enumerate(rows, start=1)
        )
        path.write_text("# PSIPRED VFORMAT\n\n" + "".join(lines))
        return path

    def with_sheets(self, names: list[str]) -> list[str]:
        """Those of 80 residues or more, a quarter of them in strands."""
        states = {name: self.ss(name) for name in names}
        return [name for name, ss in states.items() if 80 <= len(ss) <= 4 * ss.count("E")]

    @cached_property
    def statistics(self) -> Path:
        """Derived from all the other chains."""
        if not (path := self._scratch / "statistics.npz").exists():
            left_out = {chain.sequence for chain in self.all.values()}
            chains = training.read_folder(self._scratch / "train", print)
            training.derive([c for c in chains if c.sequence not in left_out]).save(path)
        return path

    def inputs(self, name: str, noise: float | None, slip: float = 0.0) -> dict:
        """For `fold`; without contacts if `noise` is None."""
        known = {
            "sequence": self.all[name].sequence,
            "ss": self.ss(name),
            "native": self.path(name),
        }
        contacts = None if noise is None else self.contacts(name, noise, slip)
        return known | {"contacts": contacts, "statistics": self.statistics}

    def distributions(self, name: str, noise: float, slip: float = 0.0) -> np.ndarray:
        """By pair and bin: how often the pairs with such a score lie there, over all chains."""
        return self._calibration(noise, slip)[_scored(self.all[name], noise, slip)]

    def contacts(self, name: str, noise: float, slip: float = 0.0) -> np.ndarray:
        """Rows of i, j and the chance of the bins up to 8 angstroms."""
        chances = self.distributions(name, noise, slip)[..., EDGES[1:] <= 8].sum(axis=2)
        i, j = np.triu_indices(len(chances), SEPARATIONS[0])
        return np.column_stack([i + 1, j + 1, chances[i, j].clip(0, 1)])

    def _calibrate(self, noise: float, slip: float) -> np.ndarray:
        counts = np.zeros((len(SEPARATIONS) + 1, len(LEVELS) + 1, len(EDGES) - 1))
        for chain in self.all.values():
            bins = np.digitize(_distances(chain), EDGES) - 1
            np.add.at(counts, (*_scored(chain, noise, slip), bins), 1)
        counts = gaussian_filter(counts, (0, 1, 0)) + 1e-3
        return counts / counts.sum(axis=2, keepdims=True)


def _distances(chain: Chain) -> np.ndarray:
    places = np.where(np.isnan(chain.atoms[:, CB]), chain.atoms[:, 0], chain.atoms[:, CB])
    return cdist(places, places)


def _scored(chain: Chain, noise: float, slip: float) -> tuple[np.ndarray, np.ndarray]:
    """Each pair's class of separation and level of score.

    As a real predictor's, the scores are blurred along the chain, and wrong in whole patches. With
    `slip` they are blurred more, and whole stretches are out of register by about so many residues.
    """
    nearness = 4 / (1 + (_distances(chain) / 9) ** 4)
    random = np.random.default_rng(zlib.crc32(chain.sequence.encode()))
    errors = np.zeros_like(nearness)
    for width, share in (0, 0.2), (1, 0.4), (3, 0.4):
        field = gaussian_filter(random.normal(size=errors.shape), width)
        errors += share**0.5 * field / field.std()
    places = np.arange(len(errors))
    shifts = gaussian_filter(random.normal(size=len(places)), 5)
    slipped = places + slip * shifts / shifts.std()
    nearness = map_coordinates(nearness, np.meshgrid(slipped, slipped), order=1, mode="nearest")
    scores = gaussian_filter(nearness, 0.6 + slip / 2) + noise * errors
    return np.digitize(abs(places - places[:, None]), SEPARATIONS), np.digitize(scores, LEVELS)
