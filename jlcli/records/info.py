"""The report of `info`."""

from typing import Literal, TypedDict


class InfoReport(TypedDict):
    format: int
    command: Literal["info"]
    name: str
    file_format: str
    rows: int
    cols: int
    dtype: str
    sparse: bool
    nonzeros: int | None
    column_names: list[str] | None
    label_name: str | None
    details: dict[str, str]
    arrays: dict[str, list[int]]
    notices: list[str]
