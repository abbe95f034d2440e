"""A scikit-learn transformer whose maps are the same as the command line's."""

import warnings
from numbers import Integral
from typing import Any, NotRequired, Self, TypeAlias, TypedDict

import numpy as np

from jlcli.bounds.goal import DEFAULT_DELTA, DEFAULT_EPS, Goal
from jlcli.core.blocks import Array, Block, Csr, SciPyMatrix, as_dtype, dense, operand
from jlcli.core.limits import require_holdable
from jlcli.core.parallel import thread_count
from jlcli.errors import JLError, import_extra
from jlcli.io import (
    Chunk,
    Data,
    Names,
    Outputs,
    Path,
    ReadOptions,
    Source,
    column_digest,
    match_saved_columns,
    open_source,
)
from jlcli.io.adapters.normalize import normalized_rows, unit_rows
from jlcli.records.guarantee import Guarantee
from jlcli.records.reader import ReportSource, read_report
from jlcli.records.recipe import ColumnDigest, Normalization, Recipe
from jlcli.records.report import FORMAT
from jlcli.records.text import to_json
from jlcli.solvers.linalg import require_no_overflow
from jlcli.transforms.base import Operator, Transform, apply_in_blocks
from jlcli.transforms.planning import plan_projection
from jlcli.transforms.saved import saved_goal, saved_guarantee, saved_transform, transform_from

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


# scikit-learn ships no types.
_Tags: TypeAlias = Any
_State: TypeAlias = dict[str, object]


class _FittedReport(TypedDict):
    format: int
    transform: Recipe
    guarantee: Guarantee
    columns: NotRequired[ColumnDigest]
    normalize: NotRequired[Normalization]
    unit_length: NotRequired[bool]


class JLProjection(ClassNamePrefixFeaturesOutMixin, TransformerMixin, BaseEstimator):  # type: ignore[misc]
    """A random projection, in place of `GaussianRandomProjection` or `SparseRandomProjection`.

    Fitting uses only the shape of X, its column names and whether it is sparse. The output is
    always dense, and `inverse_transform` needs no option.

    Parameters
    ----------
    n_components
        The output dimension. "auto" picks the least at which, with probability 1 - `delta`,
        (1 - eps)‖x - y‖² ≤ ‖f(x) - f(y)‖² ≤ (1 + eps)‖x - y‖² for all pairs of samples.
    eps
        The largest relative change of a squared distance.
    delta
        The chance that the guarantee fails.
    method
        "auto", or one of the methods of `jlcli.project`.
    random_state
        Chooses the map. An integer gives the same map as that `--seed` of `jl project`.
    normalize
        "unit" or "log-counts", to scale each row first, as `jlcli.ReadOptions` does.
    unit_length
        Scale each output row to length 1. `inverse_transform` undoes neither scaling.

    Attributes
    ----------
    n_components_, n_features_in_
        The output and input dimensions.
    report_
        The map's recipe and its guarantee, which leaves out floating-point rounding.

    Examples
    --------
    >>> import numpy as np
    >>> from jlcli.sklearn import JLProjection
    >>> points = np.load("sample_data/embeddings.npy")
    >>> JLProjection(eps=0.3, random_state=0).fit_transform(points).shape
    (200, 463)
    """

    # For pickles from before these parameters.
    normalize: Normalization | None = None
    unit_length = False

    def __init__(
        self,
        n_components: int | str = "auto",
        *,
        eps: float = DEFAULT_EPS,
        delta: float = DEFAULT_DELTA,
        method: str = "auto",
        random_state: int | np.random.RandomState | None = None,
        normalize: Normalization | None = None,
        unit_length: bool = False,
    ) -> None:
        self.n_components = n_components
        self.eps = eps
        self.delta = delta
        self.method = method
        self.random_state = random_state
        self.normalize = normalize
        self.unit_length = unit_length

    def fit(self, X: Data, y: object = None) -> Self:
        """Choose the map for points of the shape of X. `y` is ignored."""
        points = validate_data(self, X, accept_sparse=["csr", "csc"], dtype=_DTYPES)
        rows, cols = points.shape
        goal = Goal("all-pairs", self.eps, self.delta, rows)
        sparse = not isinstance(points, np.ndarray)
        try:
            plan = plan_projection("X", cols, sparse, self.method, goal, self._k(), self._seed())
        except JLError as error:
            raise _in_own_parameters(error) from None
        names = _column_names(X)
        columns = column_digest(_source_named(names)) if names else None
        return self._adopt(plan.transform, plan.guarantee, columns)

    def transform(self, X: Data) -> Array:
        """The rows of X, projected. They keep float32 or float64."""
        check_is_fitted(self)
        # A report holds only a digest of the column names, which scikit-learn cannot compare.
        names = None if hasattr(self, "feature_names_in_") else _column_names(X)
        if names and "columns" in self.report_:
            _match_columns(names, self.report_["columns"])
            X = check_array(X, accept_sparse="csr", dtype=_DTYPES)
        points = validate_data(self, X, accept_sparse="csr", dtype=_DTYPES, reset=False)
        rows = _block(points)
        if kind := self.report_.get("normalize"):
            rows = normalized_rows("X", Chunk(0, rows), kind)
        images = self._apply(rows)
        return dense(unit_rows(images)) if self.report_.get("unit_length") else images

    def inverse_transform(self, X: Data) -> Array:
        """The shortest points that project to X. Projecting them gives X back."""
        check_is_fitted(self)
        rows = _block(check_array(X, accept_sparse="csr", dtype=_DTYPES))
        if rows.shape[1] != self.n_components_:
            raise JLError(f"X has {rows.shape[1]} columns, but the map gives {self.n_components_}.")
        key = f"inverse {rows.dtype.name}"
        if key not in self._prepared:
            inverse = self._transform().inverse_operator(rows.dtype, thread_count())
            self._prepared[key] = inverse or self._pseudo_inverse()
        return self._prepared[key](as_dtype(rows, rows.dtype))

    @property
    def components_(self) -> Array:
        """The map as an n_components × n_features matrix, built on demand."""
        check_is_fitted(self)
        d = self.n_features_in_
        require_holdable("The map's matrix", self.n_components_, d, "Use transform alone.")
        return self._apply(Csr(np.arange(d + 1), np.arange(d), np.ones(d), d)).T

    @classmethod
    def from_report(cls, report: ReportSource) -> Self:
        """A fitted transformer with the map that `jl project` or `jl tune` saved.

        `report` is a report or its path. If the map was made for named columns, `transform`
        refuses a DataFrame that has them in another order.
        """
        saved = read_report(report)
        transform, goal = saved_transform(saved), saved_goal(saved)
        fitted = cls(
            transform.output_dim,
            eps=goal.eps,
            delta=goal.delta,
            method=transform.method,
            random_state=transform.seed,
            normalize=saved.normalize,
            unit_length=saved.unit_length,
        )
        return fitted._adopt(transform, saved_guarantee(saved, transform, goal), saved.columns)

    def save_report(self, path: Path) -> None:
        """Write the map for `jl project --transform`."""
        check_is_fitted(self)
        with Outputs(None, report=path) as outputs:
            outputs.text(path, to_json(self.report_))

    def _k(self) -> int | None:
        if self.n_components == "auto":
            return None
        if not isinstance(self.n_components, Integral):
            raise JLError(f'n_components must be "auto" or an integer, not {self.n_components!r}.')
        return int(self.n_components)

    def _seed(self) -> int:
        if isinstance(self.random_state, int | np.integer):
            return int(self.random_state)
        return int(check_random_state(self.random_state).randint(2**31 - 1))

    def _adopt(
        self, transform: Transform, guarantee: Guarantee, columns: ColumnDigest | None
    ) -> Self:
        # Plain data only, so that a pickle depends on none of jl's private classes.
        self.report_ = _FittedReport(
            format=FORMAT, transform=transform.recipe(), guarantee=guarantee
        )
        if columns:
            self.report_["columns"] = columns
        if kind := ReadOptions(normalize=self.normalize).normalize:
            self.report_["normalize"] = kind
        if self.unit_length:
            self.report_["unit_length"] = guarantee["before_scaling"] = True
        self.n_features_in_, self.n_components_ = transform.input_dim, transform.output_dim
        self._prepared: dict[str, Operator] = {}
        return self

    def _transform(self) -> Transform:
        return transform_from(self.report_["transform"])

    def _apply(self, rows: Block) -> Array:
        transform, threads, key = self._transform(), thread_count(), rows.dtype.name
        if key not in self._prepared:
            self._prepared[key] = transform.operator(rows.dtype, threads)
        return require_no_overflow(apply_in_blocks(transform, self._prepared[key], rows, threads))

    def _pseudo_inverse(self) -> Operator:
        """For the methods that have no quicker way back."""
        matrix = np.linalg.pinv(self.components_).T
        return lambda rows: np.asarray(operand(rows) @ matrix, rows.dtype)

    @property
    def _n_features_out(self) -> int:
        return self.n_components_

    def __getstate__(self) -> _State:
        state: _State = dict(super().__getstate__())
        if "_prepared" in state:
            state["_prepared"] = {}
        return state

    def __sklearn_tags__(self) -> _Tags:
        tags = super().__sklearn_tags__()
        tags.transformer_tags.preserves_dtype = ["float64", "float32"]
        tags.input_tags.sparse = True
        return tags


def _column_names(points: object) -> list[str] | None:
    """Those of a DataFrame, if all are text, which is scikit-learn's rule too."""
    names = list(getattr(points, "columns", ()))
    return names if names and all(isinstance(name, str) for name in names) else None


def _in_own_parameters(error: JLError) -> JLError:
    """The planner names the keywords of `jlcli.project`, which go by other names here."""
    text = str(error).replace("`k`", "`n_components`").replace("`seed`", "`random_state`")
    return JLError(text.replace("`ReadOptions(transpose=True)`", "`X.T`"))


def _source_named(names: list[str]) -> Source:
    """A stand-in for X, so that names are compared just as `jl project` compares them."""
    row = open_source(np.zeros((1, len(names))))
    return row.changed(name="X", names=Names.of_table(names))


def _match_columns(names: list[str], saved: ColumnDigest) -> None:
    source = _source_named(names)
    try:
        match_saved_columns(source, saved, "the saved map", by_position=False)
    except JLError as error:
        raise JLError(
            "X has the columns that the saved map was made for, but in a different order.\n"
            "Put them in the order of that input, or give X.to_numpy() to pair them by position."
        ) from error
    for notice in source.notices:
        warnings.warn(notice, stacklevel=2)


def _block(points: Array | SciPyMatrix) -> Block:
    return points if isinstance(points, np.ndarray) else Csr.from_scipy(points)
