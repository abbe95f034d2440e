"""The text kernels in plain Python. They define what the C ones do, and run without a compiler."""

from jlcli.kernels.text.reference.entries import read_entries
from jlcli.kernels.text.reference.json_lines import read_json_lines
from jlcli.kernels.text.reference.pairs import read_pairs
from jlcli.kernels.text.reference.tables import read_rows, write_rows
from jlcli.kernels.text.reference.tokens import count_byte, decode_spans, first_alike

__all__ = [
    "count_byte",
    "decode_spans",
    "first_alike",
    "read_entries",
    "read_json_lines",
    "read_pairs",
    "read_rows",
    "write_rows",
]
