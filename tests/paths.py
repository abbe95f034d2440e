"""Helpers that run a test on each kernel path, and compare a C loop with its twin."""

import functools
import inspect
from contextlib import contextmanager

import numpy as np
import pytest
from reference import normal
from scipy import sparse

from jlcli.core.blocks import Csr
from jlcli.kernels import dispatch
from jlcli.kernels.raw import raw


@contextmanager
def on_path(name):
    before = dispatch.path
    dispatch.use_path(name)
    try:
        yield
    finally:
        dispatch.use_path(before)


def _on_each(paths):
    def decorate(test):
        @functools.wraps(test)
        def run(*, kernel_path, **arguments):
            with on_path(kernel_path):
                test(**arguments)

        added = inspect.Parameter("kernel_path", inspect.Parameter.KEYWORD_ONLY)
        run.__signature__ = inspect.Signature([*inspect.signature(test).parameters.values(), added])
        return pytest.mark.parametrize("kernel_path", paths)(run)

    return decorate


each_path = _on_each(dispatch.PATHS)
each_c_path = _on_each(dispatch.PATHS[1:])


def both_storages(rows):
    """The rows with most values zeroed, dense and sparse, as a loop takes them."""
    rows = rows * (normal(1, *rows.shape) > 0.5)
    rows[0] = 0
    return rows, raw(Csr.from_scipy(sparse.csr_array(rows)))


def assert_matches_twin(loops, twin, name, arguments, outputs):
    """Call both with `arguments` and then copies of `outputs`, and compare the copies."""
    assert getattr(loops, name) is not getattr(twin, name), "the extension is not built"
    results = []
    for module in (loops, twin):
        results.append([output.copy() for output in outputs])
        getattr(module, name)(*arguments, *results[-1])
    for found, wanted in zip(*results, strict=True):
        if found.dtype.kind == "f":
            tolerance = 100 * np.finfo(found.dtype).eps * np.abs(wanted).max(initial=0)
            np.testing.assert_allclose(found, wanted, rtol=0, atol=tolerance)
        else:
            np.testing.assert_array_equal(found, wanted)


def assert_refused(loops, name, arguments):
    with pytest.raises(ValueError, match=r"wrong|must|range|contiguous|fit"):
        getattr(loops, name)(*arguments)
