"""Fixtures shared by every test."""

import importlib
import os
import signal
import subprocess

import pytest
from hypothesis import HealthCheck, settings
from support import JL, TIMEOUT

# The tests run side by side, so BLAS threads would only fight. This must precede importing NumPy.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

# A shell's background job ignores SIGINT, and children inherit that. A handler is not inherited:
# with one in place, children start with the default.
if signal.getsignal(signal.SIGINT) == signal.SIG_IGN:
    signal.signal(signal.SIGINT, signal.default_int_handler)

# In CI a missing package is a fault in the test extra, not a reason to skip.
if os.environ.get("CI"):
    pytest.importorskip = lambda name, **_: importlib.import_module(name)

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=30,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.hookimpl(optionalhook=True)
def pytest_testnodedown(node, error):
    """pytest-xdist says only that a worker has died. A negative status is the signal's number."""
    if error:
        status = node.gateway._io.wait()
        print(f"\nWorker {node.gateway.id} died with exit status {status}.", flush=True)


@pytest.fixture
def jl(tmp_path):
    """Run the real program in the test's folder, and check its exit status."""

    def run(*arguments, status=0, stdin=b"", env=None):
        command = [*JL, *map(str, arguments)]
        done = subprocess.run(
            command, cwd=tmp_path, input=stdin, capture_output=True, env=env, timeout=TIMEOUT
        )
        done.stderr = done.stderr.decode()
        done.said = " ".join(done.stderr.split())
        assert "Traceback" not in done.stderr, done.stderr
        assert done.returncode == status, done.stderr
        return done

    return run
