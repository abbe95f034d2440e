"""Opening the inputs of `regress`, and finding the part that each column plays."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from numbers import Integral

from jlcli.api.common.pairing import compare_row_names
from jlcli.api.common.run import Run
from jlcli.errors import JLError
from jlcli.execution.runner import known_rows
from jlcli.io import Data, OpenSettings, ReadOptions, Source, find_column
from jlcli.io.adapters.complete_rows import complete_in_all
from jlcli.io.adapters.indicators import Category, WithIndicators, find_categories
from jlcli.io.adapters.label_target import LabelsAsLastColumn, keeps_target_as_labels
from jlcli.io.checks import printable
from jlcli.io.columns.labels import TOTAL_NAME
from jlcli.io.extras import LEVELS, NORMALIZED
from jlcli.records.fit import CategoryRecord, TableRecord

Column = str | int


@dataclass(frozen=True)
class Roles:
    """The columns that are not plain features, as the caller names them."""

    target: Column | None
    weights: Column | None
    categorical: tuple[Column, ...]


@dataclass(frozen=True)
class Table:
    """The inputs as the solver reads them: with indicators in place of each category."""

    sources: Sequence[Source]
    target_column: int | None
    weight_column: int | None
    feature_names: list[str]
    target_names: list[str]
    is_named: bool  # whether the input has names of its own for the terms
    record: TableRecord

    @property
    def has_indicators(self) -> bool:
        """If so, its rows are in a spool already."""
        return isinstance(self.sources[0], WithIndicators)


def checked_roles(
    target: Column | None,
    weights: Column | None,
    categorical: Column | Sequence[Column] | None,
    has_second_input: bool,
) -> Roles:
    if target is None and not has_second_input:
        raise JLError(
            "Nothing says what to fit.\n"
            "Give --target with a column's name or number, or a second input."
        )
    if target is not None and has_second_input:
        raise JLError(
            "The values to fit must come from exactly one place.\n"
            "Give either a second input, or --target with a column's name or number."
        )
    if isinstance(categorical, str) or not isinstance(categorical, Iterable):
        categorical = () if categorical is None else (categorical,)
    return Roles(
        target=target,
        weights=None if weights is None else _checked_column("--weights", weights),
        categorical=tuple(_checked_column("--categorical", column) for column in categorical),
    )


def _checked_column(flag: str, column: object) -> Column:
    if isinstance(column, str):
        return column
    if isinstance(column, Integral) and not isinstance(column, bool):
        return int(column)
    raise JLError(
        f"{flag} cannot be of type {type(column).__name__}.\n"
        "Give the name or number of a column of the first input."
    )


def open_inputs(run: Run, a: Data, b: Data | None, roles: Roles, reading: ReadOptions) -> None:
    settings = OpenSettings(
        target=roles.target,
        weights=roles.weights,
        categorical=roles.categorical,
        offers_categories=True,
    )
    if b is None:
        run.open(a, reading, settings)
        return
    # Incomplete rows stay for now, since they must leave both inputs together.
    of_a = replace(reading, drop_incomplete=False)
    of_b = replace(
        of_a, transpose=False, exclude=(), labels=None, label_column=None, normalize=None
    )
    run.open(a, of_a, replace(settings, missing_as_nan=reading.drop_incomplete))
    run.open(b, of_b, OpenSettings(missing_as_nan=reading.drop_incomplete))


def match_rows(run: Run, reading: ReadOptions, on_cluster: bool) -> None:
    compare_row_names(run, by_position=reading.by_position, on_cluster=on_cluster)
    if reading.drop_incomplete:
        known_rows(run.make_replayable())  # unequal lengths are refused before any row goes
        run.sources = complete_in_all(run.sources)


def arranged(run: Run, roles: Roles, reading: ReadOptions, intercept: bool) -> Table:
    """With categories this reads the rows into a spool, since their levels show only at the end."""
    source = run.sources[0]
    names = _column_names(source, "x")
    weights = None if roles.weights is None else find_column(source, roles.weights)
    has_label_target = keeps_target_as_labels(source, roles.target)
    target = None
    if roles.target is not None and not has_label_target:
        target = find_column(source, roles.target)
    _require_distinct_roles(source, names, target, weights)
    if reading.excluded and roles.weights is not None:
        run.notices += _numbering_notices("--weights", roles.weights, weights, names)
    if reading.excluded and roles.target is not None:
        run.notices += _numbering_notices("--target", roles.target, target, names)

    categories: dict[int, Category] = {}
    if LEVELS.of(source):
        categories = find_categories(run.make_replayable()[0], intercept, weights)
        run.notices += _category_notices(categories)
    record = TableRecord(
        names=source.names.columns.whole if source.names.columns else None,
        excluded=list(map(str, reading.excluded)),
        target=target,
        weights=weights,
        categories=[_category_record(*each) for each in categories.items()],
    )
    if has_label_target:
        run.sources = [LabelsAsLastColumn(source)]
        target, names = source.cols, [*names, str(roles.target)]

    table = Table(
        sources=run.sources,
        target_column=target,
        weight_column=weights,
        feature_names=_feature_names(names, categories, others=(target, weights)),
        target_names=_column_names(run.sources[1], "y") if target is None else [names[target]],
        is_named=run.sources[0].names.header is not None or bool(categories),
        record=record,
    )
    return _with_indicators(table, categories) if categories else table


def _numbering_notices(flag: str, given: Column, found: int | None, names: list[str]) -> list[str]:
    """--exclude and --categorical count the file's columns, and these flags the matrix's."""
    if found is None or str(given) != str(found) or names[found] == str(given):
        return []
    return [
        f"{flag} {given} is '{printable(names[found])}', since it counts the columns that are left "
        "after --exclude."
    ]


def _with_indicators(table: Table, categories: dict[int, Category]) -> Table:
    expanded = WithIndicators(table.sources[0], categories)
    target, weights = (
        None if column is None else int(expanded.places[column])
        for column in (table.target_column, table.weight_column)
    )
    sources = [expanded, *table.sources[1:]]
    return replace(table, sources=sources, target_column=target, weight_column=weights)


def _column_names(source: Source, prefix: str) -> list[str]:
    return list(source.names.header or (f"{prefix}{index}" for index in range(source.cols)))


def _feature_names(
    names: list[str], categories: dict[int, Category], others: tuple[int | None, ...]
) -> list[str]:
    features = []
    for column, name in enumerate(names):
        if category := categories.get(column):
            features += [f"{name}[{level}]" for level in category.levels[category.indicated]]
        elif column not in others:
            features.append(name)
    return features


def _category_record(column: int, category: Category) -> CategoryRecord:
    reference = category.levels[0] if category.has_reference else None
    return CategoryRecord(
        column=column, name=category.name, levels=category.levels, reference=reference
    )


def _category_notices(categories: dict[int, Category]) -> Iterator[str]:
    for category in categories.values():
        name = printable(category.name)
        for level in filter(TOTAL_NAME.fullmatch, category.levels):
            if level.lower() not in ("mean", "average"):  # which are ordinary grades too
                yield f"'{level}' is fitted as a level of '{name}'. Remove any rows of totals."
        if not category.has_reference:
            yield (
                f"The levels of '{name}' together act as an intercept. But R^2 is uncentred, and "
                "overstates the fit. --intercept gives the same predictions, and the usual R^2."
            )
        elif len(category.levels) == 1:
            level = printable(category.levels[0])
            yield f"Column '{name}' has only the level '{level}', so it gets no coefficient."


def _require_distinct_roles(
    source: Source, names: list[str], target: int | None, weights: int | None
) -> None:
    roles = [("--target", target), ("--weights", weights)]
    roles += [("--categorical", column) for column in LEVELS.of(source) or {}]
    flags: dict[int, str] = {}
    for flag, column in roles:
        if column is None:
            continue
        name = printable(names[column])
        if column in flags:
            raise JLError(
                f"Column '{name}' is given to both {flags[column]} and {flag}.\n"
                "Give each of them a column of its own."
            )
        flags[column] = flag
        if NORMALIZED.of(source) is not None:
            raise JLError(
                f"--normalize scales whole rows of {source.name}, so it would change column "
                f"'{name}' of {flag} too.\nLeave out --normalize, or give the features alone as "
                "the first input (--exclude the rest) and the values to fit as a second."
            )
