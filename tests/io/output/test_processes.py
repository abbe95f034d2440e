"""The real program, with real pipes, signals, full disks and memory limits."""

import gzip
import io
import json
import os
import pty
import resource
import signal
import subprocess
import sys
import threading
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pytest
import scipy.sparse
from numpy.testing import assert_array_equal
from support import JL, TIMEOUT

from jlcli.io.formats.npy import header_bytes

MATRIX = np.random.default_rng(0).random((40, 6))
PIPES = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE}


def folder():
    return {path.name: path.read_bytes() for path in Path().iterdir()}


@contextmanager
def started(command, **arguments):
    """A process that is killed at the time limit, so that no read or write on it waits longer."""
    with subprocess.Popen(command, **arguments) as process:
        limit = threading.Timer(TIMEOUT, process.kill)
        limit.start()
        try:
            yield process
        finally:
            limit.cancel()
            process.kill()


def limited(limit, size, *arguments):
    return subprocess.run(
        [*JL, *arguments],
        capture_output=True,
        text=True,
        timeout=TIMEOUT,
        preexec_fn=lambda: resource.setrlimit(limit, (size, size)),
    )


@pytest.mark.parametrize(
    "name", ["a.npy", "a.npz", "a.h5", "a.mtx", "a.mtx.gz", "a.csv", "a.tsv.xz", "a.parquet"]
)
def test_every_format_goes_through_a_fifo_both_ways(read, write, name):
    os.mkfifo(name)
    writer = threading.Thread(target=write, args=(MATRIX, name, False), daemon=True)
    writer.start()
    assert_array_equal(read(name).values, MATRIX)
    writer.join(TIMEOUT)
    assert Path(name).is_fifo()


def test_standard_input_to_standard_output(jl, write):
    write(MATRIX, "a.h5:k")
    data = Path("a.h5").read_bytes()
    done = jl("convert", "--", "-:k", stdin=gzip.compress(data))
    assert_array_equal(np.load(io.BytesIO(done.stdout)), MATRIX)
    facts = json.loads(jl("info", "-", "--json", stdin=b"who;a\nx;1,5\ny;2\n").stdout)
    assert [facts[key] for key in ("rows", "cols", "dtype", "sparse")] == [2, 1, "float64", False]
    assert (facts["label_name"], facts["details"]["decimal_mark"]) == ("who", ",")
    assert os.listdir() == ["a.h5"]


def test_info_lists_a_container(jl):
    np.savez("a.npz", X=MATRIX, **{"y\x1b[2J": MATRIX[0]})
    shown = jl("info", "a.npz").stdout.decode()
    assert "40 rows" in shown
    assert r"y\x1b[2J (6)" in shown


def test_convert_passes_on_the_reading_options(jl):
    Path("a.txt").write_bytes("1:2:3:4\n東:1,5:x:3\n".encode("shift_jis"))
    flags = "--header --labels --delimiter : --decimal , --encoding shift_jis --exclude 3"
    done = jl("convert", "a.txt", "--to", "csv", *flags.split())
    assert done.stdout.decode() == '"1","2","4"\n東,1.5,3.0\n'


def test_a_truncated_stream_fails_and_leaves_nothing(jl):
    data = header_bytes(MATRIX.shape, MATRIX.dtype) + MATRIX.tobytes()
    assert "truncated" in jl("convert", "-", "-o", "a.npy", stdin=data[:-1], status=2).said
    assert not os.listdir()


def test_a_redirected_input_is_not_overwritten():
    Path("a.csv").write_text("1,2\n")
    with open("a.csv") as file:
        done = subprocess.run(
            [*JL, "convert", "-", "-o", "a.csv"], stdin=file, capture_output=True, timeout=TIMEOUT
        )
    assert (done.returncode, b"also an input" in done.stderr) == (2, True)


def test_rows_flow_before_the_stream_ends_and_a_closed_pipe_is_no_error():
    with started([*JL, "convert", "-", "--to", "tsv", "-q"], bufsize=0, **PIPES) as run:
        run.stdin.write(b"1,2\n" * 30)
        assert run.stdout.readline() == b"1.0\t2.0\n"
        run.stdout.close()
        run.stdin.write(b"3,4\n")
        run.stdin.close()
        assert (run.wait(TIMEOUT), run.stderr.read()) == (0, b"")


def test_devices_are_written_to_and_never_replaced(jl):
    np.save("a.npy", MATRIX)
    jl("convert", "a.npy", "-o", os.devnull)
    assert Path(os.devnull).is_char_device()
    if os.path.exists("/dev/full"):
        assert "No space" in jl("convert", "a.npy", "-o", "/dev/full", status=2).said
    assert os.listdir() == ["a.npy"]


def test_a_terminal_gets_text_and_never_binary():
    Path("a.csv").write_text("a\x1b[2J,1\nb,2\n")
    ours, theirs = pty.openpty()
    command = [*JL, "convert", "a.csv", "-q"]
    refused = subprocess.run(
        [*command, "--to", "npy"], stdout=theirs, stderr=subprocess.PIPE, timeout=TIMEOUT
    )
    assert (refused.returncode, b"terminal" in refused.stderr) == (2, True)
    subprocess.run(command, stdout=theirs, check=True, timeout=TIMEOUT)
    assert os.read(ours, 100).decode().startswith("a\ufffd[2J,1.0")
    os.close(ours)
    os.close(theirs)


@pytest.mark.parametrize(
    ("number", "output"),
    [(signal.SIGINT, "out.npy"), (signal.SIGTERM, "out.h5:k"), (signal.SIGKILL, "out.npy")],
)
def test_a_signal_leaves_the_earlier_output_and_its_report(write, number, output):
    write(MATRIX, output)
    Path(f"{output}.json").write_text('{"format": 1, "command": "convert"}')
    before = folder()
    with started([*JL, "convert", "-", "-o", output], **PIPES) as run:
        # More than a pipe holds, so once this returns the program is at work on its output.
        run.stdin.write(header_bytes((10**6, 8), MATRIX.dtype) + bytes(10 << 20))
        run.stdin.flush()
        assert len(os.listdir()) == len(before) + 1
        run.send_signal(number)
        status = run.wait(TIMEOUT)
    after = folder()
    if number == signal.SIGKILL:
        after = {name: data for name, data in after.items() if not name.endswith(".tmp")}
    assert (status, after) == (-number if number == signal.SIGKILL else 128 + number, before)


@pytest.mark.parametrize("output", ["out.npy", "out.h5:k", "out.npz", "out.csv.gz"])
def test_a_full_disk_leaves_the_earlier_output(write, output):
    write(MATRIX, output)
    scipy.sparse.save_npz(
        "big.npz", scipy.sparse.csr_array(np.random.default_rng(0).random((300, 99)))
    )
    before = folder()
    done = limited(resource.RLIMIT_FSIZE, 50_000, "convert", "big.npz", "-o", output)
    assert (done.returncode, len(done.stderr.splitlines())) == (2, 2), done.stderr
    assert "Cannot write out." in done.stderr
    assert folder() == before


@pytest.mark.skipif(sys.platform != "linux", reason="other systems do not enforce the limit")
def test_a_file_four_times_the_address_space_streams():
    cap, cols = 400 << 20, 4096
    with open("big.npy", "wb") as file:
        file.write(header_bytes((4 * cap // (8 * cols), cols), MATRIX.dtype))
        file.truncate(file.tell() + 4 * cap)
    done = limited(resource.RLIMIT_AS, cap, "convert", "big.npy", "-o", os.devnull)
    assert (done.returncode, "51,200" in done.stderr) == (0, True), done.stderr


def test_plain_formats_load_no_heavy_library(write):
    paths = [write(scipy.sparse.csr_array(MATRIX), name) for name in ("a.npy", "a.mtx", "a.csv")]
    script = (
        "import sys, jlcli.io as io\n"
        "for path in sys.argv[1:]: list(io.one_pass(io.open_source(path)))\n"
        "print({'scipy', 'h5py', 'pyarrow', 'click', 'zipfile', 'tempfile'} & {*sys.modules} - was)"
    )
    command = [sys.executable, "-c", f"import sys; was = {{*sys.modules}}\n{script}", *paths]
    assert subprocess.check_output(command, text=True, timeout=TIMEOUT) == "set()\n"


def test_closed_streams_matter_only_if_data_is_to_go_there():
    def status(closed, *arguments):
        def close():
            for descriptor in closed:
                os.close(descriptor)

        command = [*JL, "convert", "a.npy", *arguments]
        return subprocess.run(command, timeout=TIMEOUT, preexec_fn=close).returncode

    np.save("a.npy", MATRIX)
    assert status([0, 1, 2], "-o", "b.npy") == 0
    assert_array_equal(np.load("b.npy"), MATRIX)
    assert status([1, 2], "-o", "-") == 2
