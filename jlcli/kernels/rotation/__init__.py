"""The Walsh-Hadamard transform, and the rotations and codes that are built on it."""

from typing import TYPE_CHECKING

from jlcli.kernels import dispatch
from jlcli.kernels.rotation import reference
from jlcli.kernels.rotation.reference import TRAILER_BYTES as TRAILER_BYTES
from jlcli.kernels.rotation.reference import Rounds as Rounds
from jlcli.kernels.rotation.reference import record_bytes as record_bytes

if TYPE_CHECKING:
    loops = reference
else:
    loops = dispatch.load("rotation", reference)
