"""A whole report. The JSON, the terminal summary and the HTML page are renderings of it."""

from typing import Literal, NotRequired, TypedDict

from jlcli.records.compare import Compared
from jlcli.records.compression import Compression
from jlcli.records.distortion import Distortion, Neighbors, Tuning
from jlcli.records.embedding import EmbeddingRecord
from jlcli.records.fit import FitRecord, PredictionRecord
from jlcli.records.guarantee import Guarantee, Rounding
from jlcli.records.lowrank import LowRankRecord
from jlcli.records.product import ProductRecord
from jlcli.records.recipe import ColumnDigest, Normalization, Recipe
from jlcli.records.search import SearchRecord

FORMAT = 1

Command = Literal[
    "check",
    "compare",
    "compress",
    "convert",
    "info",
    "lowrank",
    "matmul",
    "predict",
    "project",
    "regress",
    "search",
    "sketch",
    "tune",
]


class InputRecord(TypedDict):
    name: str
    rows: int
    cols: int
    dtype: str
    sparse: bool


class OutputRecord(TypedDict):
    name: str | None  # None for a result that stays in memory
    rows: int
    cols: int
    dtype: str
    format: NotRequired[str]
    arrays: NotRequired[list[str]]  # the names, where it holds several


class Sizes(TypedDict):
    """The first two count the values alone, as binary numbers, whatever the files' formats."""

    input_bytes: int
    output_bytes: int
    # On disk, where text or compression makes that another size.
    input_file_bytes: NotRequired[int]
    output_file_bytes: NotRequired[int]


class Findings(TypedDict, total=False):
    """The members that depend on the command."""

    output: OutputRecord
    transform: Recipe
    columns: ColumnDigest
    index_base: int  # of a libsvm input, whose later files need not show it
    normalize: Normalization
    unit_length: bool  # whether each output row is scaled to length 1
    reason: str
    guarantee: Guarantee
    rounding: Rounding
    sizes: Sizes
    within_eps: bool
    distortion: Distortion
    neighbors: Neighbors
    tuning: Tuning
    compare: Compared
    fit: FitRecord
    prediction: PredictionRecord
    embedding: EmbeddingRecord
    product: ProductRecord
    lowrank: LowRankRecord
    compression: Compression
    search: SearchRecord


class Report(Findings):
    format: int
    command: Command
    version: str
    inputs: list[InputRecord]
    notices: list[str]
    warnings: list[str]
