"""What a drawing of the chip and a matrix of its couplers have in common."""

from __future__ import annotations

import abc
import dataclasses

import numpy as np
from matplotlib.axes import Axes

from aces_cirq._device.device import Device
from aces_cirq._display.map_labels import Label

SQUARE = 0.47 * np.array([(-1, -1), (-1, 1), (1, 1), (1, -1)])
_MOST_TICKS = 20


@dataclasses.dataclass(frozen=True)
class Shapes:
    """The tiles of some qubits or couplers.

    Attributes:
        outlines, centres: each one's corners, and the place of its label.
        font: the size of their labels, in pitches.
        note: how to read a gate's direction from them.
    """

    outlines: list[np.ndarray]
    centres: np.ndarray
    font: float
    note: str = ""


class Sheet(abc.ABC):
    """The page of one map. Places are across, then down.

    Attributes:
        pitch: the unit of the tiles' sizes.
        low, span: the top left corner of the map, and its width and height.
        inches: the most that a pitch takes in a figure of its own, and the most that the map does.
        note: what a reader must be told of the arrangement.
    """

    device: Device
    pitch: float
    low: np.ndarray
    span: np.ndarray
    inches: tuple[float, float]
    note: str = ""

    @abc.abstractmethod
    def links(self, pairs: np.ndarray, directed: bool = False) -> Shapes:
        """Returns a tile for each pair of qubits."""

    @abc.abstractmethod
    def ends(self, pairs: np.ndarray, qubits: np.ndarray, directed: bool) -> np.ndarray:
        """Returns the spot on each pair's tile that stands for one of its qubits."""

    @abc.abstractmethod
    def outline(self, ax: Axes) -> list[Label]:
        """Draws what lies under the tiles, and returns the qubits' names for writing on top."""

    @property
    def figure_size(self) -> tuple[float, float]:
        """The inches of a figure for this map, with its title and colour bar."""
        width, height = self.span * min(self.inches / np.array([self.pitch, self.span.max()]))
        return max(width + 1.5, 4.6), max(height + 1.3, 2.8)

    def points_per_pitch(self, ax: Axes) -> float:
        """Returns the printed length of a pitch, which decides what labels fit."""
        pixels = np.multiply(ax.get_position(original=True).size, ax.figure.bbox.size)
        return float(72 * self.pitch * (pixels / self.span).min() / ax.figure.dpi)

    def frame(self, ax: Axes) -> None:
        """Sets the limits, and clears the axes of all that a map does not need."""
        low, high = self.low, self.low + self.span
        ax.set(xlim=(low[0], high[0]), ylim=(high[1], low[1]), aspect="equal", xticks=[], yticks=[])
        ax.spines[:].set_visible(False)
        ax.tick_params(length=0, labelsize=8)
        ax.grid(False)


def thinned(items: np.ndarray, most: int = _MOST_TICKS) -> np.ndarray:
    """Returns evenly spaced items, few enough to be ticks."""
    return items[:: -(-len(items) // most)]
