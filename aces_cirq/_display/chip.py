"""A map as a drawing of the chip: its qubits, and the couplers between them."""

from __future__ import annotations

import math

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from scipy import spatial

from aces_cirq._device.device import Device
from aces_cirq._display import canvas, map_labels, placing
from aces_cirq._display.map_labels import Label
from aces_cirq._display.sheet import SQUARE, Shapes, Sheet, thinned

# One side of an outline. A corner is (share of the way along, pitches further, pitches across).
_WHOLE = [(0, 0.12, 0), (0.5, -0.14, 0.24), (0.5, 0.14, 0.24), (1, -0.12, 0)]
_HALF = [(0, 0.1, 0), (0.5, -0.2, 0.2), (0.5, -0.01, 0.2)]
_ARROW = [(0, 0.12, 0), (0.5, -0.27, 0.03), (0.5, -0.27, 0.24), (0.5, 0.1, 0.24), (1, -0.14, 0)]
_NODE = 0.34
_LISTED = np.array([2.3, 0.95])
"""The room of a pair that is drawn beside the chip, in pitches."""


class Chip(Sheet):
    """A layout's drawing. A pair that has no clear line on the chip is drawn alone, to its right.

    Args:
        device: The layout.
        on_couplers: Whether the tiles will be couplers, and not qubits.
        uncoupled: Sorted pairs that will get a tile, although no coupler joins them.

    Attributes:
        xy: each qubit's place.
    """

    def __init__(
        self, device: Device, on_couplers: bool, uncoupled: tuple[tuple[int, int], ...] = ()
    ) -> None:
        placed = placing.place(device)
        self.device, self.xy, self.pitch = device, placed.xy, placed.pitch
        self._kind, self._on_couplers = placed.kind, on_couplers
        # Where the places are arbitrary and suit few couplers, the list is all there is.
        self._only_list = on_couplers and placed.is_tangled and placed.kind == "folded"
        apart = placed.apart | self._only_list
        self._wired = device.couplers[~apart]
        self._listed = [*map(tuple, device.couplers[apart].tolist())] * on_couplers
        if on_couplers:
            margin = np.full(2, 0.55 * self.pitch)
        else:
            self._tile, self.pitch = _qubit_tile(self.xy, placed.kind)
            margin = self._tile.max(axis=0) + 0.08 * self.pitch

        pairs = [*self._listed, *uncoupled]
        self._beside = dict(zip(pairs, self._in_columns(len(pairs)), strict=True))
        self._nodes = np.vstack([self.xy][self._only_list :] + [*self._beside.values()])
        self.low = self._nodes.min(axis=0) - margin
        self.span = np.ptp(self._nodes, axis=0) + 2 * margin
        self.inches = 1.3, 11.0 if pairs or placed.kind == "free" else 9.0
        reasons = ["couplers with no clear line"] * bool(self._listed)
        reasons += ["qubits with no coupler"] * bool(uncoupled)
        if reasons:
            self.note = f"{'one by one' if self._only_list else 'at the right'}: "
            self.note += " and ".join(reasons)

    def _in_columns(self, count: int) -> np.ndarray:
        """Returns both ends of each of some pairs, in columns to the right of the chip."""
        cell = _LISTED * self.pitch
        beside_chip = int(np.ptp(self.xy[:, 1]) / cell[1]) + 1
        rows = max(beside_chip, math.ceil(math.sqrt(count * cell[0] / cell[1])))
        corner = self.xy[:, 0].max() + 1.5 * self.pitch, self.xy[:, 1].min()
        firsts = corner + np.column_stack(np.divmod(np.arange(count), rows)) * cell
        return firsts[:, None] + [(0, 0), (self.pitch, 0)]

    def squares(self, qubits: np.ndarray) -> Shapes:
        """Returns a tile for each of some qubits."""
        return Shapes(list(self.xy[qubits, None] + self._tile), self.xy[qubits], 0.26)

    def links(self, pairs: np.ndarray, directed: bool = False) -> Shapes:
        both_ways = directed and len(np.unique(np.sort(pairs), axis=0)) < len(pairs)
        side = np.array(_HALF if both_ways else _ARROW if directed else _WHOLE)
        share, further, across = np.vstack([side, side[::-1] * (1, 1, -1)]).T[..., None]
        start, step, unit = (each[:, None] for each in self._lines(pairs))
        outlines = start + share * step + further * unit + across * unit[..., ::-1] * (1, -1)
        middles = (start + step / 2 - unit * (0.17 if both_ways else 0.02 * directed))[:, 0]
        if both_ways:
            return Shapes(list(outlines), middles, 0.135, "each half is at its control")
        return Shapes(list(outlines), middles, 0.2, "each points away from its control" * directed)

    def ends(self, pairs: np.ndarray, qubits: np.ndarray, directed: bool) -> np.ndarray:
        start, _, unit = self._lines(
            np.where(pairs[:, :1] == qubits[:, None], pairs, pairs[:, ::-1])
        )
        return start + (0.15 if self._kind == "grid" else 0.2) * unit

    def _lines(self, pairs: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Returns where each pair starts, the step to its end, and one pitch of that step."""
        ends = self.xy[pairs]
        for k, (a, b) in enumerate(pairs.tolist()):
            if (own := self._beside.get((min(a, b), max(a, b)))) is not None:
                ends[k] = own if a < b else own[::-1]
        step = ends[:, 1] - ends[:, 0]
        return ends[:, 0], step, self.pitch * step / np.hypot(*step.T)[:, None]

    def outline(self, ax: Axes) -> list[Label]:
        self.frame(ax)
        if not self._only_list and (self._kind == "grid" or self.device.is_line):
            self._draw_ticks(ax)
        draw = self._draw_couplers if self._on_couplers else self._draw_qubits
        return draw(ax, self.points_per_pitch(ax))

    def _draw_qubits(self, ax: Axes, pitch: float) -> list[Label]:
        squares = self.squares(np.arange(len(self.xy))).outlines
        ax.add_collection(PolyCollection(squares, fc="none", ec=canvas.PALE, lw=0.015 * pitch))
        if self._kind == "free":
            _draw_wires(ax, [*self.xy[self._wired]], pitch)
        names = map_labels.qubit_names(self.device, 0.85 * pitch, 0.22 * pitch)
        if self._kind == "grid" or not names.size:
            return []
        map_labels.write_key(ax, names.key)
        tops = self.xy - (0, 0.32 * self.pitch)
        return [
            Label(*each, names.size, boxed=True) for each in zip(tops, names.texts, strict=True)
        ]

    def _draw_couplers(self, ax: Axes, pitch: float) -> list[Label]:
        """Names stand in the qubits where they fit. Otherwise, only listed pairs have them."""
        _draw_wires(
            ax, [*self.xy[self._wired], *(self._beside[pair] for pair in self._listed)], pitch
        )
        names = map_labels.qubit_names(self.device, _NODE * pitch, 0.17 * pitch, numbers=True)
        inside = names.size > 0 and self._kind != "grid" and not self._only_list
        diameter, colour = (_NODE, canvas.PALE) if inside else (0.15, canvas.GREY)
        x, y = self._nodes.T
        ax.scatter(x, y, s=(diameter * pitch) ** 2, color=colour, linewidths=0, zorder=3)

        places = list(enumerate(self.xy)) if inside else []
        if not inside:
            names = map_labels.qubit_names(self.device, 0.92 * pitch, 0.2 * pitch)
        for pair, ends in self._beside.items() if names.size else ():
            places += zip(pair, ends - (0, 0 if inside else 0.3 * self.pitch), strict=True)
        map_labels.write_key(ax, names.key * bool(places))
        return [Label(place, names.texts[qubit], names.size) for qubit, place in places]

    def _draw_ticks(self, ax: Axes) -> None:
        """Sets ticks from which a qubit's label can be read."""
        if self._kind == "grid":
            for k, (axis, name) in enumerate([(ax.xaxis, "column"), (ax.yaxis, "row")]):
                firsts = thinned(np.unique(self.xy[:, k], return_index=True)[1])
                axis.set_ticks(self.xy[firsts, k], map(str, self.device.coordinates[firsts, 1 - k]))
                axis.set_label_text(name, size=8)
        elif self._kind == "folded" and len(rows := np.unique(self.xy[:, 1])) > 1:
            order = np.lexsort(self.xy.T)
            firsts = thinned(order[np.searchsorted(self.xy[order, 1], rows)])
            ax.set_yticks(self.xy[firsts, 1], [self.device.labels[q] for q in firsts])


def _draw_wires(ax: Axes, ends: list[np.ndarray], pitch: float) -> None:
    ax.add_collection(LineCollection(ends, colors=canvas.PALE, lw=0.04 * pitch, zorder=1))


def _qubit_tile(xy: np.ndarray, kind: str) -> tuple[np.ndarray, float]:
    """Returns the largest square that the qubits can have, and its side with the gap."""
    if len(xy) == 1:
        return SQUARE, 1.0
    tree = spatial.KDTree(xy)
    closest, side = (float(tree.query(xy, k=2, p=norm)[0][:, 1].min()) for norm in (2, np.inf))
    if kind == "grid" and np.isclose(closest**2, 2):  # Neighbours are diagonal.
        return SQUARE @ [(1, 1), (-1, 1)], closest
    return side * SQUARE, side
