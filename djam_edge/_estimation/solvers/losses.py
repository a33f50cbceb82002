"""The personal losses of all nodes, as arrays: for the central solver, and as tables for the C."""

from abc import ABC, abstractmethod
from collections.abc import Hashable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import sparse
from scipy.special import expit

from djam_edge._base.errors import DjamError
from djam_edge._core.config import MAX_DIMENSION
from djam_edge._estimation.solvers.checks import (
    Floats,
    by_node,
    check,
    first_fault,
    numbers,
    row_labels,
)
from djam_edge._estimation.solvers.graph import Graph

PerNode = Sequence[ArrayLike] | NDArray[Any]


class Tables(NamedTuple):
    """Node i has rows[starts[i]:starts[i + 1]]. csrc/include/djam_loss.h describes each kind."""

    kind: str
    rows: Floats
    starts: NDArray[np.int64]
    regularisation: Floats

    def spec(self, node: int) -> dict[str, Any]:
        """One node's loss in JSON types, for _core.loss.Loss."""
        rows = self.rows[self.starts[node] : self.starts[node + 1]]
        if not len(rows):  # a row of zeros adds only a constant, and tells the dimension
            rows = np.zeros((1, self.rows.shape[1]))
        regularisation = float(self.regularisation[node])
        return {"kind": self.kind, "table": rows.tolist(), "regularisation": regularisation}


class Loss(ABC):
    """Inside the package, models are always shaped (nodes, p)."""

    shape: tuple[int, ...]
    """The shape of the models that the user sees: (nodes,) or (nodes, p)."""
    _labels: Sequence[Hashable] = ()
    """Of the rows, if they came from pandas with any."""

    def __repr__(self) -> str:
        return f"<{type(self).__name__} loss for models of shape {self.shape}>"

    @property
    def _dimension(self) -> int:
        return self.shape[1] if self.shape[1:] else 1

    def _zeros(self) -> Floats:
        return np.zeros((self.shape[0], self._dimension))

    @abstractmethod
    def _gradient(self, models: Floats) -> Floats: ...

    @abstractmethod
    def _hessian(self, models: Floats, caution: float = 0.0) -> Floats:
        """Shaped (nodes, p, p), or like the models if diagonal.

        Where a loss has flat parts, `caution` from 0 to 1 blends in an upper bound.
        """

    def _curvature(self, graph: Graph) -> Floats:
        """Each node's second derivative near the optimum, as far as it is known before a run."""
        curvature: Floats = np.einsum("nii->ni", self._hessian(self._zeros())).mean(axis=1)
        return curvature

    def _lipschitz(self) -> Floats:
        """The largest second derivative. This serves losses that are most curved at 0."""
        return np.linalg.eigvalsh(self._hessian(self._zeros()))[:, -1].astype(np.float64)


class TableLoss(Loss):
    """A loss whose resolvent is compiled."""

    _tables: Tables


class SeparableLoss(TableLoss):
    """Huber's loss or its quadratic limit, for each dimension apart."""

    _y: Floats
    _precision: Floats
    _max_pull: Floats
    _prior_precision: Floats
    _prior_mean: Floats

    def _read_centres(self, name: str, given: ArrayLike) -> Floats:
        centres = numbers(name, given)
        if centres.ndim not in (1, 2) or not centres.size:
            raise DjamError(
                f"{name} has shape {centres.shape}, but must be (nodes,) or (nodes, p)."
            )
        self.shape, self._labels = centres.shape, row_labels(given)
        return check(name, centres, "finite, or NaN if missing").reshape(len(centres), -1)

    def _tabulate(self, centres: Floats, precision: Floats, *rest: Floats | float) -> None:
        missing = np.isnan(centres)
        present = np.where(missing, 0.0, centres), np.where(missing, 0.0, precision)
        table = np.ascontiguousarray(np.stack(np.broadcast_arrays(*present, *rest), axis=-1))
        self._y, self._precision, self._max_pull, self._prior_precision, self._prior_mean = (
            np.moveaxis(table, -1, 0)
        )
        nodes, dimension = centres.shape
        starts = np.arange(nodes + 1, dtype=np.int64) * dimension
        self._tables = Tables("huber", table.reshape(centres.size, -1), starts, np.zeros(nodes))

    def _pull(self, models: Floats) -> Floats:
        """The slope that the quadratic part would have, were it not cut off at max_pull."""
        return self._precision * (models - self._y)

    def _gradient(self, models: Floats) -> Floats:
        pull: Floats = np.clip(self._pull(models), -self._max_pull, self._max_pull)
        return pull + self._prior_precision * (models - self._prior_mean)

    def _hessian(self, models: Floats, caution: float = 0.0) -> Floats:
        excess = np.maximum(np.abs(self._pull(models)), self._max_pull) / self._max_pull
        return self._precision * np.where(excess > 1, caution / excess, 1.0) + self._prior_precision

    def _lipschitz(self) -> Floats:
        largest: Floats = (self._precision + self._prior_precision).max(axis=1)
        return largest


class Huber(SeparableLoss):
    """h((y - x) / noise_sd) + prior_precision/2 (x - prior_mean)², summed over dimensions.

    h(r) is r²/2 up to |r| = delta, and linear beyond. `y` is shaped (nodes,) or (nodes, p), with
    NaN for a missing reading. Each parameter is a scalar, a value a node, or shaped like `y`.
    """

    def __init__(
        self,
        y: ArrayLike,
        delta: ArrayLike = 1.0,
        prior_precision: ArrayLike = 0.01,
        prior_mean: ArrayLike = 0.0,
        noise_sd: ArrayLike = 1.0,
    ) -> None:
        readings = self._read_centres("y", y)
        sd = by_node("noise_sd", noise_sd, self.shape, "positive")
        self._tabulate(
            readings,
            1 / sd**2,
            by_node("delta", delta, self.shape, "positive") / sd,
            by_node("prior_precision", prior_precision, self.shape, "zero or more"),
            by_node("prior_mean", prior_mean, self.shape, "finite"),
        )

    def _curvature(self, graph: Graph) -> Floats:
        typical = self._share_within_delta(graph) * self._precision + self._prior_precision
        curvature: Floats = typical.mean(axis=1)
        return curvature

    def _share_within_delta(self, graph: Graph) -> Floats:
        """Of each column's readings, at the optimum. The rest are outliers, with no curvature.

        A reading is taken to fit if it is near the median, or near a neighbour's. The first guess
        is too low for a sloping field, and the second among wild readings, so the higher is used.
        """
        present = self._precision > 0
        y = np.ma.masked_array(self._y, ~present)
        prior_pull = self._prior_precision * np.abs(self._y - self._prior_mean)
        holds_out = present & (prior_pull <= self._max_pull)
        # How hard the neighbours pull, for each unit that they are from the reading.
        coupling = graph.node_sums(graph.weights)[:, None]
        stiffness = self._precision * coupling / np.where(present, self._precision + coupling, 1)

        def share(rows: Any, gaps: Any) -> Any:
            near = np.ma.filled(stiffness[rows] * np.abs(gaps) <= self._max_pull[rows], False)
            # With half a reading more, so that a small sample does not make it none.
            fitting = np.sum(near & holds_out[rows], axis=0) + holds_out.any(axis=0) / 2
            return fitting / (gaps.count(axis=0) + 1)

        first, second = graph.ends.T
        median = np.ma.median(y, axis=0)  # type: ignore[no-untyped-call]
        by_median = share(slice(None), y - median)
        by_neighbour = share(first, (y[first] - y[second]) / np.sqrt(2))  # both have noise
        return np.asarray(np.maximum(by_median, by_neighbour))


class Quadratic(SeparableLoss):
    """confidence/2 ‖x - y‖², where `y` is each node's solitary model, or NaN if it has none."""

    def __init__(self, y: ArrayLike, confidence: ArrayLike = 1.0) -> None:
        centres = self._read_centres("y", y)
        precision = by_node("confidence", confidence, self.shape, "zero or more")
        self._tabulate(centres, precision, float(np.finfo(np.float64).max), 0.0, 0.0)

    def _curvature(self, graph: Graph) -> Floats:
        return np.asarray(self._precision.mean(axis=1))


class Ridge(TableLoss):
    """‖X x - t‖²/2 + regularisation/2 ‖x‖², on each node's own points.

    `features[i]` is node i's X, shaped (points, p), and `targets[i]` its t. A node may have none.
    """

    def __init__(
        self, features: PerNode, targets: PerNode, regularisation: ArrayLike = 1.0
    ) -> None:
        points = _read_points(features, "targets", targets)
        nodes, dimension = self.shape = len(points), points[0][0].shape[1]
        self._normal_equations = np.array([x.T @ np.column_stack([x, t]) for x, t in points])
        self._tables = Tables(
            "ridge",
            self._normal_equations.reshape(nodes * dimension, -1),
            np.arange(nodes + 1, dtype=np.int64) * dimension,
            _read_regularisation(regularisation, nodes),
        )

    def _gradient(self, models: Floats) -> Floats:
        curved: Floats = np.einsum("nij,nj->ni", self._hessian(models), models)
        return curved - self._normal_equations[:, :, -1]

    def _hessian(self, models: Floats, caution: float = 0.0) -> Floats:
        return _regularised(self._normal_equations[:, :, :-1], self._tables)


class Logistic(TableLoss):
    """Σ log(1 + exp(-label · features·x)) + regularisation/2 ‖x‖², on each node's own points.

    `features[i]` is shaped (points, p). Labels are 1 for one class, and 0 or -1 for the other.
    """

    def __init__(self, features: PerNode, labels: PerNode, regularisation: ArrayLike = 1.0) -> None:
        points = _read_points(features, "labels", labels)
        nodes, _ = self.shape = len(points), points[0][0].shape[1]
        counts = [len(given) for _, given in points]
        self._owners = np.repeat(np.arange(nodes), counts)
        classes = np.concatenate([given for _, given in points])
        other_class = -1 if (classes == -1).any() else 0
        if (unknown := ~np.isin(classes, (1, other_class))).any():
            raise DjamError(
                f"labels of node {self._owners[unknown][0]} include {classes[unknown][0]:g}. "
                "Use 1 and -1 throughout, or 1 and 0."
            )
        rows = np.concatenate([x for x, _ in points]) * np.where(classes == 1, 1.0, -1.0)[:, None]
        starts = np.cumsum([0, *counts], dtype=np.int64)
        self._tables = Tables("logistic", rows, starts, _read_regularisation(regularisation, nodes))

    def _doubts(self, models: Floats) -> Floats:
        """The probability that each point's model gives to the wrong label."""
        doubts: Floats = expit(-np.einsum("ri,ri->r", self._tables.rows, models[self._owners]))
        return doubts

    def _node_sums(self, factors: Floats) -> Floats:
        """Each node's sum of its rows times their factors."""
        points = np.arange(len(factors))
        shape = self.shape[0], len(factors)
        by_owner = sparse.csr_array((factors, points, self._tables.starts), shape=shape)
        return np.asarray(by_owner @ self._tables.rows)

    def _gradient(self, models: Floats) -> Floats:
        return self._tables.regularisation[:, None] * models - self._node_sums(self._doubts(models))

    def _hessian(self, models: Floats, caution: float = 0.0) -> Floats:
        doubts = self._doubts(models)
        sums = [self._node_sums(doubts * (1 - doubts) * column) for column in self._tables.rows.T]
        return _regularised(np.stack(sums, axis=1), self._tables)


def _regularised(hessians: Floats, tables: Tables) -> Floats:
    return hessians + tables.regularisation[:, None, None] * np.eye(hessians.shape[1])


def _read_regularisation(given: ArrayLike, nodes: int) -> Floats:
    return by_node("regularisation", given, (nodes,), "positive").flatten()


def _read_points(features: PerNode, name: str, outcomes: PerNode) -> list[tuple[Floats, Floats]]:
    """Each node's features, shaped (points, p), and its targets or labels."""
    try:
        points = [
            (numbers(f"features of node {node}", x), numbers(f"{name} of node {node}", outcome))
            for node, (x, outcome) in enumerate(zip(features, outcomes, strict=True))
        ]
    except DjamError:
        raise
    except (TypeError, ValueError) as error:
        raise DjamError(
            f"features and {name} must be lists that each hold an array a node."
        ) from error
    dimension = next((x.shape[1] for x, _ in points if x.ndim == 2), 0)
    if not 1 <= dimension <= MAX_DIMENSION:
        raise DjamError(
            f"features must hold for each node an array shaped (points, p), with p from 1 to "
            f"{MAX_DIMENSION}. For a larger p, use Smooth."
        )
    for node, (x, outcome) in enumerate(points):
        if outcome.ndim != 1 or (x.shape != (len(outcome), dimension) and x.size + outcome.size):
            raise DjamError(
                f"Node {node} has features shaped {x.shape} and {name} shaped {outcome.shape}, but "
                f"they must be (points, {dimension}) and (points,)."
            )
        for label, values in ("features", x), (name, outcome):
            if fault := first_fault(values, "finite"):
                raise DjamError(f"One of the {label} of node {node} {fault[1]}")
    return [(x.reshape(-1, dimension), outcome) for x, outcome in points]
