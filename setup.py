"""Builds the C kernels. They are optional: without a compiler their NumPy reference runs."""

import os
import sys
from pathlib import Path

from setuptools import Extension, setup

KERNELS = Path("jlcli/kernels")
COMMON = KERNELS / "common"
# Baseline CPU only: the kernels choose wider vectors at run time.
FLAGS = [] if sys.platform == "win32" else ["-O3", "-fvisibility=hidden", "-g0"]


def files(folder: Path, pattern: str) -> list[str]:
    return sorted(path.as_posix() for path in folder.glob(pattern))


def extension(folder: Path) -> Extension:
    """The module `_<area>`, from the folder `<area>/c`."""
    return Extension(
        f"jlcli.kernels._{folder.parent.name}",
        sources=files(folder, "*.c"),
        depends=files(KERNELS, "**/*.h"),  # areas also include each other's headers
        include_dirs=[folder.as_posix(), COMMON.as_posix()],
        define_macros=[("Py_LIMITED_API", "0x030B0000")],
        extra_compile_args=FLAGS,
        py_limited_api=True,
        optional=True,
    )


setup(
    ext_modules=[extension(module.parent) for module in sorted(KERNELS.glob("*/c/module.c"))],
    options={"bdist_wheel": {"py_limited_api": "cp311"}, "build_ext": {"parallel": os.cpu_count()}},
)
