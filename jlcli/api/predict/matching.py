"""Which column of the new rows is which feature of the fit."""

import re
from collections import Counter
from collections.abc import Iterator
from typing import Literal, NamedTuple

from jlcli.api.common.run import Run
from jlcli.errors import JLError
from jlcli.io import Data, NameList, OpenSettings, ReadOptions, Source
from jlcli.io.adapters.columns import NoSuchColumn
from jlcli.io.checks import printable
from jlcli.io.extras import LEVELS
from jlcli.io.names.order import only_numbers
from jlcli.records.saved_fit import FittedTable, SavedFit

_MOST_NAMED = 5


class Match(NamedTuple):
    columns: list[int]  # of the new rows, one for each feature
    by: Literal["name", "position"]


def open_new_rows(run: Run, new: Data, fit: SavedFit, reading: ReadOptions) -> Source:
    """The columns that the fit does not use are not even read, so they may hold anything."""
    table = fit.table
    by_position = not _names(table) or (isinstance(reading, ReadOptions) and reading.by_position)
    settings = OpenSettings(
        categorical=tuple(_categorical(table, by_position)),
        only_columns=() if by_position else tuple(_names(table)),
        expected_cols=len(table.features) if fit.index_base is None else table.cols,
        expected_index_base=fit.index_base,
    )
    try:
        return run.open(new, reading, settings)
    except NoSuchColumn as error:
        if error.column not in settings.categorical:
            raise
        advice = "" if by_position else ", or add --by-position to take the columns as they stand"
        raise JLError(
            f"The new rows lack the fit's categorical column '{printable(str(error.column))}'.\n"
            f"Add it{advice}."
        ) from error


def _categorical(table: FittedTable, by_position: bool) -> Iterator[str | int]:
    """The reader must be told these before it shows whether the target and weights are there.

    So a position counts from the end if those came earlier, and from the start if they came later.
    """
    for number, feature in enumerate(table.features):
        if feature.category is None:
            continue
        from_the_end = number - len(table.features)
        if not by_position or table.places is None:
            yield feature.category.name
        elif table.places[number] - table.cols == from_the_end and not table.excluded:
            yield from_the_end
        else:
            yield table.places[number] if feature.name else feature.category.name


def match_columns(fit: SavedFit, source: Source, reading: ReadOptions) -> Match:
    wanted, found = _names(fit.table), source.names.columns
    if not reading.by_position and wanted and found and _names_tell(fit.table, found):
        match = Match(_by_name(wanted, found.whole, source.name), "name")
    else:
        match = Match(_by_position(fit.table, source, reading), "position")
    pairs = zip(fit.table.features, match.columns, strict=True)
    if {column for feature, column in pairs if feature.category} != set(LEVELS.of(source) or ()):
        raise JLError(
            f"The categorical columns of {source.name} are not where the fit had them.\n"
            "Give it the columns of the fitted table, in their order and with the same options."
        )
    return match


def _names(table: FittedTable) -> list[str]:
    return [feature.name for feature in table.features if feature.name is not None]


def _names_tell(table: FittedTable, found: NameList) -> bool:
    """Made-up names, such as x0 and x1, count only if the other side has some of them too."""
    if not set(_names(table)).isdisjoint(found.whole):
        return True
    return not (table.names_are_made_up or only_numbers(found))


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


def _by_position(table: FittedTable, source: Source, reading: ReadOptions) -> list[int]:
    """The rows have the features alone, or the columns of the fitted table, or of its file."""
    count, excluded = len(table.features), set(map(str, reading.excluded))
    if source.cols == count:
        return list(range(count))
    is_read_alike = not table.excluded or excluded == set(table.excluded)
    if table.places is not None and is_read_alike and source.cols == table.cols:
        return table.places
    # A column of labels would count among the file's columns, but not among the source's.
    if table.places is not None and not excluded and not source.names.labelled:
        kept = _kept(source.cols, table.excluded)
        if kept is not None and len(kept) == table.cols:
            return [kept[place] for place in table.places]

    advice = "Add the others."
    if source.cols > count:
        advice = "Leave out all the others with --exclude, the target too."
    if source.cols > count and table.excluded:
        advice += f" The fit also left out {_listed(table.excluded)}."
    raise JLError(
        f"{source.name} has {source.cols:,} columns, but the fit takes {count:,}, which are "
        f"matched by position.\n{advice}"
    )


def _kept(cols: int, excluded: list[str]) -> list[int] | None:
    """The columns that these exclusions leave, or None if they are not all numbers of columns."""
    if not all(re.fullmatch(r"-?[0-9]{1,18}", column) for column in excluded):
        return None
    dropped = {int(column) % cols for column in excluded}
    return [column for column in range(cols) if column not in dropped]
