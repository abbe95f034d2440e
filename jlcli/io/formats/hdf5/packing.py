"""The attributes by which netCDF (the CF conventions) says what a dataset's numbers stand for."""

from __future__ import annotations

import math
from contextlib import suppress

import numpy as np

from jlcli.core.blocks import Array, DType
from jlcli.errors import JLError
from jlcli.io.formats.hdf5.chunks import Box
from jlcli.io.formats.hdf5.nodes import Dataset, Group
from jlcli.io.formats.hdf5.values import StoredValues, Values
from jlcli.io.source import rows_per

_SCAN_BYTES = 16 << 20
_PACKING = ("scale_factor", "add_offset")
_MARKERS = ("_FillValue", "missing_value")
_NETCDF_MARKS = ("_Netcdf4Coordinates", "_Netcdf4Dimid", "DIMENSION_LIST")
_OTHERS = ("_Unsigned", "valid_range", "valid_min", "valid_max", "_Netcdf4Coordinates")


def unpacked(dataset: Dataset, *, missing_as_nan: bool) -> Values:
    """The values that the dataset stands for.

    Missing ones become NaN. Plain integers keep their type instead, and a missing one among them
    is refused, unless `missing_as_nan`.
    """
    if any(map(dataset.has_attribute, (*_PACKING, *_MARKERS, *_OTHERS))):
        return _Unpacked(dataset, missing_as_nan)
    return StoredValues(dataset)


class _Unpacked:
    def __init__(self, dataset: Dataset, missing_as_nan: bool) -> None:
        self._stored = StoredValues(dataset)
        self._name, self._notice = dataset.name, dataset.file.opened.notice
        self.shape, self.chunks = dataset.shape, dataset.chunks
        self._unsigned = dataset.dtype.kind == "i" and dataset.text("_Unsigned").lower() == "true"
        self._markers = self._signed_as_stated(_markers(dataset))
        self._lowest = self._limit(dataset, "valid_min", slice(0, 1))
        self._highest = self._limit(dataset, "valid_max", slice(1, 2))
        self._scale, self._offset = _packing(dataset)
        self.dtype: DType = self._markers.dtype.newbyteorder("=")
        factors = [number for number in (self._scale, self._offset) if number is not None]
        if factors:
            self.dtype = np.result_type(self.dtype, np.float32, *factors)
            self._note_packing()
        elif missing_as_nan and self.dtype.kind != "f" and self._has_missing_values():
            self.dtype = np.result_type(self.dtype, np.float32)
        # Counts and masks often name 0 as their fill value, and mean "none" by it.
        if 0 in self._markers and not factors and not missing_as_nan:
            self._markers = self._markers[self._markers != 0]
            self._notice(
                f"{self._name} has 0 as its _FillValue or missing_value, but zeros are read as "
                "numbers. To leave out their rows, use jl convert --drop-incomplete."
            )

    def _has_missing_values(self) -> bool:
        """Many files state a fill value and never use it. Their integers keep type and digits."""
        if not len(self._markers) or not self.shape:
            return False
        row_bytes = math.prod(self.shape[1:]) * self.dtype.itemsize
        step = rows_per(_SCAN_BYTES, row_bytes)
        blocks = (self._stored[first : first + step] for first in range(0, self.shape[0], step))
        return any(np.isin(self._signed_as_stated(block), self._markers).any() for block in blocks)

    def _signed_as_stated(self, values: Array) -> Array:
        if not self._unsigned or values.dtype.kind != "i":
            return values
        return values.view(values.dtype.str.replace("i", "u"))

    def _limit(self, dataset: Dataset, attribute: str, end_of_range: slice) -> Array:
        """One number, or none."""
        stated = dataset.numbers(attribute)[:1]
        if not len(stated):
            stated = dataset.numbers("valid_range")[end_of_range]
        return self._signed_as_stated(stated)

    def _note_packing(self) -> None:
        formula = "stored" if self._scale is None else f"stored × {self._scale!s}"
        if self._offset is not None:
            formula += f" + {self._offset!s}"
        self._notice(f"{self._name} is read as {formula}, by its scale_factor and add_offset.")

    def read(self, box: Box) -> Array:
        stored = self._signed_as_stated(self._stored.read(box))
        values = stored.astype(self.dtype)
        with np.errstate(over="ignore", invalid="ignore"):
            if self._scale is not None:
                values *= self._scale
            if self._offset is not None:
                values += self._offset
        missing = np.isin(stored, self._markers)
        self._note_invalid(stored, missing)
        if missing.any():
            self._require_room_for_nan(stored, missing, box)
            values[missing] = np.nan
            self._notice(
                f"{self._name} has missing values, marked by its _FillValue or missing_value. "
                "They are read as NaN."
            )
        return values

    def _note_invalid(self, stored: Array, missing: Array) -> None:
        """Files often state the range in the wrong units, so values outside it are kept."""
        for limits, beyond in ((self._lowest, np.less), (self._highest, np.greater)):
            if len(limits) and (beyond(stored, limits[0]) & ~missing).any():
                self._notice(
                    f"{self._name} has values outside its valid_range, valid_min or valid_max. "
                    "They are read like any others."
                )

    def _require_room_for_nan(self, stored: Array, missing: Array, box: Box) -> None:
        if self.dtype.kind == "f":
            return
        first = np.unravel_index(np.argmax(missing), missing.shape)
        place = [span.start + int(offset) for span, offset in zip(box, first, strict=True)]
        raise JLError(
            f"{self._name} lacks a value at {place} (counting from 0): {stored[first]} is its "
            "_FillValue or missing_value.\n"
            "Fill in the value, or leave such rows out with jl convert --drop-incomplete."
        )


def _packing(dataset: Dataset) -> tuple[np.generic | None, np.generic | None]:
    """The scale and the offset to apply. None stands for one that there is no need to apply."""
    scale, offset = (_packing_number(dataset, attribute) for attribute in _PACKING)
    if scale in (None, 1) and offset in (None, 0):  # as many writers state for unpacked values
        return None, None
    has_float_factor = isinstance(scale, np.floating) or isinstance(offset, np.floating)
    looks_packed = dataset.dtype.kind in "iu" and has_float_factor
    if not looks_packed and not _follows_netcdf(dataset):
        # Elsewhere the name also records what was done already, such as scaling counts to 10,000.
        dataset.file.opened.notice(
            f"{dataset.name} has a scale_factor or add_offset, but is not netCDF, so its values "
            "are read as they are stored."
        )
        return None, None
    return _as_float(scale), _as_float(offset)


def _as_float(number: np.generic | None) -> np.generic | None:
    """An integer becomes float64, in which its products stay exact."""
    return np.float64(number) if isinstance(number, np.integer) else number


def _follows_netcdf(dataset: Dataset) -> bool:
    if any(map(dataset.has_attribute, _NETCDF_MARKS)):
        return True
    root = Group.root_of(dataset.file)
    return root.has_attribute("_NCProperties") or "CF" in root.text("Conventions")


def _stated_numbers(dataset: Dataset, attribute: str) -> Array:
    """Some writers give a number as text."""
    if text := dataset.text(attribute):
        with suppress(ValueError):
            return np.array([float(text)])
    return dataset.numbers(attribute)


def _packing_number(dataset: Dataset, attribute: str) -> np.generic | None:
    if not dataset.has_attribute(attribute):
        return None
    numbers = _stated_numbers(dataset, attribute)
    if len(numbers) != 1 or not np.isfinite(numbers[0]):
        dataset.file.opened.notice(
            f"The {attribute} of {dataset.name} is not one finite number, so it is not applied."
        )
        return None
    number: np.generic = numbers[0]
    return number


def _markers(dataset: Dataset) -> Array:
    """The stored values that mean "missing", in the stored type."""
    stated = [_stated_numbers(dataset, attribute) for attribute in _MARKERS]
    if _has_default_fill(dataset):
        stated.append(np.ravel(dataset.handle.fillvalue))
    markers = []
    for numbers in stated:
        with np.errstate(over="ignore", invalid="ignore"):
            converted = numbers.astype(dataset.dtype)
        # A float marker is rounded like the data. No integer equals a marker that does not fit.
        usable = ~np.isnan(converted) if dataset.dtype.kind == "f" else converted == numbers
        markers.append(converted[usable])
    return np.concatenate(markers)


def _has_default_fill(dataset: Dataset) -> bool:
    """netCDF marks what was never written even without a _FillValue.

    For bytes and unsigned types that mark is too likely a real value.
    """
    if dataset.has_attribute("_FillValue") or not dataset.has_attribute("_Netcdf4Coordinates"):
        return False
    if dataset.dtype.kind not in "if" or dataset.dtype.itemsize == 1:
        return False
    return not dataset.has_array_type and bool(dataset.handle.fillvalue)
