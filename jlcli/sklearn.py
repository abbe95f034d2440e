"""A scikit-learn transformer whose maps are the same as the command line's."""

from collections.abc import Mapping
from numbers import Integral
from typing import Any, Self

import numpy as np

from jlcli.api.common import Path
from jlcli.blocks import Array, Csr
from jlcli.bounds.goal import DEFAULT_DELTA, DEFAULT_EPS, Goal
from jlcli.errors import JLError, import_extra
from jlcli.io import Outputs
from jlcli.limits import require_holdable
from jlcli.parallel import thread_count
from jlcli.reports.saved import FORMAT, Report, load_report, to_json
from jlcli.solvers.accumulators import require_no_overflow
from jlcli.transforms.base import Operator, Transform, apply_in_blocks
from jlcli.transforms.planning import plan_projection
from jlcli.transforms.saved import saved_goal, saved_transform

import_extra("sklearn", "sklearn", "jlcli.sklearn")

from sklearn.base import (  # noqa: E402
    BaseEstimator,
    ClassNamePrefixFeaturesOutMixin,
    TransformerMixin,
)
from sklearn.utils import check_array, check_random_state  # noqa: E402
from sklearn.utils.validation import check_is_fitted, validate_data  # noqa: E402

__all__ = ["JLProjection"]

_DTYPES = [np.float64, np.float32]


class JLProjection(ClassNamePrefixFeaturesOutMixin, TransformerMixin, BaseEstimator):  # type: ignore[misc]
    """Stands in for `GaussianRandomProjection` and `SparseRandomProjection`.

    With `n_components="auto"`, fitting picks the least dimension at which, with probability
    1 - `delta`, (1 - eps)‖x - y‖² ≤ ‖f(x) - f(y)‖² ≤ (1 + eps)‖x - y‖² for all pairs of samples.
    `method` is one of `jl project`'s, and an integer `random_state` is its `--seed`.

    Fitting uses only the shape of X and whether it is sparse. It sets `n_components_`,
    `n_features_in_` and `report_`, which holds the map's recipe and its guarantee.
    """

    def __init__(
        self,
        n_components: int | str = "auto",
        *,
        eps: float = DEFAULT_EPS,
        delta: float = DEFAULT_DELTA,
        method: str = "auto",
        random_state: int | np.random.RandomState | None = None,
    ) -> None:
        self.n_components = n_components
        self.eps = eps
        self.delta = delta
        self.method = method
        self.random_state = random_state

    def fit(self, X: Any, y: Any = None) -> Self:
        X = validate_data(self, X, accept_sparse=["csr", "csc"], dtype=_DTYPES)
        if self.n_components != "auto" and not isinstance(self.n_components, Integral):
            raise JLError(f'n_components must be "auto" or an integer, not {self.n_components!r}.')
        k = None if self.n_components == "auto" else int(self.n_components)
        state: Any = self.random_state
        seed = (
            state if isinstance(state, Integral) else check_random_state(state).randint(2**31 - 1)
        )
        goal = Goal("all-pairs", float(self.eps), float(self.delta), X.shape[0])
        sparse = not isinstance(X, np.ndarray)
        plan = plan_projection("X", X.shape[1], sparse, self.method, goal, k, int(seed))
        return self._adopt(plan.transform, plan.guarantee)

    def transform(self, X: Any) -> Array:
        check_is_fitted(self)
        X = validate_data(self, X, accept_sparse="csr", dtype=_DTYPES, reset=False)
        return self._apply(X if isinstance(X, np.ndarray) else Csr.from_scipy(X))

    def inverse_transform(self, X: Any) -> Array:
        """The shortest points that project to X. Projecting them gives X back."""
        check_is_fitted(self)
        X = check_array(X, accept_sparse="csr", dtype=_DTYPES)
        if X.shape[1] != self.n_components_:
            raise JLError(f"X has {X.shape[1]} columns, but the map gives {self.n_components_}.")
        if "inverse" not in self._prepared:
            self._prepared["inverse"] = np.linalg.pinv(self.components_).T
        return np.asarray(X @ self._prepared["inverse"], X.dtype)

    @property
    def components_(self) -> Array:
        """The map as an n_components × n_features matrix, built on demand."""
        check_is_fitted(self)
        d = self.n_features_in_
        require_holdable("The map's matrix", self.n_components_, d, "Use transform alone.")
        return self._apply(Csr(np.arange(d + 1), np.arange(d), np.ones(d), d)).T

    @classmethod
    def from_report(cls, report: Path | Mapping[str, Any]) -> Self:
        """A fitted transformer with the map that `jl project` or `jl tune` saved."""
        loaded = load_report(report)
        saved, goal = saved_transform(loaded), saved_goal(loaded)
        options = {"eps": goal.eps, "delta": goal.delta, "random_state": saved.seed}
        fitted = cls(saved.output_dim, method=saved.method, **options)  # type: ignore[arg-type]
        return fitted._adopt(saved, loaded.get("guarantee", {}))

    def save_report(self, path: Path) -> None:
        """Write the map for `jl project --transform`."""
        check_is_fitted(self)
        with Outputs(None, report=path) as outputs:
            outputs.text(path, to_json(self.report_))

    def _adopt(self, transform: Transform, guarantee: Report) -> Self:
        # Plain data only, so that a pickle depends on none of jl's private classes.
        self.report_ = {"format": FORMAT, "transform": transform.recipe(), "guarantee": guarantee}
        self.n_features_in_, self.n_components_ = transform.input_dim, transform.output_dim
        self._prepared: dict[str, Any] = {}
        return self

    def _apply(self, rows: Array | Csr) -> Array:
        transform, threads = saved_transform(self.report_), thread_count()
        if rows.dtype.name not in self._prepared:
            self._prepared[rows.dtype.name] = transform.operator(rows.dtype, threads)
        operator: Operator = self._prepared[rows.dtype.name]
        return require_no_overflow(apply_in_blocks(transform, operator, rows, threads))

    @property
    def _n_features_out(self) -> int:
        return self.n_components_

    def __getstate__(self) -> dict[str, Any]:
        state: dict[str, Any] = super().__getstate__()
        return state | {"_prepared": {}} if "_prepared" in state else state

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.transformer_tags.preserves_dtype = ["float64", "float32"]
        tags.input_tags.sparse = True
        return tags
