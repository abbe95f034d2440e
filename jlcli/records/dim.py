"""The report of `dim`, which reads no data."""

from typing import Literal, TypedDict

from jlcli.records.guarantee import Basis, DistanceKind


class Asked(TypedDict):
    kind: DistanceKind
    eps: float | None
    delta: float
    points: int | None
    rank: int | None


class MethodSize(TypedDict):
    k: int | None
    eps: float | None
    basis: Basis
    reduces: bool
    float32_bytes: int | None


class DimReport(TypedDict):
    format: int
    command: Literal["dim"]
    input_dim: int
    guarantee: Asked
    auto: str
    least_reducing_eps: float | None
    methods: dict[str, MethodSize]
