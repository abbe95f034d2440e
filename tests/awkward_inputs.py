"""Matrices on which a careless computation makes false claims, as a Hypothesis strategy."""

from dataclasses import dataclass

import numpy as np
from hypothesis import strategies
from scipy import sparse

KINDS = (
    "plain",
    "offset",
    "near-duplicates",
    "duplicates",
    "graded rows",
    "graded columns",
    "spiky",
)
DTYPES = ("float16", "float32", "float64", "uint8", "int16", "int64")


@dataclass(frozen=True)
class Awkward:
    kind: str
    dtype: str
    is_sparse: bool
    rows: int
    cols: int
    seed: int

    @property
    def stored(self):
        """What jl is given."""
        values = self._values()
        if not self.is_sparse:
            return values
        # SciPy has no sparse float16.
        return sparse.csr_array(values.astype("float32") if self.dtype == "float16" else values)

    @property
    def exact(self):
        """The same values as a dense float64 array, for the reference."""
        return self._values().astype(np.float64)

    def _values(self):
        random = np.random.default_rng(self.seed)
        dtype = np.dtype(self.dtype)
        values = random.normal(size=(self.rows, self.cols))
        # How many decimal digits the type has to be awkward with.
        digits = {"float16": 2, "float32": 4, "float64": 9, "uint8": 1, "int16": 2, "int64": 9}
        reach = digits[self.dtype]
        if self.kind == "offset":
            values += 10.0**reach
        elif self.kind == "graded rows":
            values *= np.logspace(0, reach, self.rows)[:, None]
        elif self.kind == "graded columns":
            values *= np.logspace(0, reach, self.cols)
        elif self.kind == "spiky":
            values *= random.random(values.shape) < 2 / self.cols
            values[np.arange(self.rows), random.integers(self.cols, size=self.rows)] += 5
        if dtype.kind != "f":
            limits = np.iinfo(dtype)
            values = np.rint(4 * values).clip(max(limits.min, -(2**50)), min(limits.max, 2**50))
        values = values.astype(dtype)
        copies = values[1::5]
        if self.kind in ("duplicates", "near-duplicates"):
            copies[:] = values[0::5][: len(copies)]
        if self.kind == "near-duplicates":
            first = copies[:, 0]
            copies[:, 0] = np.nextafter(first, dtype.type(9)) if dtype.kind == "f" else first + 1
        return values


def awkward(rows=(10, 60), cols=(70, 300), kinds=KINDS, dtypes=DTYPES):
    """`rows` and `cols` are each the least and the most."""
    return strategies.builds(
        Awkward,
        kind=strategies.sampled_from(kinds),
        dtype=strategies.sampled_from(dtypes),
        is_sparse=strategies.booleans(),
        rows=strategies.integers(*rows),
        cols=strategies.integers(*cols),
        seed=strategies.integers(0, 2**31),
    )
