"""The program as a process: its streams, its exit codes and its memory."""

import json
import os
import pty
import resource
import select
import signal
import subprocess
import sys
import time
from contextlib import contextmanager

import numpy as np
import pytest
from support import JL, ROOT, TIMEOUT

from jlcli.cli import progress
from jlcli.kernels import dispatch

SAMPLE = ROOT / "sample_data" / "embeddings.npy"


def test_version_names_the_kernel_path(jl):
    assert dispatch.path in jl("--version").stdout.decode()
    assert b"slow path" in jl("--version", env=os.environ | {"JL_KERNELS": "numpy"}).stdout
    assert "JL_KERNELS" in jl("--version", env=os.environ | {"JL_KERNELS": "x"}, status=2).said


def test_dim(jl):
    methods = json.loads(jl("dim", "-n", 1000, "-d", 4096, "--json").stdout)["methods"]
    assert (methods["gaussian"]["k"], methods["gaussian"]["basis"]) == (6460, "proven")
    assert (methods["fjlt"]["k"], methods["fjlt"]["basis"]) == (2483, "calibrated")
    bought = json.loads(jl("dim", "-n", 1000, "-d", 4096, "-k", 2483, "--json").stdout)["methods"]
    assert 0.0999 < bought["fjlt"]["eps"] <= 0.1 < bought["gaussian"]["eps"]
    assert b"No method reduces" in jl("dim", "-n", 10**6, "-d", 50).stdout
    assert "Set -n" in jl("dim", "-d", 50, status=2).said


@pytest.mark.parametrize(
    "arguments",
    [(), ("nothing",), ("project",), ("project", SAMPLE, "--eps", "x"), ("check", "-", "-")],
)
def test_bad_usage(jl, arguments):
    assert jl(*arguments, status=2, stdin=SAMPLE.read_bytes()).stdout == b""


def test_report_can_be_moved_or_dropped(jl, tmp_path):
    jl("project", SAMPLE, "-k", 9, "-o", "a.npy", "--report", "moved.json")
    jl("project", SAMPLE, "-k", 9, "-o", "b.npy", "--no-report")
    assert {path.name for path in tmp_path.iterdir()} == {"a.npy", "b.npy", "moved.json"}


def test_a_reader_that_leaves_is_no_error_and_hides_no_verdict(tmp_path):
    np.save(tmp_path / "zeros.npy", np.zeros((200, 2)))
    for arguments, status in [(("project", SAMPLE), 0), (("check", SAMPLE, "zeros.npy"), 1)]:
        reader, writer = os.pipe()
        os.close(reader)
        done = subprocess.run(
            [*JL, *arguments], stdout=writer, stderr=subprocess.PIPE, cwd=tmp_path, timeout=TIMEOUT
        )
        os.close(writer)
        assert (done.returncode, done.stderr) == (status, b"")


@pytest.mark.parametrize(
    ("guarantee", "label"), [("per-pair", b"Projecting"), ("all-pairs", b"Counting rows")]
)
def test_endless_stream_shows_progress_and_stops_on_interrupt(tmp_path, guarantee, label):
    screen, terminal = pty.openpty()
    command = [*JL, "project", "-", "--guarantee", guarantee, "--eps", "0.9", "-o", "y.npy"]
    environment = os.environ | {"TERM": "xterm"}
    deadline = time.monotonic() + TIMEOUT
    with subprocess.Popen(
        command, stdin=subprocess.PIPE, stderr=terminal, cwd=tmp_path, env=environment, bufsize=0
    ) as running:
        try:
            os.close(terminal)
            shown = b""
            while label not in shown:
                assert time.monotonic() < deadline
                # Rows trickle in, less than a pipe holds at a time.
                if select.select([], [running.stdin], [], 0)[1]:
                    running.stdin.write(f"{','.join('1234567890' * 5)}\n".encode() * 30)
                if select.select([screen], [], [], 0.1)[0]:
                    shown += os.read(screen, 4096)
            running.send_signal(signal.SIGINT)
            assert running.wait(TIMEOUT) == 130
        finally:
            running.kill()
    os.close(screen)
    assert not list(tmp_path.iterdir())


def test_a_stage_without_steps_shows_a_bar_while_it_computes(monkeypatch):
    shown = []

    @contextmanager
    def bar(stage):
        shown.append(stage.label)
        yield lambda done: None
        shown.append("gone")

    monkeypatch.setattr(progress, "_bar", bar)
    monkeypatch.setattr(progress, "_PATIENCE_SECONDS", 0.05)
    monkeypatch.setattr(progress, "_BUSY_SECONDS", 0.005)
    bars = progress._Bars()
    deadline = time.monotonic() + TIMEOUT
    with bars.watch("outer", 10), bars.watch("inner", None):
        while not shown:
            assert time.monotonic() < deadline
    assert shown[:2] == ["inner", "gone"]


@pytest.mark.skipif(sys.platform != "linux", reason="other systems do not enforce the limit")
def test_projects_a_file_four_times_its_memory_cap(tmp_path):
    cap, cols = 500 << 20, 4096
    rows = np.lib.format.open_memmap(tmp_path / "x.npy", "w+", "f4", (cap // cols, cols))
    rows[-1, 0] = 3
    rows.flush()
    done = subprocess.run(
        [
            *JL,
            "project",
            "x.npy",
            "-o",
            "y.npy",
            "-k",
            "16",
            "--method",
            "sparse",
            "--threads",
            "2",
        ],
        cwd=tmp_path,
        capture_output=True,
        timeout=TIMEOUT,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_AS, (cap, cap)),
    )
    assert done.returncode == 0, done.stderr
    lengths = np.linalg.norm(np.load(tmp_path / "y.npy"), axis=1)
    assert (len(lengths), lengths[:-1].max(), lengths[-1]) == (len(rows), 0, pytest.approx(3))


@pytest.mark.parametrize(
    ("blocked", "code", "extra"),
    [
        ("sklearn", "import jlcli.sklearn", "sklearn"),
        ("distributed", f"jlcli.sketch({str(SAMPLE)!r}, k=9, scheduler='127.0.0.1:1')", "dask"),
    ],
)
def test_a_missing_extra_is_named(blocked, code, extra):
    script = f"import sys, jlcli; sys.modules[{blocked!r}] = None; {code}"
    done = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, timeout=TIMEOUT
    )
    assert f'pip install ".[{extra}]"' in done.stderr


def test_shell_completion(jl):
    asking = {
        "_JL_COMPLETE": "bash_complete",
        "COMP_WORDS": "jl project x --method f",
        "COMP_CWORD": "4",
    }
    assert jl(env=os.environ | asking).stdout.split() == [b"plain,fjlt"]
