"""Which columns of a table are the matrix, and which one names its rows."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property

from jlcli.errors import JLError
from jlcli.io.adapters.columns import excluded_columns
from jlcli.io.columns import labels
from jlcli.io.columns.levels import Levels
from jlcli.io.columns.table import NUMERIC, Columns, keyed_spec
from jlcli.io.names import Names
from jlcli.io.options import OpenSettings, ReadOptions


@dataclass(frozen=True, kw_only=True)
class Roles:
    """Methods that take a `length` take that of the vector, which only the format can tell."""

    columns: Columns
    settings: OpenSettings
    features: list[int]  # in the file's order. At most one holds vectors
    main: int | None  # the feature that gives the points by itself: by a key, or as vectors
    categorical: set[int]  # among the features
    label: int | None
    notices: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    @cached_property
    def vector(self) -> int | None:
        column = self.features[0] if len(self.features) == 1 else self.main
        return column if column is not None and self.columns.kinds[column] == "vector" else None

    def cols(self, length: int) -> int:
        return len(self.features) if self.vector is None else len(self.features) - 1 + length

    def place(self, column: int, length: int) -> int:
        """Where a feature starts in the matrix."""
        follows_vector = self.vector is not None and self.vector < column
        return self.features.index(column) + (length - 1 if follows_vector else 0)

    def names(self, length: int, label_heading: str | None) -> Names:
        """A vector's coordinates get names only where other features need theirs."""
        if self.columns.header is None or self.features == [self.vector]:
            return Names.of_table(None, label_heading)
        header = [self.columns.names[column] for column in self.features]
        if self.vector is not None:
            place = self.features.index(self.vector)
            header[place : place + 1] = [f"{header[place]}_{index}" for index in range(length)]
        return Names.of_table(header, label_heading)

    def new_levels(self, length: int) -> dict[int, Levels]:
        """By the places of the categorical columns in the matrix."""
        name, names = self.columns.source_name, self.columns.names
        return {
            self.place(column, length): Levels(name, names[column] or str(column))
            for column in sorted(self.categorical)
        }

    def not_numbers(self, column: int, step: str | None = None) -> JLError:
        columns = self.columns
        argument = columns.as_argument(column)
        if step is None and column == self.main:
            step = "Name a column of numbers, or of lists of numbers"
        elif step is None and self.settings.only_columns:
            step = "Give it numbers, as it had in the fit"
        elif step is None:
            step = f"Leave it out with --exclude {argument}"
            if columns.kinds[column] == "text":
                step += f", or name the rows by it with --label-column {argument}"
                step += self.category_advice(column)
        return JLError(
            f"In {columns.source_name}, {columns.describe(column)} does not hold numbers.\n{step}."
        )

    def category_advice(self, column: int) -> str:
        """A clause for a column of words, if the command can fit it."""
        settings = self.settings
        is_spoken_for = self.columns.names[column] in (settings.target, settings.weights)
        if not settings.offers_categories or is_spoken_for or column in self.categorical:
            return ""
        return f", or fit its levels with --categorical {self.columns.as_argument(column)}"


def assign_roles(
    columns: Columns, key: str | None, options: ReadOptions, settings: OpenSettings
) -> Roles:
    """The caller refuses features that are not numbers, as soon as it can tell."""
    available = available_columns(columns, options)
    categorical = _categorical(columns, settings, available)
    only = _only_columns(columns, settings, available)
    main = _only_vector(columns, only or available) if key is None else columns.find(key)
    named = categorical | _named_scalars(columns, settings, available)
    others = [column for column in available if column != main and column not in named]
    guess = _label(columns, others, main, options, settings)
    taken = (guess.label, guess.passed_over)
    # These are features, unless a vector, a key or the command says which are.
    rest = [] if only else [c for c in others if c not in taken and columns.kinds[c] != "index"]
    features = sorted({*named, *rest} if main is None else {*named, main})
    if not features:
        raise JLError(f"{columns.source_name} has no columns of numbers left.\nKeep at least one.")

    roles = Roles(
        columns=columns,
        settings=settings,
        features=features,
        main=main,
        categorical=categorical,
        label=guess.label,
    )
    if main is not None and key is None and rest:
        vectors = f"{columns.vectors_phrase} {columns.describe(main)}"
        roles.notices.append(f"Reading only {vectors} of {columns.source_name}.")
    if options.label_column is None:
        _note_label(roles, guess, options)
    if main is None and options.labels is not False:
        _note_doubtful_features(roles, rest, options)
    return roles


def _label(
    columns: Columns,
    candidates: list[int],
    main: int | None,
    options: ReadOptions,
    settings: OpenSettings,
) -> labels.Guess:
    if options.label_column is not None:
        label = columns.find(options.label_column)
        return labels.Guess(None if label == main else label)
    if options.labels is False:
        return labels.Guess()
    return labels.guess_label(
        columns,
        candidates,
        beside_one=main is not None,
        asked=bool(options.labels),
        first_shard=settings.first_shard,
    )


def kept_columns(columns: Columns, options: ReadOptions) -> list[int]:
    name, kinds = columns.source_name, columns.kinds
    excluded = excluded_columns(name, options.excluded, columns.header, len(kinds))
    return [column for column in range(len(kinds)) if column not in excluded]


def available_columns(columns: Columns, options: ReadOptions) -> list[int]:
    """Those with values that the options have neither left out nor made the labels."""
    label = None if options.label_column is None else columns.find(options.label_column)
    return [c for c in kept_columns(columns, options) if c != label and columns.kinds[c] != "empty"]


def _categorical(columns: Columns, settings: OpenSettings, available: list[int]) -> set[int]:
    found = {columns.find(column) for column in settings.categorical}
    for column in found:
        place = f"In {columns.source_name}, {columns.describe(column)} cannot be categorical"
        if column not in available:
            raise JLError(f"{place}: it is left out, or names the rows.\nGive it one role only.")
        if columns.kinds[column] in ("vector", "other"):
            raise JLError(f"{place}: it holds lists or records.\nName a column of single values.")
    return found


def _only_columns(columns: Columns, settings: OpenSettings, available: list[int]) -> list[int]:
    """Those of `only_columns`, in which a vector has the names of its coordinates."""
    wanted, names, kinds = set(settings.only_columns), columns.names, columns.kinds
    return [
        c for c in available if (f"{names[c]}_0" if kinds[c] == "vector" else names[c]) in wanted
    ]


def _named_scalars(columns: Columns, settings: OpenSettings, available: list[int]) -> set[int]:
    """Those that the command needs. A number as the target counts the matrix's columns."""
    wanted = {settings.target, settings.weights, *settings.only_columns} - {""}
    return {c for c in available if columns.names[c] in wanted and columns.kinds[c] != "vector"}


def _only_vector(columns: Columns, available: list[int]) -> int | None:
    vectors = columns.likeliest_vectors([c for c in available if columns.kinds[c] == "vector"])
    if len(vectors) > 1:
        example = keyed_spec(columns.source_name, columns.as_argument(vectors[0]))
        raise JLError(
            f"{columns.source_name} has several lists of numbers: "
            f"{', '.join(map(columns.describe, vectors[:20]))}.\nName one, as in {example}"
        )
    return vectors[0] if vectors else None


def _note_label(roles: Roles, guess: labels.Guess, options: ReadOptions) -> None:
    columns, label = roles.columns, guess.label
    place = f"In {columns.source_name},"
    if guess.passed_over is not None and roles.settings.first_shard is None:
        rows = "every row" if columns.sees_every_row else "the first rows"
        roles.notices.append(
            f"{place} {columns.describe(guess.passed_over)} has one value in {rows}, and is left "
            f"out; --label-column {columns.as_argument(guess.passed_over)} makes it the row labels."
        )
    if label is None or (options.labels and label == columns.leading):
        return
    if roles.main is None and label == columns.leading:
        undo = ", not as a feature; --no-labels undoes that"
    else:
        undo = "; --label-column picks another, and --no-labels none"
    if roles.category_advice(label) and labels.may_be_category(columns, label):
        undo = f", not as a feature; --categorical {columns.as_argument(label)} fits its levels"
    roles.notices.append(f"{place} {columns.describe(label)} is read as row labels{undo}.")


def _note_doubtful_features(roles: Roles, features: list[int], options: ReadOptions) -> None:
    """Identifiers are large and arbitrary, so as coordinates they swamp every distance."""
    columns = roles.columns
    numeric = [column for column in features if columns.kinds[column] in NUMERIC]
    if (found := labels.first_of_identifiers(columns, numeric)) is not None:
        roles.warnings.append(_read_as_feature(roles, found, "identifiers"))
    elif numeric and not options.excluded and labels.looks_like_index(columns, numeric):
        roles.notices.append(_read_as_feature(roles, numeric[0], "an index"))


def _read_as_feature(roles: Roles, column: int, resemblance: str) -> str:
    columns = roles.columns
    argument = columns.as_argument(column)
    signs = columns.label_signs(beside_one=False, asked=True)
    is_taken_if_asked = roles.label is None and columns.bearing(signs, roles.features)[:1] == [
        column
    ]
    flag = "--labels" if is_taken_if_asked else f"--label-column {argument}"
    return (
        f"In {columns.source_name}, {columns.describe(column)} looks like {resemblance}, but is "
        f"read as a feature. Make it the row labels with {flag}, or leave it out with --exclude "
        f"{argument}{roles.category_advice(column)}."
    )
