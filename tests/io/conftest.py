"""Reading and writing in the test's own folder, with the source contract checked on the way."""

import importlib
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

from jlcli.core.blocks import Csr, dense, stack
from jlcli.errors import JLError
from jlcli.io import Layout, OpenSettings, Outputs, ReadOptions, one_pass, open_source


@pytest.fixture(autouse=True)
def _own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def _check(source, chunk, start, size):
    block = chunk.values
    assert chunk.start == start
    assert 0 < len(block) <= size
    assert (block.shape[1], block.dtype) == (source.cols, source.dtype)
    assert isinstance(block, Csr) == source.sparse
    assert (chunk.labels is None) == (source.names.label_heading is None)
    assert chunk.labels is None or len(chunk.labels) == len(block)
    if source.sparse:
        for array in (block.indptr, block.indices):
            assert array.dtype == np.int64 and array.flags.c_contiguous
        assert (block.indptr[0], block.indptr[-1]) == (0, len(block.data))
        assert ((block.indices >= 0) & (block.indices < source.cols)).all()
        assert (np.diff(block.entry_rows() * source.cols + block.indices) > 0).all()


def _read(spec, size=3, start=0, stop=None, settings=None, **options):
    if isinstance(spec, bytes):
        Path("input").write_bytes(spec)
        spec = "input"
    with open_source(spec, ReadOptions(**options), OpenSettings(**settings or {})) as source:
        chunks = []
        for chunk in source.chunks(size, start, stop):
            _check(source, chunk, chunks[-1].stop if chunks else start, size)
            chunks.append(chunk)
    assert stop or source.rows in (None, chunks[-1].stop)
    return SimpleNamespace(
        source=source,
        values=np.concatenate([dense(chunk.values) for chunk in chunks]),
        labels=[label for chunk in chunks for label in chunk.labels or ()],
        said=" ".join(source.notices + source.warnings),
    )


@pytest.fixture
def read():
    """Read a spec, an array or a file's bytes in small chunks."""
    return _read


@pytest.fixture
def refusal():
    """The message with which reading fails: a cause, then a next step."""

    def message(spec, **options):
        with pytest.raises(JLError) as caught:
            _read(spec, **options)
        assert "\n" in str(caught.value)
        return caught.value.message

    return message


@pytest.fixture
def write():
    """Write anything that can be read, in small chunks."""

    def copy(spec, output, counted=True, origin=False, **arguments):
        with open_source(spec) as source, Outputs(output, **arguments) as outputs:
            writer = outputs.writer(
                Layout(
                    source.rows if counted else None,
                    source.cols,
                    source.dtype,
                    sparse=source.sparse,
                    column_names=source.names.header,
                    label_name=source.names.label_heading,
                    origin=source if origin else None,
                )
            )
            for chunk in source.chunks(4):
                writer.write(chunk)
        return output

    return copy


@pytest.fixture
def little_memory(monkeypatch):
    """Shrink every budget, so that small inputs take the paths of huge ones."""
    # It copies one of them on import, and would keep the small value for later tests.
    importlib.import_module("jlcli.io.layouts.csr_csc")
    budgets = {
        "bytes.scratch.MEMORY_BYTES": 64,
        "layouts.entries.MEMORY_BYTES": 200,
        "layouts.entries.RUN_ENTRIES": 16,
        "layouts.entries.WINDOW_ENTRIES": 8,
        "layouts.entries.MARK_SPACING": 4,
        "layouts.entries.WINDOW_ROWS": 5,
        "layouts.grid.BAND_BYTES": 100,
        "layouts.grid.TILE_BYTES": 100,
        "adapters.transpose.TILE_BYTES": 100,
        "formats.mtx.writer.TILE_BYTES": 100,
        "bytes.lines.PIECE_BYTES": 40,
        "layouts.raw.MAP_BYTES": 1,
        "layouts.raw.STRIDE_BYTES": 64,
    }
    for name, value in budgets.items():
        monkeypatch.setattr(f"jlcli.io.{name}", value)


@pytest.fixture(scope="session")
def load():
    """All of an open source as one block."""
    return lambda source: stack([chunk.values for chunk in one_pass(source)])
