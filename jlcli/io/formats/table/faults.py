"""The errors that name a place in a table."""

from __future__ import annotations

import re
from typing import NamedTuple

from jlcli.errors import JLError
from jlcli.io.adapters.complete_rows import DROP_HINT
from jlcli.io.checks import printable
from jlcli.io.formats.table.columns import Columns
from jlcli.io.formats.table.values import is_missing

_LIBSVM_ROW = re.compile(r"[-+.,0-9eE]++(\s++qid:[0-9]++)?(\s++[0-9]++:[-+.0-9eE]++)++\s*")


def wrong_width(name: str, line: int, found: int, width: int) -> JLError:
    columns = "1 column" if found == 1 else f"{found} columns"
    return JLError(
        f"{name}, line {line} has {columns}, but the table has {width}.\n"
        "Mend the line, or see if the file is truncated."
    )


class Faults(NamedTuple):
    name: str
    columns: Columns
    first_line: int  # of the data

    def wrong_width(self, line: int, found: int) -> JLError:
        return wrong_width(self.name, line, found, len(self.columns.roles))

    def late_value(self, line: int, column: int) -> JLError:
        return JLError(
            f"{self.name}, line {line}, column {column + 1} has a value, but is "
            f"empty in the first rows.\nFill it in, or give --exclude {column}."
        )

    def refuse_libsvm(self, line: int, text: str) -> None:
        """Such a row shows that a single column is no table, so it must not be dropped."""
        if len(self.columns.roles) == 1 and _LIBSVM_ROW.fullmatch(text):
            raise JLError(
                f"{self.name}, line {line} is libsvm, but the lines above it have no INDEX:VALUE "
                "and were read as a table.\nAdd a pair with the value 0, such as 1:0, to the first "
                "two rows, and the whole file is read as libsvm."
            )

    def not_a_number(self, line: int, column: int, text: str) -> JLError:
        import shlex

        name = self.columns.name(column)
        exclude = printable(shlex.quote(name)) if name else f"{column} (which counts from 0)"
        steps = ["Fill in a number", f"leave the column out with --exclude {exclude}"]
        if is_missing(text):
            steps.append(DROP_HINT)
        elif not self.columns.names and line == self.first_line:
            steps.append("give --header if this line names the columns")
        elif column == 0:
            steps.append("give --labels if this column names the rows")
        elif line == self.first_line and self.columns.label is None:
            steps.append(f"give --label-column {exclude} if it names the rows")
        fault = f"'{printable(text)}' is not a number" if text else "the cell is empty"
        place = f"{self.name}, line {line}, {self.columns.describe(column)}"
        return JLError(f"{place}: {fault}.\n{', or '.join(steps)}.")
