"""The scripts that people would write without jl. Each imports only what it needs.

Usage: python peers FILE.FUNCTION OUTPUT ARGUMENT...

A script returns an array to save in OUTPUT, or writes OUTPUT itself.
"""

import sys
from importlib import import_module

import numpy as np

file, function = sys.argv[1].split(".")
result = getattr(import_module(file), function)(*sys.argv[3:])
if result is not None:
    np.save(sys.argv[2], result)
