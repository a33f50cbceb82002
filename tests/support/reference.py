"""The paper's problem and methods in plain NumPy, sharing nothing with the product.

Weights are a dense matrix, models are shaped (nodes, p), and a loss is a function (node, model).
Every minimum comes from a general solver, and no sum is carried over from one round to the next.
"""

from typing import NamedTuple

import networkx as nx
import numpy as np
from scipy import optimize, special

import djam_edge as dj

LOSS_KINDS = ["huber", "huber-2d", "quadratic", "ridge", "logistic"]


class Case(NamedTuple):
    """One problem twice over: as the product takes it, and as the reference does."""

    problem: object
    weights: np.ndarray
    value: object
    gradient: object
    lipschitz: np.ndarray
    dimension: int

    @property
    def zeros(self):
        return np.zeros((len(self.weights), self.dimension))


def random_weights(random, nodes, mean=1.0):
    graph = nx.connected_watts_strogatz_graph(nodes, 4, 0.5, seed=int(random.integers(2**31)))
    upper = np.triu(nx.to_numpy_array(graph) * random.uniform(0.5, 1.5, (nodes, nodes)))
    return mean * (upper + upper.T)


def random_edges(random, weights, count):
    return random.choice(np.argwhere(weights), count)


def relative_error(models, optimum):
    return np.linalg.norm(np.ravel(models) - np.ravel(optimum)) / np.linalg.norm(optimum)


def random_case(kind, seed=0, nodes=8, coupling=1.0):
    random = np.random.default_rng(seed)
    weights = random_weights(random, nodes, coupling)
    make = {"huber": _huber, "huber-2d": _huber, "quadratic": _quadratic}.get(kind, _from_points)
    loss, *rest = make(kind, random, nodes)
    return Case(dj.Problem(weights, loss), weights, *rest)


def _huber(kind, random, nodes):
    dimension = 2 if kind == "huber-2d" else 1
    y = random.normal(20, 1, (nodes, dimension))
    y[1, 0], y[2, -1] = 85, np.nan
    delta, sd, prior = random.uniform([0.5, 0.5, 0.05], [2, 2, 0.2], (nodes, 3)).T
    mean = random.normal(18, 1, nodes)

    def value(i, x):
        misfit = np.nansum(special.huber(delta[i], (y[i] - x) / sd[i]))
        return misfit + prior[i] / 2 * np.sum((x - mean[i]) ** 2)

    def gradient(i, x):
        slope = np.nan_to_num(np.clip((x - y[i]) / sd[i], -delta[i], delta[i])) / sd[i]
        return slope + prior[i] * (x - mean[i])

    loss = dj.Huber(y if dimension > 1 else y[:, 0], delta, prior, mean, sd)
    return loss, value, gradient, ~np.isnan(y).all(axis=1) / sd**2 + prior, dimension


def _quadratic(kind, random, nodes):
    y, confidence = random.normal(1, 1, (nodes, 3)), random.uniform(0.1, 2, nodes)
    return (
        dj.Quadratic(y, confidence),
        lambda i, x: confidence[i] / 2 * np.sum((x - y[i]) ** 2),
        lambda i, x: confidence[i] * (x - y[i]),
        confidence,
        3,
    )


def _from_points(kind, random, nodes):
    features = [random.normal(size=(i % 7, 3)) for i in range(nodes)]  # node 0 has no points
    targets = [x @ [1, -2, 0.5] + random.normal(size=len(x)) for x in features]
    strength = random.uniform(0.1, 0.5, nodes)
    top = np.array([np.linalg.eigvalsh(x.T @ x)[-1] for x in features])
    if kind == "logistic":
        targets, top = [np.sign(t) for t in targets], top / 4

    def value(i, x):
        scores, t = features[i] @ x, targets[i]
        misfits = (scores - t) ** 2 / 2 if kind == "ridge" else np.logaddexp(0, -t * scores)
        return misfits.sum() + strength[i] / 2 * x @ x

    def gradient(i, x):
        scores, t = features[i] @ x, targets[i]
        slopes = scores - t if kind == "ridge" else -t * special.expit(-t * scores)
        return features[i].T @ slopes + strength[i] * x

    loss = (dj.Ridge if kind == "ridge" else dj.Logistic)(features, targets, strength)
    return loss, value, gradient, top + strength, 3


def _zero_of(function, size):
    for method in "hybr", "lm":
        found = optimize.root(function, np.zeros(size), method=method, tol=1e-14)
        if np.abs(found.fun).max() < 1e-11:
            return found.x
    raise AssertionError(f"the reference's own solver failed: {found}")


def optimum_from_values(case):
    def objective(flat):
        models = flat.reshape(case.zeros.shape)
        gaps = np.sum((models[:, None] - models) ** 2, axis=2)
        return np.sum(case.weights * gaps) / 4 + sum(map(case.value, range(len(models)), models))

    return optimize.minimize(objective, case.zeros.ravel(), jac="3-point", tol=1e-9).x


def whole_gradient(case, models):
    tension = np.einsum("ij,ijk->ik", case.weights, models[:, None] - models)
    return tension + [case.gradient(i, x) for i, x in enumerate(models)]


def best_response(case, i, weights, others):
    return _zero_of(lambda x: case.gradient(i, x) + weights @ (x - others), case.dimension)


def _with_copies(case, edges, start, respond, say=lambda i, j, model, copies: model):
    """copies[i, j] is what i last heard from j."""
    copies = np.tile(start, (len(start), 1, 1))
    for i, j in edges:
        copies[j, i], copies[i, j] = [
            say(a, b, respond(a, copies[a]), copies) for a, b in ((i, j), (j, i))
        ]
    return np.array([respond(i, heard) for i, heard in enumerate(copies)])


def djam(case, edges, start):
    return wave(case, edges, start, np.zeros_like(case.weights))


def wave(case, edges, start, reflections):
    pulls = case.weights * (1 - reflections)

    def say(i, j, model, copies):
        k = reflections[i, j]
        return (1 - k / 5) * ((1 + k) * model - k * copies[i, j]) + k / 5 * copies[j, i]

    return _with_copies(
        case, edges, start, lambda i, heard: best_response(case, i, pulls[i], heard), say
    )


def model_propagation(weights, solitary, confidence, alpha, edges):
    """In the notation of Vanhaesebrouck, Bellet and Tommasi."""

    def blend(i, heard):
        own = (1 - alpha) * confidence[i]
        return (alpha * weights[i] @ heard / weights[i].sum() + own * solitary[i]) / (alpha + own)

    return _with_copies(None, edges, solitary, blend)


def cl_admm(case, edges, start, rho):
    """Each node minimises over its model and all its copies together, as their paper has it."""
    weights, nodes = case.weights, len(start)
    agreed = np.tile(start, (nodes, nodes, 1, 1))  # [i, j, k]: the Z of edge (i, j) for node k
    duals = np.zeros_like(agreed)  # [i, j, k]: held by i

    def primal(i):
        near = np.flatnonzero(weights[i])

        def gradient(flat):
            own, copies = flat[: case.dimension], flat[case.dimension :].reshape(len(near), -1)
            springs = weights[i, near, None] / 2 * (own - copies)
            on_own = springs + duals[i, near, i] + rho * (own - agreed[i, near, i])
            on_copies = -springs + duals[i, near, near] + rho * (copies - agreed[i, near, near])
            return np.vstack([case.gradient(i, own) + on_own.sum(axis=0), on_copies]).ravel()

        found = _zero_of(gradient, (len(near) + 1) * case.dimension).reshape(-1, case.dimension)
        return dict(zip([i, *near], found, strict=True))

    for i, j in edges:
        at_i, at_j = primal(i), primal(j)
        for k in i, j:
            z = ((duals[i, j, k] + duals[j, i, k]) / rho + at_i[k] + at_j[k]) / 2
            agreed[i, j, k] = agreed[j, i, k] = z
            duals[i, j, k] += rho * (at_i[k] - z)
            duals[j, i, k] += rho * (at_j[k] - z)
    return np.array([primal(i)[i] for i in range(nodes)])


def jacobi(case, edges, start):
    models = start.copy()
    for i, _ in edges:
        models[i] = best_response(case, i, case.weights[i], models)
    return models


def coordinate_descent(case, edges, start):
    models = start.copy()
    for i, _ in edges:
        models[i] -= whole_gradient(case, models)[i] / (case.weights[i].sum() + case.lipschitz[i])
    return models
