"""Reads the factors that `lowrank` wrote back as a map. U, which may be huge, is never loaded."""

import json
from collections.abc import Mapping
from contextlib import closing
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from jlcli.core.blocks import Array, dense
from jlcli.core.limits import require_holdable
from jlcli.errors import JLError
from jlcli.io import one_pass, open_source
from jlcli.io.bytes.streams import Input
from jlcli.io.checks import library_errors, shape_text
from jlcli.io.spec import Place
from jlcli.solvers.low_rank.factor_file.attributes import ATTRIBUTE_NAMES, CENTERED, saved_columns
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
    try:
        arrays = {key: np.asarray(values[key]) for key in ("Vt", "S", "mean") if key in values}
    except ValueError as error:
        raise _damaged(name, "its members are not arrays") from error
    _require_shapes(name, {key: array.shape for key, array in arrays.items()})
    return _checked(name, PrincipalAxes(arrays["Vt"], arrays.get("mean")))


def _from_file(place: Place) -> PrincipalAxes:
    name = place.path if place.key is None else f"{place.path}:{place.key}"
    prefix = "" if place.key is None else f"{place.key.strip('/')}/"
    shapes = _list_factors(name, place.path, prefix)
    directory = _read_directory(place.path, prefix)
    centered = directory.attributes.get(CENTERED)
    if centered == "false":
        shapes.pop("mean", None)  # an HDF5 group may hold one from elsewhere
    elif directory.has_mean and "mean" not in shapes:
        raise _damaged(name, "mean is not an array of real numbers")
    elif centered == "true" and not directory.has_mean:
        raise _damaged(name, "it was centred, but has lost its mean")
    _require_shapes(name, shapes)
    axes = _read_array(place.path, f"{prefix}Vt")
    mean = _read_array(place.path, f"{prefix}mean").ravel() if "mean" in shapes else None
    return _checked(name, PrincipalAxes(axes, mean, saved_columns(directory.attributes)))


def _list_factors(name: str, path: str, prefix: str) -> dict[str, tuple[int, ...]]:
    """The shapes of those of U, S, Vt and mean that are there."""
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
    keys = {factor: prefix + factor for factor in ("U", "S", "Vt", "mean")}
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

    has_mean: bool  # whatever that member holds
    attributes: dict[str, str]


def _read_directory(path: str, prefix: str) -> _Directory:
    if container_of(path) == "hdf5":
        return _hdf5_directory(path, prefix)
    with closing(Input(path)) as data, library_errors(path, "npz data"):
        return _npz_directory(data, prefix)


def _npz_directory(data: Input, prefix: str) -> _Directory:
    import zipfile

    with zipfile.ZipFile(data.seekable_stream()) as archive:
        return _Directory(
            f"{prefix}mean.npy" in archive.namelist(), _parse_comment(archive.comment)
        )


def _parse_comment(comment: bytes) -> dict[str, str]:
    try:
        content = json.loads(comment)
    except (ValueError, RecursionError):
        return {}  # no comment, or someone else's
    if not isinstance(content, dict):
        return {}
    return {name: text for name, text in content.items() if isinstance(text, str)}


def _hdf5_directory(path: str, prefix: str) -> _Directory:
    from jlcli.io.formats.hdf5.files import OpenFiles, hdf5_errors
    from jlcli.io.formats.hdf5.nodes import Group

    with OpenFiles() as opened, hdf5_errors(path):
        root = Group.root_of(opened.open(path))
        axes = root.part(f"{prefix}Vt")
        attributes = {name: text for name in ATTRIBUTE_NAMES if (text := axes.text(name))}
        return _Directory(root.get(f"{prefix}mean") is not None, attributes)


def _require_shapes(name: str, shapes: Shapes) -> None:
    if len(shapes.get("Vt", ())) != 2 or 0 in shapes["Vt"]:
        raise _damaged(name, "Vt is not a matrix")
    rank, cols = shapes["Vt"]
    if rank > cols:
        raise _damaged(name, f"Vt is {shape_text(shapes['Vt'])}, with more axes than dimensions")
    expected = {"U": (*shapes.get("U", ())[:1], rank), "S": (rank,), "mean": (cols,)}
    for factor, shape in expected.items():
        if shapes.get(factor, shape) != shape:
            found = shape_text(shapes[factor]) or "a single number"
            raise _damaged(name, f"Vt is {shape_text(shapes['Vt'])}, but {factor} is {found}")


def _checked(name: str, loaded: PrincipalAxes) -> PrincipalAxes:
    for factor, array in (("Vt", loaded.axes), ("mean", loaded.mean)):
        if array is not None and array.dtype.kind not in "fiu":
            raise _damaged(name, f"{factor} does not hold real numbers")
        if array is not None and not np.isfinite(array).all():
            raise _damaged(name, f"{factor} holds NaN or infinity")
    # HDF5 has no checksum, and this is what shows damage to the axes.
    axes = loaded.axes.astype(float, copy=False)
    with np.errstate(all="ignore"):
        deviation = np.abs(axes @ axes.T - np.eye(len(axes))).max()
    if not deviation <= _ORTHONORMAL_WITHIN:
        raise _damaged(name, "the rows of Vt are not orthonormal")
    return loaded


def _damaged(name: str, fault: str) -> JLError:
    return JLError(
        f"{name} is a damaged PCA: {fault}.\nUse it as jl lowrank wrote it, or compute it again."
    )
