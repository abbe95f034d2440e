"""Scanning rows, or their codes, for the nearest to some queries."""

from typing import TYPE_CHECKING

from jlcli.kernels import dispatch
from jlcli.kernels.search import reference
from jlcli.kernels.search.reference import LEAD_LEVELS as LEAD_LEVELS
from jlcli.kernels.search.reference import OCTET as OCTET
from jlcli.kernels.search.reference import PANEL as PANEL
from jlcli.kernels.search.reference import QUAD as QUAD
from jlcli.kernels.search.reference import WIDEST_ROW as WIDEST_ROW
from jlcli.kernels.search.reference import LeadQueries as LeadQueries
from jlcli.kernels.search.reference import LeadRows as LeadRows
from jlcli.kernels.search.reference import LeadTerms as LeadTerms

if TYPE_CHECKING:
    loops = reference
else:
    loops = dispatch.load("search", reference)
