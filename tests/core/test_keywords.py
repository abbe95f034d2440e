"""Errors name keywords in Python, and flags on the command line."""

import inspect
import pickle
import re

import numpy as np
import pytest
from support import ROOT

import jlcli
from jlcli import JLError
from jlcli.cli.group import COMMANDS
from jlcli.cli.group import jl as program
from jlcli.core.keywords import in_keywords
from jlcli.sklearn import JLProjection


@pytest.mark.parametrize(
    ("written", "wanted"),
    [
        ("Raise --eps, or set -k.", "Raise `eps`, or set `k`."),
        ("Use --method fjlt (573 dimensions).", 'Use `method="fjlt"` (573 dimensions).'),
        ("Try --eps 0.1.", "Try `eps=0.1`."),
        ("Use -o NAME.npz or --scores.", 'Use `output="NAME.npz"` or `scores=True`.'),
        ("--no-header makes it data", "`ReadOptions(header=False)` makes it data"),
        ("--label-column picks one", "`ReadOptions(label_column=...)` picks one"),
        (
            "Give --exclude id, or --categorical kind.",
            'Give `ReadOptions(exclude="id")`, or `categorical="kind"`.',
        ),
        ("Use --decimal , for it", 'Use `ReadOptions(decimal=",")` for it'),
        ("jl check --all-pairs shows it; raise -k", "jl check --all-pairs shows it; raise `k`"),
        ("Run: nccopy -k nc4 IN OUT", "Run: nccopy -k nc4 IN OUT"),
        (
            "The column 'a --eps' of my-k.npy or -k.npy",
            "The column 'a --eps' of my-k.npy or -k.npy",
        ),
    ],
)
def test_rewording(written, wanted):
    assert in_keywords(written) == wanted


@pytest.mark.parametrize("command", sorted(set(COMMANDS) - {"dim"}))
def test_every_flag_becomes_a_keyword_that_exists(command):
    keywords = {*inspect.signature(getattr(jlcli, command)).parameters}
    keywords |= {f"ReadOptions({name}" for name in inspect.signature(jlcli.ReadOptions).parameters}
    for option in program.get_command(None, command).params:
        flags = {*option.opts, *option.secondary_opts} - {
            "-q",
            "--quiet",
            "-v",
            "--verbose",
            "--json",
        }
        for flag in [flag for flag in flags if flag.startswith("-")]:
            keyword, equals, _ = in_keywords(flag).strip("`").partition("=")
            assert keyword in keywords
            assert equals or not option.is_flag


def test_one_fault_in_each_interface(jl, tmp_path):
    np.save(tmp_path / "x.npy", points := np.eye(5))
    assert "Lower -k, or use --transpose" in jl("project", "x.npy", "-k", 9, status=2).said
    with pytest.raises(JLError) as caught:
        jlcli.project(points, k=9)
    for error in (caught.value, pickle.loads(pickle.dumps(caught.value))):
        assert "Lower `k`, or use `ReadOptions(transpose=True)`" in str(error)
    with pytest.raises(JLError, match="Lower `n_components`"):
        JLProjection(9).fit(points)


def test_the_program_never_passes_on_a_reworded_message():
    """An error quoted inside another must be quoted by its `message`."""
    quoting = re.compile(r"except JLError as (\w+):\n(?:.*\n){0,2}?.*(?:str\(\1\)|\{\1\})")
    sources = [path for path in (ROOT / "jlcli").rglob("*.py") if path.name != "sklearn.py"]
    assert [path.name for path in sources if quoting.search(path.read_text())] == []
