"""Damaged binary files give a result or a refusal, within a cap on time and memory.

For a longer run, start this file in an empty folder with the arguments SEED CASES_PER_FILE.
"""

import gzip
import json
import random
import signal
import struct
import subprocess
import sys
import warnings
from pathlib import Path

import numpy as np
import pyarrow
import pytest
import scipy.sparse
from pyarrow import parquet

from jlcli.errors import JLError
from jlcli.io import open_source

resource = pytest.importorskip("resource", reason="Windows cannot limit a process")

SPARE_BYTES = 3 << 30
SECONDS_PER_CASE = 10
EXTREMES = [b"\0\0\0\0", b"\xff\xff\xff\xff", b"\xff\xff\xff\x7f", b"\0\0\0\x80", b"99999999"]


def sound_files():
    """Small files that are mostly structure, so that most changes meet a parser."""
    points = (np.arange(12, dtype=np.float32) % 5).reshape(4, 3)
    np.save("a.npy", points)
    np.savez("stored.npz", X=points)
    scipy.sparse.save_npz("sparse.npz", scipy.sparse.csr_array(points), compressed=False)
    Path("a.fvecs").write_bytes(b"".join(struct.pack("<i", 3) + row.tobytes() for row in points))
    Path("a.fbin").write_bytes(struct.pack("<II", 4, 3) + points.tobytes())
    header = json.dumps({"e": {"dtype": "BF16", "shape": [4, 6], "data_offsets": [0, 48]}}).encode()
    Path("a.safetensors").write_bytes(struct.pack("<Q", len(header)) + header + points.tobytes())

    table = pyarrow.table({"id": list("abcd"), "v": points.reshape(4, 1, 3).tolist()})
    for name, begin in {
        "a.arrow": pyarrow.ipc.new_file,
        "a.arrows": pyarrow.ipc.new_stream,
    }.items():
        with begin(name, table.schema) as writer:
            writer.write_table(table, max_chunksize=2)
    long_rows = pyarrow.table({"v": list(np.repeat(points, 44, axis=1))})
    bare = {
        "store_schema": False,
        "write_statistics": False,
        "data_page_size": 40,
        "write_batch_size": 132,
    }
    parquet.write_table(long_rows, "v1.parquet", 3, compression="none", **bare)
    parquet.write_table(long_rows, "v2.parquet", data_page_version="2.0", **bare)
    parquet.write_table(long_rows, "plain.parquet", use_dictionary=False, **bare)
    # Without repeats, the indices into the dictionary come in the longest packed runs.
    varied = pyarrow.table({"v": list((np.arange(1300, dtype=np.float32) % 3).reshape(10, 130))})
    parquet.write_table(varied, "packed.parquet", compression="none", store_schema=False)
    return {path.name: path.read_bytes() for path in sorted(Path().iterdir())}


def damage(generator, data):
    if generator.random() < 0.15:
        return data[: generator.randrange(len(data))]
    changed = bytearray(data)
    for _ in range(generator.randint(1, 3)):
        at = generator.randrange(len(data))
        flipped = bytes([changed[at] ^ 1 << generator.randrange(8)])
        new = generator.choice(
            [flipped, flipped, generator.randbytes(1), generator.choice(EXTREMES)]
        )
        changed[at : at + len(new)] = new
    return bytes(changed)


def read_whole(path):
    with open_source(path) as source:
        chunks = list(source.chunks(1000, 0, 1000))
        assert all(chunk.values.shape[1] == source.cols for chunk in chunks)
        return [chunk.values for chunk in chunks]


def compare_with_pyarrow(path, blocks):
    """jl decodes these pages itself, so where both give values they must be the same."""
    try:
        lists = parquet.ParquetFile(path).read(use_threads=False).column(0).combine_chunks()
    except (pyarrow.ArrowException, OSError):
        return
    if pyarrow.types.is_list(lists.type):
        expected = np.array(lists.to_pylist(), blocks[0].dtype)
        np.testing.assert_array_equal(np.concatenate(blocks), expected)


def fuzz(seed, cases):
    from jlcli.io.formats.parquet import pages

    pages.LEAST_VALUES = 1
    files, generator = sound_files(), random.Random(seed)
    if sys.platform == "linux":
        in_use = int(Path("/proc/self/statm").read_text().split()[0]) * resource.getpagesize()
        resource.setrlimit(resource.RLIMIT_AS, (in_use + SPARE_BYTES,) * 2)
    warnings.simplefilter("error")
    for name, sound in files.items():
        read_whole(name)
        refused = 0
        for _ in range(cases):
            path, data = name, damage(generator, sound)
            if generator.random() < 0.2:
                path, data = f"{name}.gz", gzip.compress(data)
            Path(path).write_bytes(data)  # after a failure, the newest file is its cause
            signal.alarm(SECONDS_PER_CASE)
            try:
                blocks = read_whole(path)
            except JLError:
                refused += 1
                continue
            if path.endswith(".parquet"):
                compare_with_pyarrow(path, blocks)
        print(f"{name}: {refused} of {cases} refused", flush=True)
        assert refused


def test_damage_gives_a_result_or_a_refusal():
    command = [sys.executable, __file__, "0", "80"]
    done = subprocess.run(command, capture_output=True, text=True, timeout=300)
    assert done.returncode == 0, done.stdout + done.stderr
    assert len(done.stdout.splitlines()) == 12


if __name__ == "__main__":
    fuzz(*map(int, sys.argv[1:]))
