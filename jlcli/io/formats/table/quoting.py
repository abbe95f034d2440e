"""The double quotes around a cell."""

import re

QUOTED = r'"(?:[^"]++|"")*+"'
_QUOTED = re.compile(QUOTED)


def is_quoted(cell: str) -> bool:
    return cell.startswith('"') and bool(_QUOTED.fullmatch(cell))


def unquote(cell: str) -> str:
    return cell[1:-1].replace('""', '"') if is_quoted(cell) else cell


def quote(text: str) -> str:
    return '"' + text.replace('"', '""') + '"'
