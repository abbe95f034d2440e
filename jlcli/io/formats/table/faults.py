"""The errors that name a place in a table."""

from __future__ import annotations

from dataclasses import dataclass

from jlcli.errors import JLError
from jlcli.io.adapters.complete_rows import DROP_HINT
from jlcli.io.checks import printable
from jlcli.io.formats.table.cells import is_missing


@dataclass(frozen=True)
class Faults:
    name: str
    names: list[str] | None  # of every column
    width: int
    first_line: int  # of the data

    def column(self, column: int) -> str:
        name = self.names[column] if self.names else ""
        return f"column {column + 1}" + (f" ('{printable(name)}')" if name else "")

    def wrong_width(self, line: int, found: int) -> JLError:
        return JLError(
            f"{self.name}, line {line} has {found} column{'s' * (found != 1)}, but the table has "
            f"{self.width}.\nMend the line, or see if the file is truncated."
        )

    def late_value(self, line: int, column: int) -> JLError:
        return JLError(
            f"{self.name}, line {line}, column {column + 1} has a value, but is "
            f"empty in the first rows.\nFill it in, or give --exclude {column}."
        )

    def not_a_number(self, line: int, column: int, text: str) -> JLError:
        import shlex

        name = self.names[column] if self.names else ""
        exclude = printable(shlex.quote(name)) if name else f"{column} (which counts from 0)"
        steps = ["Fill in a number", f"leave the column out with --exclude {exclude}"]
        if is_missing(text):
            steps.append(DROP_HINT)
        elif not self.names and line == self.first_line:
            steps.append("give --header if this line names the columns")
        elif column == 0:
            steps.append("give --labels if this column names the rows")
        fault = f"'{printable(text)}' is not a number" if text else "the cell is empty"
        return JLError(
            f"{self.name}, line {line}, {self.column(column)}: {fault}.\n{', or '.join(steps)}."
        )
