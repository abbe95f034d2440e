"""Which format an output is written in."""

from __future__ import annotations

from jlcli.errors import JLError
from jlcli.io import registry
from jlcli.io.output.destinations import Destination


def choose_format(destination: Destination, to: str | None) -> registry.Format:
    """The format that `--to` or the extension names, if the destination can take it."""
    terminal = destination.is_terminal
    entry = _named_format(destination, to, terminal)
    if terminal and not entry.text:
        raise JLError(
            f"{entry.name} is binary, and {destination.name} is a terminal.\n"
            "Name a file with -o, redirect the output, or use --to csv."
        )
    # A binary container is read by seeking, which outer compression would prevent.
    if destination.compression and entry.container and not entry.text:
        raise JLError(
            f"{entry.name} files cannot be written inside {destination.compression}.\n"
            f"Leave out {destination.compression}, or write .npy, .csv, .tsv or .mtx."
        )
    if destination.key and not entry.output_key:
        raise JLError(
            f"{entry.name} output takes no key.\nLeave out :{destination.key}, or write to .h5."
        )
    return entry


def _named_format(destination: Destination, to: str | None, terminal: bool) -> registry.Format:
    if to is not None:
        if to not in registry.BY_NAME or not registry.BY_NAME[to].writer:
            raise JLError(f"jl does not write {to}.\nUse --to npy, csv, tsv or mtx.")
        return registry.BY_NAME[to]
    if destination.extension in registry.WRITERS_BY_EXTENSION:
        return registry.WRITERS_BY_EXTENSION[destination.extension]
    if destination.is_stream:
        return registry.BY_NAME["csv" if terminal else "npy"]
    raise JLError(
        f"The extension of {destination.name} does not tell which format to write.\n"
        f"Use {', '.join(registry.WRITERS_BY_EXTENSION)}, or add --to npy, csv, tsv or mtx."
    )
