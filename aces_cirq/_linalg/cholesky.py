"""A multifrontal Cholesky factorisation with selected inversion.

Error bars need the diagonal blocks of an inverse that is too large to form. SciPy's sparse LU does
not offer them, and the libraries that do have no wheels.
"""

from __future__ import annotations

import functools
from collections.abc import Callable, Iterator
from typing import Any, ParamSpec, TypeVar

import numpy as np
import threadpoolctl
from scipy import sparse
from scipy.linalg import blas, lapack

from aces_cirq._linalg.dissection import Nodes, dissect
from aces_cirq._util.arrays import ranges
from aces_cirq._util.errors import DesignError
from aces_cirq._util.limits import MAX_COUPLED_PARAMETERS

_P = ParamSpec("_P")
_T = TypeVar("_T")

_controller = functools.cache(threadpoolctl.ThreadpoolController)


def single_threaded(function: Callable[_P, _T]) -> Callable[_P, _T]:
    """Runs on one BLAS thread: on small blocks, NumPy's and SciPy's pools only fight each other."""

    @functools.wraps(function)
    def limited(*args: _P.args, **kwargs: _P.kwargs) -> _T:
        with _controller().limit(limits=1, user_api="blas"):
            return function(*args, **kwargs)

    return limited


def _tiles(places: np.ndarray) -> Iterator[tuple[Any, Any]]:
    """Pairs index expressions for `big[places][:, places]` with those for the small matrix."""
    edges = [0, *(np.flatnonzero(np.diff(places) != 1) + 1).tolist(), len(places)]
    if len(places) < 20 * len(edges):
        yield np.ix_(places, places), ...
        return
    runs = [
        (slice(places[a], places[a] + b - a), slice(a, b))
        for a, b in zip(edges, edges[1:], strict=False)
    ]
    for big_rows, rows in runs:
        for big_columns, columns in runs:
            yield (big_rows, big_columns), (rows, columns)


class Cholesky:
    """The factor of a sparse positive definite matrix.

    Raises:
        numpy.linalg.LinAlgError: if the matrix is not positive definite.
    """

    @single_threaded
    def __init__(self, matrix: sparse.csr_array, nodes: Nodes) -> None:
        self._nodes = nodes
        self._order, self._fronts = dissect(matrix, nodes)
        widest = max(front.end - front.begin + len(front.boundary) for front in self._fronts)
        if widest > MAX_COUPLED_PARAMETERS:
            raise DesignError(
                f"The design couples {widest:,} parameters to each other, over the limit of "
                f"{MAX_COUPLED_PARAMETERS:,}. Use circuits that spread Paulis less, a simpler "
                "model, or layout.subset to take the chip in parts."
            )
        self._factors: list[tuple[np.ndarray, np.ndarray]] = []
        self._places: dict[int, np.ndarray] = {}  # Of a front's boundary in its parent.
        rank = np.argsort(self._order)
        matrix = matrix[self._order]
        place = np.zeros(len(rank), dtype=np.intp)
        remainders: dict[int, np.ndarray] = {}
        for number, front in enumerate(self._fronts):
            own = front.end - front.begin
            size = own + len(front.boundary)
            place[front.begin : front.end], place[front.boundary] = range(own), range(own, size)
            pointers = matrix.indptr[front.begin : front.end + 1]
            entries = slice(pointers[0], pointers[-1])
            rows, columns = (
                np.repeat(np.arange(own), np.diff(pointers)),
                rank[matrix.indices[entries]],
            )
            later = columns >= front.begin
            dense = np.zeros((size, size))
            dense[rows[later], place[columns[later]]] = matrix.data[entries][later]
            for child in front.children:
                self._places[child] = place[self._fronts[child].boundary]
                remainder = remainders.pop(child, np.zeros((0, 0)))
                for big, small in _tiles(self._places[child]):
                    dense[big] += remainder[small]
            lower, failed = lapack.dpotrf(dense[:own, :own].T, lower=True)
            if failed:
                raise np.linalg.LinAlgError("The matrix is not positive definite.")
            below = blas.dtrsm(1, lower, dense[:own, own:].T, side=1, lower=True, trans_a=True)
            if len(below):
                # Only the upper triangle is ever read, and only that is brought up to date.
                remainders[number] = blas.dsyrk(-1, below, 1, dense[own:, own:].T, lower=True).T
            self._factors.append((lower, below))

    @single_threaded
    def solve(self, right: np.ndarray) -> np.ndarray:
        """Solves for one right-hand side, or one in each column."""
        x = right.reshape(len(right), -1)[self._order].astype(float, copy=False)
        steps = list(zip(self._fronts, self._factors, strict=True))
        for front, (lower, below) in steps:
            own = x[front.begin : front.end]
            own[:] = blas.dtrsm(1, lower, own.T, side=1, lower=True, trans_a=True).T
            x[front.boundary] -= below @ own
        for front, (lower, below) in reversed(steps):
            own = x[front.begin : front.end]
            own -= below.T @ x[front.boundary]
            own[:] = blas.dtrsm(1, lower, own.T, side=1, lower=True).T
        result = np.empty_like(x)
        result[self._order] = x
        return result.reshape(right.shape)

    @single_threaded
    def inverse_blocks(self) -> sparse.csr_array:
        """Returns the inverse, exactly, within each node, by Takahashi's recurrence."""
        start, node_of = self._nodes.start, self._nodes.of_column
        sizes = np.diff(start)
        pointers = np.append(0, np.cumsum(sizes[node_of]))
        values = np.empty(pointers[-1])
        inherited: dict[int, np.ndarray] = {}
        for number in reversed(range(len(self._fronts))):
            front, (lower, below) = self._fronts[number], self._factors[number]
            outer = inherited.pop(number, np.zeros((0, 0)))
            reach = blas.dtrsm(1, lower, below, side=1, lower=True)
            cross = -(outer @ reach)
            inner = lapack.dpotri(lower, lower=True)[0]
            inner += np.tril(inner, -1).T
            if len(reach):
                inner -= reach.T @ cross
            widths = np.repeat(sizes[front.nodes], sizes[front.nodes])
            firsts = np.repeat(
                np.cumsum(sizes[front.nodes]) - sizes[front.nodes], sizes[front.nodes]
            )
            targets = ranges(pointers[self._order[front.begin : front.end]], widths)
            values[targets] = inner[
                np.repeat(np.arange(len(inner)), widths), ranges(firsts, widths)
            ]
            has_both = front.children and len(outer)
            whole = np.block([[inner, cross.T], [cross, outer]]) if has_both else inner
            for child in front.children:
                inherited[child] = part = np.empty((len(self._places[child]),) * 2)
                for big, small in _tiles(self._places[child]):
                    part[small] = whole[big]
        columns = ranges(start[node_of], sizes[node_of])
        return sparse.csr_array((values, columns, pointers), shape=(len(node_of),) * 2)
