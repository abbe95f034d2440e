"""The types of a single-cell matrix's features: genes, antibodies and so on."""

from __future__ import annotations

from collections import Counter

from jlcli.io.adapters.columns import choose_columns
from jlcli.io.checks import printable
from jlcli.io.options import ReadOptions
from jlcli.io.source import Source

_GENES = "Gene Expression"


def with_feature_types(source: Source, types: list[str], options: ReadOptions) -> Source:
    """Antibody counts dwarf those of genes, so a mixture is noted. --exclude takes a type."""
    counts = Counter(types)
    excluded_types = counts.keys() & options.excluded
    # Some files use this heading for kinds of genes, such as protein_coding.
    others = [kind for kind in counts if kind != _GENES and kind not in excluded_types]
    if others and _GENES in counts.keys() - excluded_types:
        listed = " and ".join(f"{counts[kind]:,} {printable(kind)}" for kind in others[:5])
        source.notice(
            f"{source.name} has {listed} features beside its {counts[_GENES]:,} genes, and all "
            f"are read as columns. To leave a type out, add --exclude '{printable(others[0])}'."
        )
    if not excluded_types:
        return source
    exclude = [column for column in options.excluded if column not in excluded_types]
    exclude += [index for index, kind in enumerate(types) if kind in excluded_types]
    label_column = None if "label_column" in source.applied else options.label_column
    narrowed = choose_columns(source, exclude, label_column)
    return narrowed.changed(applied=source.applied | {"exclude", "label_column"})
