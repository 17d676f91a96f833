"""Where qubits and couplers go on a map, and their shapes."""

from __future__ import annotations

import math

import numpy as np
from matplotlib.axes import Axes
from scipy import spatial

from aces_cirq._device.device import Device

_LONGEST_ROW = 10
_MOST_TICKS = 20
_INCHES_PER_PITCH, _MOST_INCHES = 1.3, 9.0

# Outlines as (along the coupler, across it), in pitches. A half lies at its first qubit's end.
_WHOLE = np.array([(0.12, 0), (0.36, 0.24), (0.64, 0.24), (0.88, 0), (0.64, -0.24), (0.36, -0.24)])
_HALF = np.array([(0.1, 0), (0.3, 0.2), (0.49, 0.2), (0.49, -0.2), (0.3, -0.2)])
_SQUARE = 0.47 * np.array([(-1, -1), (-1, 1), (1, 1), (1, -1)])


class Chip:
    """A layout on the page. A long line is folded back and forth, so that it fills a rectangle.

    Attributes:
        xy: each qubit's place: across, then down.
        pitch: the distance between the closest qubits.
        span: the width and height of the map, with its margin.
    """

    def __init__(self, device: Device) -> None:
        self.device, count = device, len(device.labels)
        if device.is_line:
            width = max(_LONGEST_ROW, math.ceil(math.sqrt(count)))
            row, step = np.divmod(np.arange(count), width)
            self.xy = np.column_stack([np.where(row % 2, width - 1 - step, step), row]) * 1.0
        else:
            self.xy = np.column_stack([_closed_up(x) for x in device.coordinates.T[::-1]]) * 1.0
        gaps = spatial.KDTree(self.xy).query(self.xy, k=2)[0][:, 1]
        self.pitch = float(gaps.min()) if count > 1 else 1.0
        # Where neighbours are diagonal, upright squares would overlap.
        diagonal = np.isclose(self.pitch**2, 2)
        self._tile = _SQUARE @ [(1, 1), (-1, 1)] if diagonal else self.pitch * _SQUARE
        self.span = np.ptp(self.xy, axis=0) + (2.1 if diagonal else 1.1 * self.pitch)

    @property
    def figure_size(self) -> tuple[float, float]:
        """The inches of a figure for this map, with its title and colour bar."""
        width, height = self.span * min(
            _INCHES_PER_PITCH / self.pitch, _MOST_INCHES / self.span.max()
        )
        return max(width + 1.5, 4.6), max(height + 1.3, 2.8)

    def indices(self, qubits: list[str]) -> np.ndarray:
        """Returns one row of qubit indices for each text of a `qubits` column."""
        index = self.device.index
        return np.array([[index(label) for label in text.split()] for text in qubits], dtype=int)

    def squares(self, qubits: np.ndarray) -> list[np.ndarray]:
        """Returns the outline of each qubit's tile."""
        return list(self.xy[qubits, None] + self._tile)

    def links(self, pairs: np.ndarray, half: bool = False) -> tuple[list[np.ndarray], np.ndarray]:
        """Returns the outline of each coupler, or of its first half, and the place of its label."""
        start, step = self.xy[pairs[:, 0]], self.xy[pairs[:, 1]] - self.xy[pairs[:, 0]]
        across = step[:, ::-1] * (1, -1)
        shape = _HALF if half else _WHOLE
        outlines = list(
            start[:, None] + shape[:, :1] * step[:, None] + shape[:, 1:] * across[:, None]
        )
        centres = start + (0.33 if half else 0.5) * step
        for k in np.flatnonzero(np.hypot(*step.T) > 1.01 * self.pitch):
            # A straight band would cover the qubits and couplers on its way.
            side = self.pitch * across[k] / np.hypot(*step[k]) * np.sign(np.diff(pairs[k]))
            t = np.linspace(0, 0.49 if half else 1, 21)[:, None]
            path = start[k] + t * step[k] + 1.8 * t * (1 - t) * side * (not step[k].all())
            outlines[k] = np.vstack([path + 0.07 * side, (path - 0.07 * side)[::-1]])
            centres[k] = path[10]
        return outlines, centres

    def frame(self, ax: Axes) -> None:
        """Sets the limits, and ticks from which a qubit's label can be read."""
        middle = (self.xy.min(axis=0) + self.xy.max(axis=0)) / 2
        low, high = middle - self.span / 2, middle + self.span / 2
        ax.set(xlim=(low[0], high[0]), ylim=(high[1], low[1]), aspect="equal")
        ax.spines[:].set_visible(False)
        ax.tick_params(length=0, labelsize=8)
        ax.grid(False)
        if self.device.is_line:
            rows = np.unique(self.xy[:, 1])
            firsts = np.lexsort(self.xy.T)[np.searchsorted(self.xy[:, 1], rows)]
            firsts = _thinned(firsts) if len(rows) > 1 else firsts[:0]
            ax.set_xticks([])
            ax.set_yticks(self.xy[firsts, 1], [self.device.labels[q] for q in firsts])
            return
        for k, (axis, name) in enumerate([(ax.xaxis, "column"), (ax.yaxis, "row")]):
            firsts = _thinned(np.unique(self.xy[:, k], return_index=True)[1])
            axis.set_ticks(self.xy[firsts, k], map(str, self.device.coordinates[firsts, 1 - k]))
            axis.set_label_text(name, size=8)

    def points_per_pitch(self, ax: Axes) -> float:
        """Returns the printed distance between neighbours, which decides what labels fit."""
        pixels = np.multiply(ax.get_position(original=True).size, ax.figure.bbox.size)
        return float(72 * self.pitch * (pixels / self.span).min() / ax.figure.dpi)


def _closed_up(coordinates: np.ndarray) -> np.ndarray:
    """Shrinks each run of empty rows or columns to one, so that distant patches stay large."""
    values, place = np.unique(coordinates, return_inverse=True)
    return np.append(0, np.cumsum(np.minimum(np.diff(values), 2)))[place]


def _thinned(items: np.ndarray) -> np.ndarray:
    return items[:: math.ceil(len(items) / _MOST_TICKS)]
