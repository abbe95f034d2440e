"""Scanning rows, or their codes, for the nearest to some queries."""

from typing import TYPE_CHECKING

from jlcli.kernels import dispatch
from jlcli.kernels.search import reference
from jlcli.kernels.search.reference import GROUP as GROUP
from jlcli.kernels.search.reference import PANEL as PANEL
from jlcli.kernels.search.reference import WIDEST_ROW as WIDEST_ROW

if TYPE_CHECKING:
    loops = reference
else:
    loops = dispatch.load("search", reference)
