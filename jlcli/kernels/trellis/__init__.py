"""Trellis-coded quantisation: the best path for a row's coordinates, and its levels again."""

from typing import TYPE_CHECKING

from jlcli.kernels import dispatch
from jlcli.kernels.trellis import reference
from jlcli.kernels.trellis.reference import GROUP as GROUP
from jlcli.kernels.trellis.reference import MOST_BITS as MOST_BITS
from jlcli.kernels.trellis.reference import WIDEST as WIDEST
from jlcli.kernels.trellis.reference import Trellis as Trellis

if TYPE_CHECKING:
    loops = reference
else:
    loops = dispatch.load("trellis", reference)
