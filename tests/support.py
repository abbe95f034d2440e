"""Helpers shared by the tests."""

import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
JL = [sys.executable, "-m", "jlcli"]
TIMEOUT = 120  # seconds to wait for a process before calling it hung
