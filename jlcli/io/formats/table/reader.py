"""Reading tables of text: CSV, TSV and columns set apart by blanks."""

from jlcli.io.formats.table.columns import table_roles
from jlcli.io.formats.table.layout import find_layout
from jlcli.io.formats.table.rows import TableRows
from jlcli.io.formats.text_input import TextInput
from jlcli.io.source import Source


def read_table(text: TextInput) -> Source:
    layout = find_layout(text)
    return TableRows(text, layout, table_roles(text, layout))
