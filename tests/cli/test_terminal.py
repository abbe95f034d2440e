"""What a person sees first, and what they are told when a result would flood the terminal."""

import os
import pty
import select
import subprocess

import numpy as np
import pytest
from reference import normal
from support import JL, TIMEOUT

import jlcli
from jlcli.cli.group import _fitted
from jlcli.cli.render import report_lines


def on_a_terminal(folder, *arguments):
    screen, device = pty.openpty()
    process = subprocess.Popen(
        [*JL, *arguments],
        cwd=folder,
        stdout=device,
        stderr=device,
    )
    os.close(device)
    shown = b""
    try:
        while select.select([screen], [], [], TIMEOUT)[0] and (more := os.read(screen, 1 << 16)):
            shown += more
    except OSError:  # Linux says so when the program has closed the terminal
        pass
    finally:
        os.close(screen)
    return process.wait(TIMEOUT), " ".join(shown.decode().split())


@pytest.mark.parametrize(("k", "hinted"), [(5, False), (1500, True)])
def test_a_wide_result_on_a_terminal_ends_with_a_hint(tmp_path, k, hinted):
    np.save(tmp_path / "x.npy", normal(0, 4, 3000))
    status, shown = on_a_terminal(tmp_path, "project", "x.npy", "-k", str(k))
    assert status == 0
    assert ("Use -o FILE" in shown[-300:]) == hinted


def test_the_summary_starts_with_plain_distances():
    report = jlcli.check([[0], [1], [3]], [[0], [1.1], [2.7]], eps=0.5)
    _, first_fact, *_ = report_lines(report, unicode=True)
    assert " ".join(first_fact.split()) == "Distances changed by -20% to +10%, in all 3 pairs"


def test_a_large_result_shows_its_corner_unless_a_format_is_named(tmp_path):
    values = np.arange(10_000, 13_000).reshape(100, 30)
    np.save(tmp_path / "x.npy", values)
    _, corner = on_a_terminal(tmp_path, "convert", "x.npy", "--quiet")
    assert [word for word in corner.split() if word.startswith("10")][:5] == [
        ",".join(map(str, row)) for row in values[:5, :3]
    ]
    assert "first 5 x 3 of the 100 x 30 values" in corner
    _, whole = on_a_terminal(tmp_path, "convert", "x.npy", "--to", "csv")
    assert all(",".join(map(str, row)) in whole for row in values)


def test_several_files_get_a_hint_that_works(jl, tmp_path):
    for part in "ab":
        np.save(tmp_path / f"{part}.npy", normal(0, 4, 30))
    assert "quote their pattern, as in '*.npy'" in jl("info", "a.npy", "b.npy", status=2).said
    assert b"8 rows" in jl("info", "*.npy").stdout
    assert "pattern" not in jl("info", "a.npy", "stray", status=2).said


def test_errors_are_wrapped_for_a_terminal_alone():
    sentence = "The " + "long " * 30 + "cause."
    assert _fitted(sentence) == [sentence]
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("sys.stderr.isatty", lambda: True)
        assert max(map(len, _fitted(sentence))) <= 79
        assert " ".join(_fitted(sentence)) == sentence
        assert len(_fitted(sentence + " | jq -c .data")) == 1
