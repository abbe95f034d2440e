"""The text kernels in plain Python. They define what the C ones do, and run without a compiler."""

from jlcli.kernels.text.reference.pairs import read_pairs
from jlcli.kernels.text.reference.tables import read_entries, read_rows, write_rows
from jlcli.kernels.text.reference.tokens import count_byte, decode_spans
from jlcli.kernels.text.reference.vectors import read_json_lines, read_vector_cells

__all__ = [
    "count_byte",
    "decode_spans",
    "read_entries",
    "read_json_lines",
    "read_pairs",
    "read_rows",
    "read_vector_cells",
    "write_rows",
]
