"""The one reader of saved reports. Whatever it returns has been validated."""

import json
import math
import os
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from numbers import Integral, Real
from typing import NamedTuple, TypeAlias, TypeVar, get_args

from jlcli.errors import JLError
from jlcli.records.distortion import Metric
from jlcli.records.guarantee import Basis, GuaranteeKind
from jlcli.records.recipe import ColumnDigest, Normalization, Recipe
from jlcli.records.report import FORMAT
from jlcli.records.verification import Verification

# The path of a report, or the report itself.
ReportSource: TypeAlias = str | os.PathLike[str] | Mapping[str, object]

_LARGEST_BYTES = 64 << 20
_LEAST_EPS = 1e-6
_Value = TypeVar("_Value")


class SavedGuarantee(NamedTuple):
    """None stands for a member that is null or absent."""

    kind: GuaranteeKind | None
    eps: float | None
    delta: float | None
    basis: Basis | None
    points: int | None
    rank: int | None
    fingerprint: str | None


class SavedCompression(NamedTuple):
    bits: int | None  # None for the fitted codec
    centre: list[float]
    metric: Metric | None
    file: str | None  # as the run named it


class SavedReport(NamedTuple):
    """The parts of a report that a later run acts on."""

    command: str | None
    recipe: Recipe | None
    columns: ColumnDigest | None
    index_base: int | None
    normalize: Normalization | None
    unit_length: bool
    has_scaled_columns: bool
    guarantee: SavedGuarantee
    verification: Verification | None
    compression: SavedCompression | None
    judged_eps: float | None  # the ε that the output was meant to keep


def read_report(source: ReportSource) -> SavedReport:
    report = open_report(source)
    guarantee = _guarantee(report.section("guarantee"))
    return SavedReport(
        command=report.text("command"),
        recipe=_recipe(report.section("transform")),
        columns=_columns(report.section("columns")),
        index_base=report.choice("index_base", (0, 1)),
        normalize=report.word("normalize", get_args(Normalization)),
        unit_length=bool(report.flag("unit_length")),
        has_scaled_columns=bool(report.section("lowrank").flag("scaled")),
        guarantee=guarantee,
        verification=_verification(report.section("guarantee")),
        compression=_compression(report.section("compression"), report.section("output")),
        judged_eps=report.section("distortion").tolerance("eps") or guarantee.eps,
    )


def open_report(source: ReportSource) -> "Section":
    if isinstance(source, Mapping):
        return _known_format("The report", source)
    if isinstance(source, str | bytes | os.PathLike):
        name = os.fsdecode(source)
        return _known_format(name, _parse(name))
    raise JLError(
        f"A report cannot be of type {type(source).__name__}.\n"
        "Give its path, or the dict itself, such as result.report."
    )


def _parse(path: str) -> object:
    try:
        with open(path, "rb") as file:
            return json.loads(file.read(_LARGEST_BYTES))
    except FileNotFoundError as error:
        raise JLError(f"{path} does not exist.\nCheck the path.") from error
    except UnicodeDecodeError as error:
        raise JLError(
            f"{path} is not a JSON report, or even text.\nGive the .json file that jl wrote. "
            "A saved PCA must be a regular file."
        ) from error
    except (ValueError, RecursionError) as error:
        raise JLError(
            f"{path} is not a JSON report: {error}.\nGive the .json file that jl wrote."
        ) from error


def _known_format(name: str, report: object) -> "Section":
    if not isinstance(report, Mapping) or "format" not in report:
        raise JLError(f"{name} is not a report of jl's.\nGive the .json file that jl wrote.")
    version = report["format"]
    if not _is_integer(version) or version != FORMAT:
        raise JLError(
            f"{name} has format version {version!r}, but this jl reads version {FORMAT}.\n"
            "Upgrade jl."
        )
    return Section("", report)


def _recipe(section: "Section") -> Recipe | None:
    if section.is_empty:
        return None
    recipe = Recipe(
        method=section.required("method", section.text("method")),
        input_dim=section.required("input_dim", section.integer("input_dim")),
        output_dim=section.required("output_dim", section.integer("output_dim")),
        seed=section.required("seed", section.integer("seed")),
    )
    if (nonzeros := section.integer("nonzeros")) is not None:
        recipe["nonzeros"] = nonzeros
    return recipe


def _columns(section: "Section") -> ColumnDigest | None:
    if section.is_empty:
        return None
    return ColumnDigest(
        ordered=section.required("ordered", section.text("ordered")),
        unordered=section.required("unordered", section.text("unordered")),
    )


def _guarantee(section: "Section") -> SavedGuarantee:
    return SavedGuarantee(
        kind=section.word("kind", get_args(GuaranteeKind)),
        eps=section.positive("eps"),
        delta=section.probability("delta"),
        basis=section.word("basis", get_args(Basis)),
        points=section.count("points"),
        rank=section.count("rank"),
        fingerprint=section.text("fingerprint"),
    )


def _verification(guarantee: "Section") -> Verification | None:
    evidence = guarantee.section("evidence")
    if evidence.is_empty or guarantee.text("basis") != "verified":
        return None
    return Verification(
        eps=guarantee.required("eps", guarantee.positive("eps")),
        image=evidence.required("image", evidence.text("image")),
        any_rounding=evidence.required("any_rounding", evidence.flag("any_rounding")),
        digest=evidence.required("digest", evidence.text("digest")),
    )


def _compression(section: "Section", output: "Section") -> SavedCompression | None:
    if section.is_empty:
        return None
    is_fitted = section.text("codec") == "fitted"
    return SavedCompression(
        bits=None if is_fitted else section.required("bits", section.count("bits")),
        centre=section.required("centre", section.numbers("centre")),
        metric=section.word("metric", get_args(Metric)),
        file=output.text("name"),
    )


def _is_integer(value: object) -> bool:
    return isinstance(value, Integral) and not isinstance(value, bool)


@dataclass(frozen=True)
class Section:
    """One JSON object. Each getter gives a plain Python value, or None if there is none."""

    path: str  # such as "guarantee.evidence"
    members: Mapping[str, object]

    @property
    def is_empty(self) -> bool:
        return not self.members

    def section(self, name: str) -> "Section":
        value = self.members.get(name, {})
        if not isinstance(value, Mapping):
            raise self.damaged(name)
        return Section(self._path_of(name), value)

    def text(self, name: str) -> str | None:
        value = self.members.get(name)
        if value is None or isinstance(value, str):
            return value
        raise self.damaged(name)

    def sections(self, name: str) -> list["Section"]:
        values = self.members.get(name, [])
        if isinstance(values, list) and all(isinstance(value, Mapping) for value in values):
            return [Section(self._path_of(name), value) for value in values]
        raise self.damaged(name)

    def texts(self, name: str) -> list[str] | None:
        values = self.members.get(name)
        if values is None:
            return None
        if isinstance(values, list) and all(isinstance(value, str) for value in values):
            return values
        raise self.damaged(name)

    def word(self, name: str, choices: tuple[_Value, ...]) -> _Value | None:
        if (text := self.text(name)) is None:
            return None
        for choice in choices:
            if choice == text:
                return choice
        raise self.damaged(name)

    def flag(self, name: str) -> bool | None:
        value = self.members.get(name)
        if value is None or isinstance(value, bool):
            return value
        raise self.damaged(name)

    def integer(self, name: str) -> int | None:
        value = self.members.get(name)
        if value is None:
            return None
        if isinstance(value, Integral) and not isinstance(value, bool):
            return int(value)
        raise self.damaged(name)

    def choice(self, name: str, choices: tuple[int, ...]) -> int | None:
        value = self.integer(name)
        if value is None or value in choices:
            return value
        raise self.damaged(name)

    def count(self, name: str) -> int | None:
        value = self.integer(name)
        if value is None or 1 <= value < 2**63:
            return value
        raise self.damaged(name)

    def positive(self, name: str) -> float | None:
        value = self._number(name)
        if value is None or value > 0:
            return value
        raise self.damaged(name)

    def tolerance(self, name: str) -> float | None:
        """An ε that pairs can be judged by."""
        value = self._number(name)
        if value is None or _LEAST_EPS <= value < 1:
            return value
        raise self.damaged(name)

    def probability(self, name: str) -> float | None:
        value = self._number(name)
        if value is None or 0 <= value < 1:
            return value
        raise self.damaged(name)

    def numbers(self, name: str) -> list[float] | None:
        values = self.members.get(name)
        if values is None:
            return None
        if not isinstance(values, list):
            raise self.damaged(name)
        return [self._finite(name, value) for value in values]

    def required(self, name: str, value: _Value | None) -> _Value:
        if value is None:
            raise JLError(f"The report's {self.path} has no {name}.\nUse it as jl wrote it.")
        return value

    def _number(self, name: str) -> float | None:
        value = self.members.get(name)
        return None if value is None else self._finite(name, value)

    def _finite(self, name: str, value: object) -> float:
        if isinstance(value, Real) and not isinstance(value, bool):
            with suppress(OverflowError):  # an integer of hundreds of digits
                if math.isfinite(value):
                    return float(value)
        raise self.damaged(name)

    def _path_of(self, name: str) -> str:
        return f"{self.path}.{name}" if self.path else name

    def damaged(self, name: str) -> JLError:
        value = repr(self.members[name])[:60]
        return JLError(
            f"The report's {self._path_of(name)} is damaged: {value}.\nUse it as jl wrote it."
        )
