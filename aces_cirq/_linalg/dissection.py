"""Orders the columns of a sparse symmetric matrix by nested dissection of the chip."""

from __future__ import annotations

import dataclasses

import numpy as np
from scipy import sparse

from aces_cirq._util.arrays import ranges

_LEAF_COLUMNS = 160


@dataclasses.dataclass(frozen=True)
class Nodes:
    """Runs of columns that stay together, each with a place on the chip.

    Attributes:
        start: each node's first column, and the number of columns at the end.
        position: (nodes, 2) coordinates. They affect speed alone.
    """

    start: np.ndarray
    position: np.ndarray

    @property
    def of_column(self) -> np.ndarray:
        """The node of each column."""
        return np.repeat(np.arange(len(self.position), dtype=np.int32), np.diff(self.start))

    def select(self, columns: np.ndarray) -> Nodes:
        """Returns the nodes of some columns, given in increasing order."""
        kept, first = np.unique(self.of_column[columns], return_index=True)
        return Nodes(np.append(first, len(columns)), self.position[kept])


@dataclasses.dataclass(frozen=True)
class Front:
    """Columns that are eliminated together, in the new order.

    Attributes:
        nodes: the nodes that the columns belong to.
        begin, end: the range of columns.
        boundary: the later columns that they touch, after fill-in.
        children: the fronts that pass their remainder on to this one.
    """

    nodes: np.ndarray
    begin: int
    end: int
    boundary: np.ndarray
    children: tuple[int, ...]


def dissect(matrix: sparse.csr_array, nodes: Nodes) -> tuple[np.ndarray, list[Front]]:
    """Returns the new order of the columns, and the fronts with children before parents."""
    count, sizes, node_of = len(nodes.position), np.diff(nodes.start), nodes.of_column
    rows = (np.ones(matrix.nnz, bool), node_of[matrix.indices], matrix.indptr[nodes.start])
    graph = sparse.eye_array(count, dtype=bool, format="csr") @ sparse.csr_array(
        rows, shape=(count, count)
    )
    degree = np.diff(graph.indptr)
    side = np.zeros(count, dtype=np.int8)
    tree: list[tuple[np.ndarray, tuple[int, ...]]] = []

    def neighbours(some: np.ndarray) -> np.ndarray:
        return graph.indices[ranges(graph.indptr[some], degree[some])]

    def cut(members: np.ndarray, axis: int) -> tuple[np.ndarray, list[np.ndarray]]:
        members = members[np.lexsort(nodes.position[members].T[[1 - axis, axis]])]
        along = nodes.position[members, axis]
        middle = np.searchsorted(along, along[len(members) // 2])
        middle = middle if middle > len(members) // 4 else len(members) // 2
        left, right = members[:middle], members[middle:]
        side[left], side[right] = 1, 2
        source, target = np.repeat(left, degree[left]), neighbours(left)
        crossing = side[target] == 2
        edges = (np.unique(source[crossing]), np.unique(target[crossing]))
        separator = min(edges, key=lambda some: sizes[some].sum())
        side[separator] = 0
        halves = [half[side[half] > 0] for half in (left, right)]
        side[members] = 0
        return separator[np.argsort(nodes.position[separator, 1 - axis], kind="stable")], halves

    def split(members: np.ndarray) -> tuple[int, ...]:
        children: tuple[int, ...] = ()
        total = sizes[members].sum()
        if total > _LEAF_COLUMNS and len(members) > 1:
            separator, halves = cut(members, int(np.ptp(nodes.position[members], axis=0).argmax()))
            if sizes[separator].sum() < 0.7 * total:
                members, children = separator, (*split(halves[0]), *split(halves[1]))
        if not len(members):
            return children
        tree.append((members, children))
        return (len(tree) - 1,)

    # Parameters tied across the chip touch everything, so they go last.
    hubs = degree > max(count // 4, 200)
    roots = split(np.flatnonzero(~hubs))
    if hubs.any():
        tree.append((np.flatnonzero(hubs), roots))

    order = np.concatenate([members for members, _ in tree]) if tree else np.zeros(0, int)
    rank = np.argsort(order)
    start = np.append(0, np.cumsum(sizes[order]))
    fronts: list[Front] = []
    touched: list[np.ndarray] = []
    for members, children in tree:
        first, last = rank[members[0]], rank[members[-1]]
        near = np.unique(
            np.concatenate([rank[neighbours(members)], *(touched[c] for c in children)])
        )
        touched.append(later := near[near > last])
        boundary = ranges(start[later], sizes[order[later]])
        fronts.append(Front(members, int(start[first]), int(start[last + 1]), boundary, children))
    return ranges(nodes.start[order], sizes[order]), fronts
