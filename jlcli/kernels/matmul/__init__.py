"""The sketches and probes of an approximate product."""

from typing import TYPE_CHECKING

from jlcli.kernels import dispatch
from jlcli.kernels.matmul import reference

if TYPE_CHECKING:
    loops = reference
else:
    loops = dispatch.load("matmul", reference)
