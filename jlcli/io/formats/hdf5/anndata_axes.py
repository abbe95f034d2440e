"""The axes of an embedding, kept beside it where scanpy looks: in varm and in uns."""

from __future__ import annotations

from collections import Counter, defaultdict
from itertools import product
from typing import NamedTuple

import numpy as np

from jlcli.core.blocks import Array
from jlcli.io.extras import ANNDATA_PATH
from jlcli.io.formats.hdf5.names import gene_names
from jlcli.io.formats.hdf5.nodes import Dataset, Group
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


_PCA_KEYS = AxesKeys("varm/PCs", "uns/pca")


def holds_other_data(root: Group, keys: AxesKeys, axes: Axes) -> bool:
    """Whether these keys hold anything but earlier axes, as uns/spatial holds images."""
    lie_elsewhere = any(name in root and not root.own_group(name) for name in ("varm", "uns"))
    if lie_elsewhere:
        return True
    if keys == _PCA_KEYS:  # they describe the X_pca that is replaced, whoever wrote them
        return False
    loadings, facts = root.get(keys.loadings), root.get(keys.facts)
    if facts is None:
        return loadings is not None
    are_earlier_facts = isinstance(facts, Group) and set(facts) <= set(axes.facts)
    return not (are_earlier_facts and isinstance(loadings, Dataset | None))


def loadings_by_gene(root: Group, origin: Source, loadings: Array) -> Array | None:
    """A row for each of the file's genes. None unless each of the input's columns is one of them.

    Genes that were left out get zeros, as they do from scanpy's `mask_var`.
    """
    genes = gene_names(root)
    columns = list(filter(None, [origin.names.columns, origin.names.column_aliases]))
    same_width = genes[0].count == origin.cols
    if same_width and origin.by_position:
        return loadings
    for ours, theirs in product(columns, genes):
        if (places := _places(ours, theirs)) is not None:
            spread = np.zeros((theirs.count, loadings.shape[1]), loadings.dtype)
            spread[places] = loadings
            return spread
    if not columns and ANNDATA_PATH.of(origin):
        return None  # an embedding, which may happen to be as wide as there are genes
    names_say_nothing = not columns or only_numbers(columns[0]) or only_numbers(genes[0])
    return loadings if same_width and names_say_nothing else None


def _places(columns: NameList, genes: NameList) -> list[int] | None:
    """Where each column is among the genes. A repeated name must be as frequent in both."""
    places = defaultdict(list)
    for place, gene in enumerate(genes.stream()):
        places[gene].append(place)
    if any(len(places[name]) != count for name, count in Counter(columns.whole).items()):
        return None
    return [places[name].pop(0) for name in columns.whole]
