"""The parts of the docs that come from the program. Run this file to rewrite them."""

import os
import re
import subprocess
import sys
import tempfile
from pathlib import Path

import click
from support import ROOT

from jlcli.cli.main import COMMANDS, jl

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
# An example to run, followed by what it prints.
EXAMPLE = re.compile(r"```(sh|python)\n(.*?)```\n\n```text\n(.*?)```", re.DOTALL)


def commands_page():
    root = jl.make_context("jl", [], resilient_parsing=True, terminal_width=96)
    parts = ["# Commands\n\nThis is what `--help` prints.", f"```text\n{root.get_help()}\n```"]
    for name in COMMANDS:
        text = click.Context(jl.get_command(root, name), root, name).get_help()
        parts.append(f"## jl {name}\n\n```text\n{text}\n```")
    return "\n\n".join(parts) + "\n"


def printed_by(language, code):
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    command = ["bash", "-ec", code] if language == "sh" else [sys.executable, "-c", code]
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "sample_data").symlink_to(ROOT / "sample_data")
        environment = os.environ | {"PATH": path, "LC_ALL": "C.UTF-8", "PYTHONWARNINGS": "ignore"}
        options = {"cwd": folder, "env": environment, "stderr": subprocess.STDOUT}
        return subprocess.check_output(command, encoding="utf-8", **options)


def refreshed(match):
    return f"```{match[1]}\n{match[2]}```\n\n```text\n{printed_by(match[1], match[2])}```"


if __name__ == "__main__":
    (ROOT / "docs" / "commands.md").write_text(commands_page())
    for page in PAGES:
        page.write_text(EXAMPLE.sub(refreshed, page.read_text()))
