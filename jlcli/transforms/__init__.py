"""Random linear maps. Each is a small immutable recipe from which every entry follows."""

from jlcli.errors import JLError
from jlcli.transforms.base import Sketching, Transform
from jlcli.transforms.dense import Achlioptas, Gaussian, Rademacher
from jlcli.transforms.hadamard import Fjlt, Srht
from jlcli.transforms.hashed import CountSketch, Sparse
from jlcli.transforms.orthogonal import Orthogonal
from jlcli.transforms.sample import Sample

_REGISTRY: tuple[type[Transform], ...] = (
    Gaussian,
    Rademacher,
    Achlioptas,
    Orthogonal,
    Fjlt,
    Srht,
    Sparse,
    CountSketch,
    Sample,
)

METHODS = {family.method: family for family in _REGISTRY}
SKETCH_METHODS = {family.method: family for family in _REGISTRY if issubclass(family, Sketching)}


def family_named(method: str) -> type[Transform]:
    if str(method) not in METHODS:
        raise JLError(f"There is no method {method!r}.\nUse auto, {', '.join(METHODS)}.")
    return METHODS[method]


def sketch_family_named(method: str) -> type[Sketching]:
    if method == "auto":
        return Sparse
    if str(method) not in SKETCH_METHODS:
        raise JLError(
            f"The method {method!r} cannot sketch a stream of rows.\n"
            f"Use auto, {', '.join(SKETCH_METHODS)}."
        )
    return SKETCH_METHODS[method]
