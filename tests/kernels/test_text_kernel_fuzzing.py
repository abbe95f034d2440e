"""A short fuzz run of the text parsers, in a process whose time and memory are capped."""

import os
import re
import subprocess
import sys
from pathlib import Path

from support import TIMEOUT

CASES = 200


def test_damaged_text_is_read_or_refused():
    script = Path(__file__).with_name("text_fuzzing.py")
    sanitizer = os.environ.get("ASAN_OPTIONS", "") + ":hard_rss_limit_mb=2048"
    done = subprocess.run(
        [sys.executable, script, "0", str(CASES)],
        env=os.environ | {"ASAN_OPTIONS": sanitizer, "OPENBLAS_NUM_THREADS": "1"},
        capture_output=True,
        text=True,
        timeout=4 * TIMEOUT,
    )
    assert done.returncode == 0, done.stderr
    # Damage that is always fatal, or never, would exercise half of the code.
    assert min(map(int, re.findall(r"\d+", done.stdout))) > CASES / 10, done.stdout
