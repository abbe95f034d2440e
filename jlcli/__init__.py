"""Johnson-Lindenstrauss dimensionality reduction, with evidence on your own data.

The names in `__all__` are the public API, with `jlcli.sklearn.JLProjection`; every other module is
private. They load on first use, so that each command imports only what it needs.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from jlcli.errors import JLError
from jlcli.version import VERSION

if TYPE_CHECKING:
    from jlcli.api.check import check
    from jlcli.api.common.result import Result
    from jlcli.api.compare import compare
    from jlcli.api.compress import compress
    from jlcli.api.convert import convert
    from jlcli.api.dim import target_dim
    from jlcli.api.info import info
    from jlcli.api.lowrank import lowrank
    from jlcli.api.matmul import matmul
    from jlcli.api.predict import predict
    from jlcli.api.project import project
    from jlcli.api.regress import regress
    from jlcli.api.search import search
    from jlcli.api.search.searcher import Searcher
    from jlcli.api.sketch import sketch
    from jlcli.api.tune import tune
    from jlcli.io import ReadOptions

__version__ = VERSION
__all__ = [
    "JLError",
    "ReadOptions",
    "Result",
    "Searcher",
    "check",
    "compare",
    "compress",
    "convert",
    "info",
    "lowrank",
    "matmul",
    "predict",
    "project",
    "regress",
    "search",
    "sketch",
    "target_dim",
    "tune",
]

_ELSEWHERE = {
    "ReadOptions": "io",
    "Result": "api.common.result",
    "Searcher": "api.search.searcher",
    "target_dim": "api.dim",
}


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module 'jlcli' has no attribute {name!r}")
    return getattr(import_module(f"jlcli.{_ELSEWHERE.get(name, f'api.{name}')}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
