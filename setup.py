"""Builds the C kernels. They are optional: without a compiler their NumPy twins run."""

import sys
from glob import glob

from setuptools import Extension, setup

# Baseline CPU only: the kernels choose wider vectors at run time.
FLAGS = [] if sys.platform == "win32" else ["-O3", "-fvisibility=hidden", "-g0"]


def kernel(name: str) -> Extension:
    return Extension(
        f"jlcli.kernels._{name}",
        sources=sorted(glob(f"jlcli/kernels/{name}_c/*.c")),
        depends=sorted(glob(f"jlcli/kernels/{name}_c/*.h")),
        define_macros=[("Py_LIMITED_API", "0x030B0000")],
        extra_compile_args=FLAGS,
        py_limited_api=True,
        optional=True,
    )


setup(
    ext_modules=[kernel("numeric"), kernel("text")],
    options={"bdist_wheel": {"py_limited_api": "cp311"}},
)
