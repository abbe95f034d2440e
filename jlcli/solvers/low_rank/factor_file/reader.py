"""Reads the factors that `lowrank` wrote back as a map. U, which may be huge, is never loaded."""

import json
from collections.abc import Mapping
from contextlib import closing
from dataclasses import dataclass
from typing import TypeAlias, cast, get_args

import numpy as np

from jlcli.core.blocks import Array, dense
from jlcli.core.limits import require_holdable
from jlcli.errors import JLError
from jlcli.io import one_pass, open_source
from jlcli.io.bytes.streams import Input
from jlcli.io.checks import library_errors, shape_text
from jlcli.io.spec import Place
from jlcli.records.recipe import Normalization
from jlcli.solvers.low_rank.factor_file.attributes import (
    ATTRIBUTE_NAMES,
    FIRST_INDEX,
    NORMALIZE,
    OPTIONAL_ARRAYS,
    saved_columns,
)
from jlcli.solvers.low_rank.factor_file.detection import container_of, place_of
from jlcli.transforms.principal_axes import PrincipalAxes

Shapes: TypeAlias = Mapping[str, tuple[int, ...]]

_ORTHONORMAL_WITHIN = 1e-4  # far above the rounding of float32


def load_factors(transform: object) -> PrincipalAxes:
    """From `FILE`, `FILE:GROUP` or the values that `lowrank` returned, given `holds_factors`."""
    if isinstance(transform, Mapping):
        return _from_values(transform)
    place = place_of(transform)
    if place is None:
        raise JLError(f"{transform} is not a file.\nCheck the path.")
    return _from_file(place)


def _from_values(values: Mapping[str, object]) -> PrincipalAxes:
    name = "The transform"
    keys = [key for key in ("Vt", "S", *OPTIONAL_ARRAYS) if key in values]
    try:
        arrays = {key: np.asarray(values[key]) for key in keys}
    except ValueError as error:
        raise _damaged(name, "its members are not arrays") from error
    _require_shapes(name, {key: array.shape for key, array in arrays.items()})
    _require_whole(name, np.shape(arrays.get("mean", 0)), has_attributes=False)
    attributes = {NORMALIZE: str(values[NORMALIZE])} if NORMALIZE in values else {}
    return _as_map(name, arrays, attributes)


def _from_file(place: Place) -> PrincipalAxes:
    name = place.path if place.key is None else f"{place.path}:{place.key}"
    prefix = "" if place.key is None else f"{place.key.strip('/')}/"
    shapes = _list_factors(name, place.path, prefix)
    directory = _read_directory(place.path, prefix)
    for factor, flag in OPTIONAL_ARRAYS.items():
        if not directory.uses(factor):
            shapes.pop(factor, None)
        elif factor not in directory.members:
            raise _damaged(name, f"it was {flag}, but has lost its {factor}")
        elif factor not in shapes:
            raise _damaged(name, f"{factor} is not an array of real numbers")
    _require_shapes(name, shapes)
    _require_whole(name, shapes.get("mean", ()), has_attributes=bool(directory.attributes))
    needed = [factor for factor in ("Vt", *OPTIONAL_ARRAYS) if factor in shapes]
    arrays = {factor: _read_array(place.path, prefix + factor) for factor in needed}
    return _as_map(name, arrays, directory.attributes)


def _list_factors(name: str, path: str, prefix: str) -> dict[str, tuple[int, ...]]:
    """The shapes of those of U, S, Vt, mean and scale that are there."""
    try:
        with open_source(f"{path}:{prefix}Vt") as source:
            contents = source.contents()
    except JLError as error:
        cause = error.message.partition("\n")[0]
        raise JLError(
            f"{name} cannot be read as a saved PCA: {cause}\n"
            "Give a file that jl lowrank wrote without --scores (as FILE:GROUP if it went to a "
            "group), or the .json report of jl project."
        ) from error
    keys = {factor: prefix + factor for factor in ("U", "S", "Vt", *OPTIONAL_ARRAYS)}
    return {factor: tuple(contents[key]) for factor, key in keys.items() if key in contents}


def _read_array(path: str, key: str) -> Array:
    with open_source(f"{path}:{key}") as source:
        rows = source.rows or 0
        require_holdable(source.name, rows, source.cols, "Check that the file is not damaged.")
        array = np.empty((rows, source.cols), source.dtype)
        for chunk in one_pass(source):
            array[chunk.start : chunk.stop] = dense(chunk.values)
    return array


@dataclass(frozen=True)
class _Directory:
    """What the container says beyond its numeric arrays."""

    members: list[str]  # the optional arrays that are there, whatever they hold
    attributes: dict[str, str]

    def uses(self, factor: str) -> bool:
        """Whether an optional array belongs to the map. An HDF5 group may hold someone else's."""
        if not self.attributes:  # the first release wrote none, and neither does `np.savez`
            return factor in self.members
        return self.attributes.get(OPTIONAL_ARRAYS[factor]) == "true"


def _read_directory(path: str, prefix: str) -> _Directory:
    if container_of(path) == "hdf5":
        return _hdf5_directory(path, prefix)
    with closing(Input(path)) as data, library_errors(path, "npz data"):
        return _npz_directory(data, prefix)


def _npz_directory(data: Input, prefix: str) -> _Directory:
    import zipfile

    with zipfile.ZipFile(data.seekable_stream()) as archive:
        members = [name for name in OPTIONAL_ARRAYS if f"{prefix}{name}.npy" in archive.namelist()]
        if f"{prefix}{NORMALIZE}.npy" in archive.namelist():
            raise JLError(
                f"{data.name} holds the values of a PCA of normalised rows, but jl did not write "
                "it.\nGive jlcli.lowrank an output, or give jlcli.project the values themselves."
            )
        return _Directory(members, _parse_comment(archive.comment))


def _parse_comment(comment: bytes) -> dict[str, str]:
    try:
        content = json.loads(comment)
    except (ValueError, RecursionError):
        return {}  # no comment, or someone else's
    if not isinstance(content, dict):
        return {}
    return {name: content[name] for name in ATTRIBUTE_NAMES if isinstance(content.get(name), str)}


def _hdf5_directory(path: str, prefix: str) -> _Directory:
    from jlcli.io.formats.hdf5.files import OpenFiles, hdf5_errors
    from jlcli.io.formats.hdf5.nodes import Group

    with OpenFiles() as opened, hdf5_errors(path):
        root = Group.root_of(opened.open(path))
        axes = root.part(f"{prefix}Vt")
        attributes = {name: text for name in ATTRIBUTE_NAMES if (text := axes.text(name))}
        members = [name for name in OPTIONAL_ARRAYS if root.get(prefix + name) is not None]
        return _Directory(members, attributes)


def _require_shapes(name: str, shapes: Shapes) -> None:
    if len(shapes.get("Vt", ())) != 2 or 0 in shapes["Vt"]:
        raise _damaged(name, "Vt is not a matrix")
    rank, cols = shapes["Vt"]
    if rank > cols:
        raise _damaged(name, f"Vt is {shape_text(shapes['Vt'])}, with more axes than dimensions")
    rows = shapes.get("U", ())[:1]
    one_row: list[tuple[int, ...]] = [(cols,), (1, cols)]
    allowed: dict[str, list[tuple[int, ...]]]
    allowed = {"U": [(*rows, rank)], "S": [(rank,)], "mean": one_row, "scale": one_row}
    for factor, choices in allowed.items():
        if factor in shapes and shapes[factor] not in choices:
            found = shape_text(shapes[factor]) or "a single number"
            raise _damaged(name, f"Vt is {shape_text(shapes['Vt'])}, but {factor} is {found}")


def _require_whole(name: str, mean_shape: tuple[int, ...], *, has_attributes: bool) -> None:
    """A mean of one row marks a file whose attributes say how to prepare the points."""
    if len(mean_shape) == 2 and not has_attributes:
        raise JLError(
            f"{name} has only the arrays of a saved PCA, which do not say how its rows were "
            "prepared.\nGive the path of the file that jl lowrank wrote."
        )


def _as_map(name: str, arrays: Mapping[str, Array], attributes: Mapping[str, str]) -> PrincipalAxes:
    _require_sound_values(name, arrays)
    normalize = attributes.get(NORMALIZE)
    if normalize not in (None, *get_args(Normalization)):
        raise JLError(
            f"{name} was made with a --normalize that this jl does not know: {normalize!r}.\n"
            "Upgrade jl."
        )
    return PrincipalAxes(
        axes=arrays["Vt"],
        mean=arrays["mean"].ravel() if "mean" in arrays else None,
        scale=arrays["scale"].ravel() if "scale" in arrays else None,
        columns=saved_columns(attributes),
        normalize=cast("Normalization | None", normalize),
        index_base={"0": 0, "1": 1}.get(attributes.get(FIRST_INDEX, "")),
    )


def _require_sound_values(name: str, arrays: Mapping[str, Array]) -> None:
    for factor, array in arrays.items():
        if array.dtype.kind not in "fiu":
            raise _damaged(name, f"{factor} does not hold real numbers")
        if not np.isfinite(array).all():
            raise _damaged(name, f"{factor} holds NaN or infinity")
    if "scale" in arrays and (arrays["scale"] <= 0).any():
        raise _damaged(name, "scale holds a value that is not above 0")
    # HDF5 has no checksum, and this is what shows damage to the axes.
    axes = arrays["Vt"].astype(float, copy=False)
    with np.errstate(all="ignore"):
        deviation = np.abs(axes @ axes.T - np.eye(len(axes))).max()
    if not deviation <= _ORTHONORMAL_WITHIN:
        raise _damaged(name, "the rows of Vt are not orthonormal")


def _damaged(name: str, fault: str) -> JLError:
    return JLError(
        f"{name} is a damaged PCA: {fault}.\nUse it as jl lowrank wrote it, or compute it again."
    )
