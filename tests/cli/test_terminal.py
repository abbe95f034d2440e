"""What a person sees first, and what they are told when a result floods the terminal."""

import os
import pty
import select
import signal
import subprocess

import numpy as np
import pytest
from reference import normal
from support import JL, TIMEOUT

import jlcli
from jlcli.cli.render import report_lines


def on_a_terminal(folder, *arguments, interrupt=False):
    screen, device = pty.openpty()
    process = subprocess.Popen(
        [*JL, *arguments],
        cwd=folder,
        stdout=device,
        stderr=device,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    os.close(device)
    shown = b""
    try:
        while select.select([screen], [], [], TIMEOUT)[0] and (more := os.read(screen, 1 << 16)):
            shown += more
            if interrupt and shown.count(b",") > 1000:
                process.send_signal(signal.SIGINT)
                interrupt = False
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


def test_stopping_the_flood_gives_the_hint_too(tmp_path):
    np.save(tmp_path / "x.npy", normal(0, 300, 3000))
    status, shown = on_a_terminal(tmp_path, "convert", "x.npy", interrupt=True)
    assert status == 130
    assert "Use -o FILE" in shown[-300:]


def test_the_summary_starts_with_plain_distances():
    report = jlcli.check([[0], [1], [3]], [[0], [1.1], [2.7]], eps=0.5)
    _, first_fact, *_ = report_lines(report, unicode=True)
    assert " ".join(first_fact.split()) == "Distances changed by -20% to +10%, in all 3 pairs"
