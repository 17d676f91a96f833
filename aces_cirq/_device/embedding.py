"""Places the qubits of a graph in the plane, with coupled ones about one unit apart."""

from __future__ import annotations

import math

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

_PIVOTS = 12
_MOST_TO_RELAX, _RELAXATIONS = 700, 300
_GAP = 1.5


def embed(count: int, couplers: np.ndarray, relax: bool = False) -> np.ndarray:
    """Returns (count, 2) places, down and across. They depend on the graph and its numbering alone.

    Args:
        count: The number of qubits.
        couplers: (couplers, 2) the edges.
        relax: Whether to even out the distances, which a picture needs and a solver does not.
    """
    ends = couplers.T.astype(np.int32)  # The shortest paths of SciPy 1.13 take no wider indices.
    graph = sparse.csr_array((np.ones(len(couplers)), tuple(ends)), shape=(count, count))
    part = csgraph.connected_components(graph, directed=False)[1]
    parts = np.split(np.argsort(part, kind="stable"), np.cumsum(np.bincount(part))[:-1])
    parts.sort(key=len, reverse=True)
    shapes = [
        _connected(graph[own][:, own], relax) if len(own) > 1 else np.zeros((1, 2)) for own in parts
    ]
    places = np.empty((count, 2))
    places[np.concatenate(parts)] = np.vstack(_shelved(shapes))
    return places


def _connected(graph: sparse.csr_array, relax: bool) -> np.ndarray:
    places = _from_pivots(graph)
    a, b = graph.nonzero()
    places /= np.linalg.norm(places[a] - places[b], axis=1).mean()
    if relax and len(places) <= _MOST_TO_RELAX:
        places = _relaxed(places, csgraph.shortest_path(graph, directed=False, unweighted=True))
    return places - places.min(axis=0)


def _from_pivots(graph: sparse.csr_array) -> np.ndarray:
    """Classical scaling of the distances to a few far-flung qubits, in linear time."""
    distances, pivot = [], 0
    for _ in range(min(_PIVOTS, graph.shape[0])):
        distances.append(csgraph.dijkstra(graph, directed=False, indices=pivot, unweighted=True))
        pivot = np.min(distances, axis=0).argmax()
    squares = np.square(distances).T
    squares -= squares.mean(axis=0)
    squares -= squares.mean(axis=1, keepdims=True)
    vectors, values, _ = np.linalg.svd(squares, full_matrices=False)
    places = vectors[:, [1, 0]] * np.sqrt(values[[1, 0]])
    return places * np.where(places[0] > 0, -1, 1)  # The first qubit goes to the top left.


def _relaxed(places: np.ndarray, distances: np.ndarray) -> np.ndarray:
    """Stress majorisation: brings distances on the page close to those along the graph."""
    count = len(places)
    # Qubits with the same neighbours start at one point, and need a nudge to part.
    places = places + np.random.default_rng(0).normal(0, 0.05, places.shape)
    weights = np.divide(1, distances**2, out=np.zeros_like(distances), where=distances > 0)
    inverse = np.linalg.inv(np.diag(weights.sum(axis=1)) - weights + 1 / count)
    for _ in range(_RELAXATIONS):
        apart = np.hypot(*(np.subtract.outer(axis, axis) for axis in places.T))
        pull = weights * distances / np.maximum(apart, 1e-9)
        places = inverse @ (pull.sum(axis=1, keepdims=True) * places - pull @ places)
    return places


def _shelved(shapes: list[np.ndarray]) -> list[np.ndarray]:
    """Sets the parts of a graph side by side, in rows that make a rough square."""
    sizes = np.array([shape.max(axis=0) + _GAP for shape in shapes])
    width = max(sizes[:, 1].max(), math.sqrt(sizes.prod(axis=1).sum()))
    top = left = bottom = 0.0
    placed = []
    for shape, (down, across) in zip(shapes, sizes, strict=True):
        if left + across > width:
            top, left = bottom, 0.0
        placed.append(shape + (top, left))
        left, bottom = left + across, max(bottom, top + down)
    return placed
