"""Which column of the new rows is which feature of the fit."""

from collections import Counter
from typing import Literal, NamedTuple

from jlcli.errors import JLError
from jlcli.io import NameList, OpenSettings, ReadOptions, Source
from jlcli.io.checks import printable
from jlcli.io.extras import LEVELS
from jlcli.io.names.order import only_numbers
from jlcli.records.saved_fit import FittedTable, SavedFit

_MOST_NAMED = 5


class Match(NamedTuple):
    columns: list[int]  # of the new rows, one for each feature
    by: Literal["name", "position"]


def settings_for(fit: SavedFit, reading: ReadOptions) -> OpenSettings:
    """The columns that the fit does not use are not even read, so they may hold anything."""
    features = fit.table.features
    by_position = isinstance(reading, ReadOptions) and reading.by_position
    return OpenSettings(
        categorical=tuple(feature.category.name for feature in features if feature.category),
        only_columns=() if by_position else tuple(_names(fit.table)),
        expected_cols=len(features) if fit.index_base is None else fit.table.cols,
        expected_index_base=fit.index_base,
    )


def match_columns(fit: SavedFit, source: Source, by_position: bool) -> Match:
    wanted, found = _names(fit.table), source.names.columns
    if not by_position and wanted and found and _names_tell(wanted, found):
        match = Match(_by_name(wanted, found.whole, source.name), "name")
    else:
        match = Match(_by_position(fit.table, source), "position")
    pairs = zip(fit.table.features, match.columns, strict=True)
    if {column for feature, column in pairs if feature.category} != set(LEVELS.of(source) or ()):
        raise JLError(
            f"The categorical columns of {source.name} are not where the fit had them.\n"
            "Give it the columns of the fitted table, in their order and with the same options."
        )
    return match


def _names(table: FittedTable) -> list[str]:
    return [feature.name for feature in table.features if feature.name is not None]


def _names_tell(wanted: list[str], found: NameList) -> bool:
    """Made-up names, such as x0 and x1, count only if the other side has some of them too."""
    if not set(wanted).isdisjoint(found.whole):
        return True
    is_made_up = all(name.removeprefix("x").isdigit() for name in wanted)
    return not (is_made_up or only_numbers(found))


def _by_name(wanted: list[str], found: list[str], source_name: str) -> list[int]:
    if wanted == found:
        return list(range(len(found)))
    counts = Counter(found)
    if missing := [name for name in wanted if name not in counts]:
        raise JLError(
            f"{source_name} lacks {len(missing):,} of the fit's columns: {_listed(missing)}.\n"
            "Add or rename them, or add --by-position to take the columns as they stand."
        )
    repeats = counts | Counter(wanted)
    if repeated := [name for name in dict.fromkeys(wanted) if repeats[name] > 1]:
        raise JLError(
            f"Several columns are named {_listed(repeated)}, so they cannot be matched by name.\n"
            "Put the columns in the fit's order, and add --by-position."
        )
    places = {name: place for place, name in enumerate(found)}
    return [places[name] for name in wanted]


def _listed(names: list[str]) -> str:
    text = ", ".join(f"'{printable(name)}'" for name in names[:_MOST_NAMED])
    return text if len(names) <= _MOST_NAMED else f"{text}, ..."


def _by_position(table: FittedTable, source: Source) -> list[int]:
    count = len(table.features)
    if source.cols == count:
        return list(range(count))
    if source.cols == table.cols and table.places is not None:
        return table.places
    advice = "Leave out the others with --exclude." if source.cols > count else "Add the others."
    raise JLError(
        f"{source.name} has {source.cols:,} columns, but the fit takes {count:,}, which are "
        f"matched by position.\n{advice}"
    )
