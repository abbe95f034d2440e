"""However the command is stopped, it ends, and leaves either the old files or the new ones."""

import json
import os
import select
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from support import TIMEOUT

from jlcli.io import Chunk, Layout, Outputs

MATRIX = np.arange(6.0).reshape(3, 2)
OLD_REPORT = '{"format": 1, "command": "convert"}'
# The real command, in which `trouble` runs once the output has been written but not committed.
PROGRAM = """
import ctypes, functools, operator, signal, time
from jlcli.cli import group, main, supervisor
supervisor.GRACE_SECONDS = 0.2
run = group.run

announce = functools.partial(ctypes.PyDLL(None).write, 1, b"now", 3)

def trouble():
{trouble}

def troubled_run(arguments):
    from jlcli.io.output.staging import Sink
    step = Sink.{step}
    Sink.{step} = lambda sink: (trouble(), step(sink))
    return run(arguments)

group.run = troubled_run
main.main()
"""
# PyDLL keeps the GIL. Locking a mutex twice never returns, not even after a signal.
HANG = """
    libc, mutex = ctypes.PyDLL(None), ctypes.create_string_buffer(256)
    libc.pthread_mutex_init(mutex, None)
    libc.pthread_mutex_lock(mutex)
    # Chained in C, so that no Python instruction between the two calls could handle a signal.
    list(map(operator.call, [announce, functools.partial(libc.pthread_mutex_lock, mutex)]))
"""


def folder():
    return {path.name: path.read_bytes() for path in Path().iterdir()}


@pytest.fixture
def before():
    np.save("in.npy", MATRIX)
    np.save("out.npy", MATRIX.T)
    Path("out.npy.json").write_text(OLD_REPORT)
    return folder()


def convert(trouble, send=None, step="finish"):
    """The exit status and standard error, once every process of the command has gone."""
    command = [sys.executable, "-c", PROGRAM.format(trouble=trouble, step=step)]
    command += ["convert", "in.npy", "-o", "out.npy"]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    running = subprocess.Popen(command, start_new_session=True, **pipes)
    try:
        if send:
            assert select.select([running.stdout], [], [], TIMEOUT)[0]
            running.send_signal(send)
        _, said = running.communicate(timeout=TIMEOUT)
    except BaseException:
        os.killpg(running.pid, signal.SIGKILL)
        raise
    return running.returncode, said.decode()


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGUSR1])
def test_a_signal_ends_a_hang_in_c_and_leaves_nothing(before, number):
    assert convert(HANG, number) == (128 + number, "")
    assert folder() == before


@pytest.mark.skipif(sys.platform != "linux", reason="elsewhere the child has to notice it")
def test_killing_the_command_kills_its_child(before):
    assert convert(HANG, signal.SIGKILL) == (-signal.SIGKILL, "")
    assert {name: data for name, data in folder().items() if not name.endswith(".tmp")} == before


@pytest.mark.parametrize(
    ("name", "status", "words"), [("SIGSEGV", 2, "crashed (SIGSEGV)"), ("SIGKILL", 137, "memory")]
)
def test_a_crash_is_explained_and_leaves_nothing(before, name, status, words):
    no_core_file = "import resource; resource.setrlimit(resource.RLIMIT_CORE, (0, 0))"
    found, said = convert(f"    {no_core_file}; signal.raise_signal(signal.{name})")
    assert (found, words in said, folder()) == (status, True, before)


def test_a_library_that_calls_exit_leaves_nothing(before):
    assert (convert("    ctypes.PyDLL(None)._exit(3)"), folder()) == ((3, ""), before)


def test_a_slow_commit_is_not_cut_short(before):
    status, _ = convert("    announce(); time.sleep(0.4)", signal.SIGTERM, step="put_in_place")
    assert (status, {*folder()}) == (128 + signal.SIGTERM, {*before})
    assert np.load("out.npy").shape == (3, 2)
    assert json.loads(Path("out.npy.json").read_text())["output"]["rows"] == 3


@pytest.mark.parametrize("renames_before_the_signal", [1, 2])
def test_a_signal_waits_for_the_commit(before, monkeypatch, renames_before_the_signal):
    renamed, replace = [], os.replace

    def interrupt_after(source, target):
        replace(source, target)
        renamed.append(target)
        if len(renamed) == renames_before_the_signal:
            signal.raise_signal(signal.SIGINT)

    monkeypatch.setattr(os, "replace", interrupt_after)
    with pytest.raises(KeyboardInterrupt), Outputs("out.npy", report="out.npy.json") as outputs:
        outputs.writer(Layout(3, 2, np.dtype("f8"))).write(Chunk(0, MATRIX))
        outputs.text("out.npy.json", "new")
    assert {*folder()} == {*before}
    assert (np.load("out.npy").shape, Path("out.npy.json").read_text()) == ((3, 2), "new")
