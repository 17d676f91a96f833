"""Chooses where a map puts each qubit, and finds the couplers that it can draw between them."""

from __future__ import annotations

import dataclasses
import functools
import math

import numpy as np
from scipy import sparse, spatial
from scipy.sparse import csgraph

from aces_cirq._device.device import Device
from aces_cirq._device.embedding import embed

_LONGEST_ROW = 10
_LEAST_PITCH = 0.55
"""How far tiles may shrink to make room for a coupler, as a share of the closest qubits' gap."""
_MOST_APART = 0.25
_MOST_LABELLED_ROWS, _DENSE = 32, 0.2
# What a coupler needs clear, in pitches: from its line to a qubit or another's middle, and
# between two middles.
_TO_LINE, _TO_MIDDLE = 0.5, 0.65


@dataclasses.dataclass(frozen=True)
class Placing:
    """A layout's qubits on the page.

    Attributes:
        xy: each qubit's place: across, then down.
        kind: "grid" for rows and columns, "folded" for rows read back and forth, or "free".
        pitch: the unit of the tiles' sizes. No two qubits are closer.
        apart: whether each coupler would run over a qubit or another coupler.
    """

    xy: np.ndarray
    kind: str
    pitch: float
    apart: np.ndarray

    @property
    def is_tangled(self) -> bool:
        """Whether too many couplers are apart for the rest to be a picture of the chip."""
        return bool(self.apart.sum() > _MOST_APART * len(self.apart))


@functools.lru_cache(maxsize=2)
def place(device: Device) -> Placing:
    """Returns the user's positions, the lattice if it suits the couplers, or else the graph."""
    count, couplers = device.num_qubits, device.couplers
    if device.positions:
        return _with_couplers(np.array(device.positions)[:, ::-1], "free", couplers)
    if device.is_grid:
        xy = np.column_stack([_closed_up(x) for x in device.coordinates.T[::-1]]) * 1.0
        own = _with_couplers(xy, "grid", couplers)
        if not own.is_tangled:
            return own
    else:
        for order in (np.arange(count), _along_paths(count, couplers)):
            if (abs(np.diff(order[couplers])) == 1).all():
                return _with_couplers(_folded(count)[order], "folded", couplers)
        own = _with_couplers(_folded(count), "folded", couplers)
    if _is_dense(device) and len(couplers) > 3 * count:  # More than any planar graph has.
        return own
    xy = embed(count, couplers, relax=True)[:, ::-1]
    if _closest(xy) < 0.1:
        return own
    drawn = _with_couplers(xy, "free", couplers)
    # A drawing that leaves couplers out must at least take less room than a list of them all.
    sprawls = drawn.apart.any() and np.ptp(xy, axis=0).prod() > 4 * len(couplers) * drawn.pitch**2
    return own if drawn.is_tangled or sprawls or drawn.apart.sum() > own.apart.sum() else drawn


def suits_a_matrix(device: Device) -> bool:
    """Whether no drawing holds most couplers, and a matrix would be small or well filled."""
    placed = place(device)
    complete = len(device.couplers) == math.comb(device.num_qubits, 2)
    undrawn = placed.is_tangled or (complete and placed.apart.any())
    return bool(undrawn) and (device.num_qubits <= _MOST_LABELLED_ROWS or _is_dense(device))


def _is_dense(device: Device) -> bool:
    return len(device.couplers) > _DENSE * math.comb(device.num_qubits, 2)


def _folded(count: int) -> np.ndarray:
    width = max(_LONGEST_ROW, math.ceil(math.sqrt(count)))
    row, step = np.divmod(np.arange(count), width)
    return np.column_stack([np.where(row % 2, width - 1 - step, step), row]) * 1.0


def _along_paths(count: int, couplers: np.ndarray) -> np.ndarray:
    """Returns each qubit's rank in an order that follows the graph, if that is made of paths."""
    graph = sparse.csr_array((np.ones(len(couplers)), tuple(couplers.T)), shape=(count, count))
    return np.argsort(csgraph.reverse_cuthill_mckee(graph))


def _closed_up(coordinates: np.ndarray) -> np.ndarray:
    """Shrinks each run of empty rows or columns to one, so that distant patches stay large."""
    values, place = np.unique(coordinates, return_inverse=True)
    return np.append(0, np.cumsum(np.minimum(np.diff(values), 2)))[place]


def _closest(xy: np.ndarray) -> float:
    return float(spatial.KDTree(xy).query(xy, k=2)[0][:, 1].min()) if len(xy) > 1 else 1.0


def _with_couplers(xy: np.ndarray, kind: str, couplers: np.ndarray) -> Placing:
    """Takes the couplers from the shortest up, and keeps each that has room."""
    gap = pitch = _closest(xy)
    points = xy @ [1, 1j]
    ends = points[couplers]
    lengths = abs(ends[:, 1] - ends[:, 0])
    # On a lattice, couplers between the closest qubits are never in each other's way.
    kept = (lengths < 1.001 * gap) & (kind != "free")
    shortest_first = np.argsort(lengths, kind="stable")
    for k in shortest_first[~kept[shortest_first]][: 3 * len(xy)]:
        room = _room(ends[k, 0], ends[k, 1], np.delete(points, couplers[k]), ends[kept])
        if room >= _LEAST_PITCH * gap:
            kept[k], pitch = True, min(pitch, room)
    return Placing(xy, kind, pitch, ~kept)


def _room(a: complex, b: complex, qubits: np.ndarray, others: np.ndarray) -> float:
    """Returns the largest pitch at which the coupler from a to b touches nothing else."""
    c, d = others.T
    if (
        (_side(a, b, c) * _side(a, b, d) < -1e-9) & (_side(c, d, a) * _side(c, d, b) < -1e-9)
    ).any():
        return 0.0
    middle, middles = (a + b) / 2, (c + d) / 2
    limits = [
        _to_line(np.append(qubits, middles), a, b) / _TO_LINE,
        _to_line(middle, c, d) / _TO_LINE,
        abs(middles - middle) / _TO_MIDDLE,
    ]
    return float(np.concatenate(limits).min(initial=np.inf))


_Points = complex | np.ndarray


def _side(start: _Points, end: _Points, point: _Points) -> np.ndarray:
    return np.asarray(np.conj(end - start) * (point - start)).imag


def _to_line(point: _Points, start: _Points, end: _Points) -> np.ndarray:
    along = np.clip(np.asarray((point - start) / (end - start)).real, 0, 1)
    return np.abs(start + along * (end - start) - point)
