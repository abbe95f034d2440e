"""The axes of an embedding, kept beside it where scanpy looks: in varm and in uns."""

from __future__ import annotations

from collections import Counter, defaultdict
from itertools import product
from typing import NamedTuple

import numpy as np

from jlcli.core.blocks import Array
from jlcli.io.extras import ANNDATA_PATH
from jlcli.io.formats.hdf5.anndata_places import axis_names
from jlcli.io.formats.hdf5.names import gene_names
from jlcli.io.formats.hdf5.nodes import Group
from jlcli.io.names import NameList
from jlcli.io.names.order import only_numbers
from jlcli.io.output.writer import Axes
from jlcli.io.source import Source


class AxesKeys(NamedTuple):
    loadings: str
    facts: str

    @classmethod
    def beside(cls, embedding_key: str) -> AxesKeys:
        """As scanpy's `pca` names them: by default, and with `key_added`."""
        name = embedding_key.removeprefix("obsm/")
        return _PCA_KEYS if name == "X_pca" else cls(f"varm/{name}", f"uns/{name}")

    def count_in(self, root: Group) -> int:
        """How many of the two the file has."""
        return len([key for key in self if root.get(key) is not None])


_PCA_KEYS = AxesKeys("varm/PCs", "uns/pca")


def may_write_axes(root: Group, embedding_key: str, axes: Axes) -> bool:
    """Whether their keys are free, or hold only the axes of the embedding that is replaced."""
    keys = AxesKeys.beside(embedding_key)
    if any(name in root and root.own_group(name) is None for name in ("varm", "uns")):
        return False  # they lie in another file
    if keys == _PCA_KEYS or keys.count_in(root) == 0:  # X_pca's are its own, whoever wrote them
        return True
    shares_with_x_pca = keys.loadings == _PCA_KEYS.loadings or keys.facts == _PCA_KEYS.facts
    if shares_with_x_pca and root.get("obsm/X_pca") is not None:
        return False
    # uns/spatial holds images, and uns/umap only parameters.
    facts = root.group(keys.facts)
    has_such_facts = facts is not None and set(facts) == set(axes.facts)
    return has_such_facts and root.get(embedding_key) is not None


def loadings_by_gene(root: Group, origin: Source, loadings: Array) -> Array | None:
    """A row for each of the file's genes. None unless each of the input's columns is one of them.

    Genes that were left out get zeros, as they do from scanpy's `mask_var`.
    """
    genes = axis_names(root, "var")
    if origin.by_position and genes.count == origin.cols:
        return loadings
    if (places := _places_by_name(origin, root)) is not None:
        spread = np.zeros((genes.count, loadings.shape[1]), loadings.dtype)
        spread[places] = loadings
        return spread
    return loadings if _pairs_by_position(origin, genes) else None


def _pairs_by_position(origin: Source, genes: NameList) -> bool:
    """Where one side lacks real names. An AnnData input may then be an embedding of that width."""
    columns = origin.names.columns
    lacks_names = columns is None or only_numbers(columns) or only_numbers(genes)
    return lacks_names and genes.count == origin.cols and ANNDATA_PATH.of(origin) is None


def _places_by_name(origin: Source, root: Group) -> list[int] | None:
    """Either side may go by symbols or by identifiers, so each pair of its names is tried."""
    own_names = filter(None, [origin.names.columns, origin.names.column_aliases])
    attempts = (_places(columns, genes) for columns, genes in product(own_names, gene_names(root)))
    return next(filter(None, attempts), None)


def _places(columns: NameList, genes: NameList) -> list[int] | None:
    """Where each column is among the genes. A repeated name must be as frequent in both."""
    places = defaultdict(list)
    for place, gene in enumerate(genes.stream()):
        places[gene].append(place)
    if any(len(places[name]) != count for name, count in Counter(columns.whole).items()):
        return None
    return [places[name].pop(0) for name in columns.whole]
