"""Where a matrix may go in an AnnData file. One in the wrong place spoils the whole file."""

from __future__ import annotations

from typing import Literal, NamedTuple, TypeAlias

from jlcli.errors import JLError
from jlcli.io.formats.hdf5.columns import frame_index
from jlcli.io.formats.hdf5.layouts import is_anndata, is_dataframe
from jlcli.io.formats.hdf5.nodes import Dataset, Group
from jlcli.io.names import NameList

Axis: TypeAlias = Literal["obs", "var"]


class Alignment(NamedTuple):
    """What the rows and the columns of a matrix stand for."""

    rows: Axis
    columns: Axis | None


GROUPS = {
    "obsm": Alignment("obs", None),
    "layers": Alignment("obs", "var"),
    "obsp": Alignment("obs", "obs"),
    "varm": Alignment("var", None),
    "varp": Alignment("var", "var"),
}
_NOUNS = {"obs": "cells", "var": "genes"}


def was_written_by_anndata(root: Group) -> bool:
    """Datasets named X, obs and var are not enough: any program may choose those names."""
    return root.text("encoding-type") == "anndata" or (
        is_anndata(root) and is_dataframe(root.get("obs"))
    )


def placed_key(name: str, key: str) -> str:
    """The key of a .h5ad output in full. A bare name is an embedding."""
    if "/" not in key:
        return f"obsm/{key}"
    if alignment_of(key) is None and not key.startswith("uns/"):
        raise JLError(
            f"{name}:{key} is not a place where AnnData keeps a matrix.\n"
            f"Give a name without a slash, or one in {', '.join(GROUPS)} or uns, as in "
            f"{name}:layers/new"
        )
    return key


def alignment_of(key: str) -> Alignment | None:
    """None for a key whose matrix has nothing to do with the cells and genes."""
    if key == "X":
        return GROUPS["layers"]
    return GROUPS.get(key.rpartition("/")[0])


def require_place(name: str, root: Group, key: str, shape: tuple[int, ...]) -> None:
    """Refuse an array that anndata could not read at this key, whatever the file is called."""
    if key.startswith("uns/") and not _is_inside_an_element(root, key):
        return
    alignment = alignment_of(key)
    if alignment is None or (alignment.columns and len(shape) != 2):
        raise JLError(
            f"{name} is an AnnData file, which anndata could not open with this array at {key}.\n"
            f"Choose a new key within uns, as in {name}:uns/result, or write to a new file."
        )
    for axis, count, what in zip(alignment, shape, ("row", "column"), strict=False):
        if axis is not None and (held := axis_names(root, axis).count) != count:
            noun = what if count == 1 else f"{what}s"
            raise JLError(
                f"{name} has {held:,} {_NOUNS[axis]}, but the output has {count:,} {noun}, so it "
                f"cannot go into {key}.\nWrite to a new file."
            )


def _is_inside_an_element(root: Group, key: str) -> bool:
    """Whether the key leads into a dataframe, a sparse matrix or the like."""
    parts = key.split("/")
    parents = (root.own_group("/".join(parts[:depth])) for depth in range(1, len(parts)))
    return any(parent.text("encoding-type") not in ("", "dict") for parent in parents if parent)


def axis_names(root: Group, axis: Axis) -> NameList:
    frame = root.get(axis) if is_anndata(root) else None
    if isinstance(frame, Dataset):
        raise JLError(
            f"{root.name} is in the layout of anndata before 0.7, which jl only reads.\n"
            "Save it again with a newer anndata, or write the result to .npy or .h5."
        )
    if (names := frame_index(frame)) is None:
        raise JLError(f"{root.name} is not an AnnData file.\nWrite to .h5, or a new file.")
    return names
