"""Writing lines that are safe for any terminal: no control characters, and ASCII where need be."""

import locale
import os
import sys
from collections.abc import Iterable
from contextlib import suppress
from typing import TextIO

import click

from jlcli.errors import visible

# A line, alone or with a colour.
Line = str | tuple[str, str]

_ASCII = str.maketrans({"×": "x", "ε": "eps", "δ": "delta", "±": "+-", "…": "..."})


def is_unicode(stream: TextIO) -> bool:
    # Python writes UTF-8 even in the C locale, so the stream alone does not tell.
    return all("utf" in name.lower() for name in (stream.encoding or "", locale.getencoding()))


def remember_verbose(context: click.Context, _: click.Parameter, is_given: bool) -> None:
    context.meta["verbose"] = is_given


def is_verbose() -> bool:
    context = click.get_current_context(silent=True)
    return context is not None and bool(context.meta.get("verbose"))


def say(lines: Iterable[Line], *, data: bool = False) -> None:
    """Write to standard error, or to standard output if the lines are the command's data."""
    stream = sys.stdout if data else sys.stderr
    if stream is None:
        return
    coloured = (
        stream.isatty() and not os.environ.get("NO_COLOR") and os.environ.get("TERM") != "dumb"
    )
    texts = []
    for line in lines:
        text, colour = (line, "") if isinstance(line, str) else line
        text = visible(text.rstrip())
        if not is_unicode(stream):
            text = text.translate(_ASCII).encode("ascii", "backslashreplace").decode()
        if coloured and colour:
            text = click.style(text, fg=None if colour == "bold" else colour, bold=True)
        texts.append(f"{text}\n")
    # A reader that has left changes nothing about the work, nor about a check's verdict.
    with suppress(BrokenPipeError):
        stream.write("".join(texts))
        stream.flush()
