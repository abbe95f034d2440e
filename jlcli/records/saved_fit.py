"""What `predict` needs from the report of a fit. Whatever is returned has been validated."""

from dataclasses import dataclass
from typing import NamedTuple, get_args

from jlcli.errors import JLError
from jlcli.records.reader import ReportSource, Section, open_report
from jlcli.records.recipe import Normalization


class SavedCategory(NamedTuple):
    name: str  # as the reader finds it: its name, or else its number in the file
    levels: list[str]
    has_reference: bool  # whether the first level goes without a coefficient


class Feature(NamedTuple):
    """A column of the fitted table that has coefficients."""

    name: str | None
    category: SavedCategory | None = None

    @property
    def terms(self) -> int:
        if self.category is None:
            return 1
        levels = len(self.category.levels)
        return levels - 1 if self.category.has_reference else levels


class FittedTable(NamedTuple):
    features: list[Feature]
    cols: int  # with any target and weights
    places: list[int] | None  # of the features among those, if that is known
    excluded: list[str]  # columns that its file had besides, as --exclude named them
    names_are_made_up: bool  # as x0, x1 and so on, or the numbers of a DataFrame's columns


@dataclass(frozen=True)
class SavedFit:
    table: FittedTable
    intercept: bool
    targets: list[str]
    coefficients: list[list[float]] | None  # for each target; None if only the output has them
    normalize: Normalization | None
    index_base: int | None

    @property
    def terms(self) -> int:
        of_features = sum(feature.terms for feature in self.table.features)
        return of_features + 1 if self.intercept else of_features


def read_fit(source: ReportSource, name: str) -> SavedFit:
    report = open_report(source)
    if (command := report.text("command")) != "regress":
        raise JLError(
            f"{name} is a report of jl {command}, and not of a fit.\n"
            "Give the .json file that jl regress wrote."
        )
    fit = report.section("fit")
    targets, inputs = fit.sections("targets"), report.sections("inputs")
    cols = report.required("inputs", inputs[0].count("cols") if inputs else None)
    names = [target.required("name", target.text("name")) for target in targets]
    intercept = fit.required("intercept", fit.flag("intercept"))
    if not names:
        raise report.damaged("fit")
    if "table" in fit.members:
        table = _table(fit.section("table"), cols, is_only_input=len(inputs) == 1)
    else:
        table = _table_from_terms(fit, cols, intercept, names[0] if len(inputs) == 1 else None)

    listed = [target.numbers("coefficients") for target in targets]
    coefficients = [each for each in listed if each is not None]
    saved = SavedFit(
        table=table,
        intercept=intercept,
        targets=names,
        coefficients=coefficients or None,
        normalize=report.word("normalize", get_args(Normalization)),
        index_base=report.choice("index_base", (0, 1)),
    )
    if coefficients and list(map(len, coefficients)) != [saved.terms] * len(names):
        raise fit.damaged("targets")
    return saved


def _table(table: Section, cols: int, is_only_input: bool) -> FittedTable:
    if is_only_input and table.integer("target") is None:
        cols -= 1  # the target is a libsvm file's label, which counts as the input's last column
    names = table.texts("names")
    if names is not None and len(names) != cols:
        raise table.damaged("names")
    categories = {each.integer("column"): _category(each) for each in table.sections("categories")}
    others = table.integer("target"), table.integer("weights")
    places = [place for place in range(cols) if place not in others]
    features = [Feature(names[place] if names else None, categories.get(place)) for place in places]
    excluded = table.texts("excluded") or []
    return FittedTable(features, cols, places, excluded, _are_made_up(names or []))


def _are_made_up(names: list[str]) -> bool:
    counts = ([f"{prefix}{place}" for place in range(len(names))] for prefix in ("x", ""))
    return names in counts


def _category(section: Section) -> SavedCategory:
    return SavedCategory(
        name=section.required("name", section.text("name")),
        levels=section.required("levels", section.texts("levels") or None),
        has_reference=section.text("reference") is not None,
    )


def _table_from_terms(fit: Section, cols: int, intercept: bool, target: str | None) -> FittedTable:
    """Reports of 0.1 and 0.2 have only the terms. `target` is given if the table held it.

    A table without names got x0, x1 and so on, which shows where its target stood.
    """
    count = cols if target is None else cols - 1
    terms = fit.texts("terms")
    first_feature = 1 if intercept else 0
    names = (terms or [])[first_feature:]
    if terms is not None and len(names) != count:
        raise fit.damaged("terms")
    features = [Feature(name) for name in names] or [Feature(None)] * count
    if target is None:
        return FittedTable(features, cols, list(range(cols)), [], _are_made_up(names))
    places = [place for place in range(cols) if f"x{place}" != target]
    is_made_up = len(places) == count and names in ([], [f"x{place}" for place in places])
    return FittedTable(features, cols, places if is_made_up else None, [], is_made_up)
