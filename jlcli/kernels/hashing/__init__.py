"""Sparse sign maps, whose columns are hashed as they are needed."""

from typing import TYPE_CHECKING

from jlcli.kernels import dispatch
from jlcli.kernels.hashing import reference
from jlcli.kernels.hashing.reference import LARGEST_TABLED_DIM as LARGEST_TABLED_DIM

if TYPE_CHECKING:
    loops = reference
else:
    loops = dispatch.load("hashing", reference)
