"""The parts of the docs that come from the program. Run this file to rewrite them.

Given some pages, it rewrites only what their examples print.
"""

import copy
import os
import re
import subprocess
import sys
import tempfile
from dataclasses import fields
from pathlib import Path

import click
from support import ROOT, TIMEOUT

from jlcli import ReadOptions
from jlcli.cli.main import COMMANDS, jl

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
# An example to run, followed by what it prints.
EXAMPLE = re.compile(r"```(sh|python)\n(.*?)```\n\n```text\n(.*?)```", re.DOTALL)
# Only three commands take --drop-incomplete, so it stays with them.
READING = {field.name for field in fields(ReadOptions)} - {"drop_incomplete"}


def fenced(text):
    return f"```text\n{text.rstrip()}\n```"


def command_section(name, root):
    command = copy.copy(jl.get_command(root, name))
    own = [option for option in command.params if option.name not in READING]
    reads = len(own) < len(command.params)
    command.params = own
    parts = [f"## jl {name}", fenced(click.Context(command, root, name).get_help())]
    if reads:
        parts.append("It also takes the [options for reading](#options-for-reading).")
    return "\n\n".join(parts)


def reading_section(root):
    context = click.Context(jl.get_command(root, "info"), root, "info")
    options = [option for option in context.command.params if option.name in READING]
    formatter = context.make_formatter()
    with formatter.indentation():
        formatter.write_dl([option.get_help_record(context) for option in options])
    opening = "Every command but `dim` takes these. [Files and formats](formats.md) explains them."
    return f"## Options for reading\n\n{opening}\n\n{fenced(formatter.getvalue())}"


def commands_page():
    root = jl.make_context("jl", [], resilient_parsing=True, terminal_width=96)
    parts = [
        "# Commands",
        "This is what `--help` prints, with the options for reading listed once.",
        fenced(root.get_help()),
        reading_section(root),
        *(command_section(name, root) for name in COMMANDS),
    ]
    return "\n\n".join(parts) + "\n"


def printed_by(language, code):
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    command = ["bash", "-ec", code] if language == "sh" else [sys.executable, "-c", code]
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "sample_data").symlink_to(ROOT / "sample_data")
        environment = os.environ | {"PATH": path, "LC_ALL": "C.UTF-8", "PYTHONWARNINGS": "ignore"}
        environment["NUMBA_DISABLE_JIT"] = "1"  # scanpy would compile for longer than it runs
        options = {"cwd": folder, "env": environment, "stderr": subprocess.STDOUT}
        return subprocess.check_output(command, encoding="utf-8", timeout=TIMEOUT, **options)


def without_times(text):
    """`jl compare` prints times, which differ from run to run."""
    return re.sub(r"(?m) +[\d.,]+ us$", "", text)


def refreshed(match):
    return f"```{match[1]}\n{match[2]}```\n\n```text\n{printed_by(match[1], match[2])}```"


if __name__ == "__main__":
    named = [Path(name) for name in sys.argv[1:]]
    if not named:
        (ROOT / "docs/reference/commands.md").write_text(commands_page())
    for page in named or PAGES:
        page.write_text(EXAMPLE.sub(refreshed, page.read_text()))
