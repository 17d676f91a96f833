"""A map of couplers as a matrix, with a row and a column for each qubit."""

from __future__ import annotations

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection

from aces_cirq._device.device import Device
from aces_cirq._display import canvas, map_labels
from aces_cirq._display.sheet import SQUARE, Shapes, Sheet, thinned

_TICK_FONTS, _LONGEST_TICK = (5.0, 8.0), 70.0


class Matrix(Sheet):
    """A pair lies above the diagonal, or for a directed gate in the row of its first qubit."""

    def __init__(self, device: Device) -> None:
        self.device, self.pitch, self.inches = device, 1.0, (0.6, 10.0)
        self.low, self.span = np.full(2, -0.55), np.full(2, device.num_qubits + 0.1)

    def links(self, pairs: np.ndarray, directed: bool = False) -> Shapes:
        centres = (pairs if directed else np.sort(pairs))[:, ::-1] * 1.0
        note = "the row is the control" * directed
        return Shapes(list(centres[:, None] + SQUARE), centres, 0.3, note)

    def ends(self, pairs: np.ndarray, qubits: np.ndarray, directed: bool) -> np.ndarray:
        """A row's qubit is at the left of a cell, and a column's at its foot, like their ticks."""
        centres = self.links(pairs, directed).centres
        return centres + np.where((centres[:, 1] == qubits)[:, None], (-0.38, -0.2), (0, 0.36))

    def outline(self, ax: Axes) -> list[map_labels.Label]:
        pitch, count = self.points_per_pitch(ax), self.device.num_qubits
        cells = self.links(self.device.couplers).outlines
        ax.add_collection(PolyCollection(cells, fc="none", ec=canvas.PALE, lw=0.015 * pitch))
        self.frame(ax)
        size = float(np.clip(0.7 * pitch, *_TICK_FONTS))
        names, _, key = map_labels.qubit_names(self.device, _LONGEST_TICK, size)
        shown = thinned(np.arange(count), max(int(count * pitch / (1.3 * size)), 1))
        upright = size * max(map(map_labels.width, names)) > 0.85 * pitch
        for axis, rotation in ((ax.xaxis, 90 * upright), (ax.yaxis, 0)):
            texts = [names[qubit] for qubit in shown]
            axis.set_ticks(shown, texts, size=size, rotation=rotation, parse_math=False)
        map_labels.write_key(ax, key)
        return []
