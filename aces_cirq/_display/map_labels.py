"""The words on a map, sized and placed so that none lies on another."""

from __future__ import annotations

import dataclasses
import functools
import os
import textwrap
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.font_manager import FontProperties
from matplotlib.textpath import text_to_path
from scipy import spatial

from aces_cirq._device.device import Device
from aces_cirq._device.layout_labels import Kind, kind_of, name_in
from aces_cirq._display import canvas

SMALLEST_FONT, CALLOUT_FONT = 4.5, 8.5
_NAME_FONTS, _KEY_FONT = (6.0, 8.0), 7.5
_LINE_HEIGHT = 1.2
_CALLOUT_STEPS = [
    radius * np.array([1.6 * np.cos(angle), np.sin(angle)])
    for radius in (22, 32, 44, 60)
    for angle in np.linspace(-0.7, 5.2, 16)
]
"""Where a callout may stand, in points across and down from its tile, best first."""


@dataclasses.dataclass(frozen=True)
class Label:
    """A text, centred on a place of the map, with the size of its font in points."""

    place: np.ndarray
    text: str
    size: float
    colour: str = canvas.INK
    boxed: bool = False

    @property
    def reach(self) -> tuple[float, float]:
        """Half its width and half its height, in points."""
        lines = self.text.split("\n")
        return self.size * max(map(width, lines)) / 2, self.size * _LINE_HEIGHT * len(lines) / 2


class Names(NamedTuple):
    """What a map calls each qubit, in a font of some size, or 0 if none can be read, and a key."""

    texts: list[str]
    size: float
    key: str


@functools.lru_cache(maxsize=4096)
def width(text: str) -> float:
    """Returns the width of a line of text, in units of its font's size."""
    return (
        text_to_path.get_text_width_height_descent(text, FontProperties(size=100), False)[0] / 100
    )


def qubit_names(device: Device, room: float, largest: float, numbers: bool = False) -> Names:
    """Returns the fullest names that fit a width in points, in a font no larger than `largest`.

    With `numbers`, a line's qubits go by their numbers alone.
    """
    largest = min(largest, _NAME_FONTS[1])
    found = Names(list(device.labels), 0.0, "")
    for texts, key in _namings(device, numbers) if largest >= SMALLEST_FONT else ():
        size = min(largest, room / max(*map(width, texts), 0.1))
        found = Names(texts, size * (size >= SMALLEST_FONT), key)
        if size >= min(largest, _NAME_FONTS[0]):
            break
    return found


def _namings(device: Device, numbers: bool) -> Iterator[tuple[list[str], str]]:
    """Yields ever shorter names for the qubits, each with what a reader must be told of them."""
    labels = device.labels
    if device.on_lattice:
        yield [label[1:] if numbers and device.is_line else label for label in labels], ""
        return
    names = list(labels)
    if kind_of(labels[0]) == kind_of(labels[-1]):
        names = [name_in(each) if kind_of(each) == Kind.NAMED else each[2:] for each in labels]
    # Matplotlib's font lacks most scripts, and a space at an end would not show.
    if not all(name and name.isascii() and name.isprintable() for name in map(str.strip, names)):
        names = list(labels)
    yield names, ""
    start = os.path.commonprefix(names).rstrip("0123456789")
    if start and start not in names:
        yield [name.removeprefix(start) for name in names], f"Each name begins with {start}"
    key = "   ".join(f"#{number}\xa0{label}" for number, label in enumerate(labels, 1))
    yield [f"#{number}" for number in range(1, len(labels) + 1)], key


def write_key(ax: Axes, key: str) -> None:
    """Writes what the qubits' short names stand for, under the map."""
    if key:
        points = 72 * ax.get_position(original=True).width * ax.figure.bbox.width / ax.figure.dpi
        lines = textwrap.wrap(key, max(int(points / (0.6 * _KEY_FONT)), 20), break_on_hyphens=False)
        ax.set_xlabel("\n".join(lines), size=_KEY_FONT, parse_math=False)


def shrunk(labels: Sequence[Label], fixed: Sequence[Label], points: float) -> list[Label]:
    """Returns labels in a font so small that they miss each other, and some that are `fixed`.

    `points` is the printed length of one unit of the map.
    """
    both = [*labels, *fixed]
    places = points * np.array([label.place for label in both])
    reach = np.array([label.reach for label in both])
    pairs = spatial.KDTree(places).query_pairs(2 * reach.max(), p=np.inf, output_type="ndarray")
    a, b = pairs[pairs[:, 0] < len(labels)].T
    is_fixed = (b >= len(labels))[:, None]
    free = abs(places[a] - places[b]) - reach[b] * is_fixed
    scale = (free / (reach[a] + reach[b] * ~is_fixed)).max(axis=1).min(initial=1)
    return [dataclasses.replace(label, size=label.size * scale) for label in labels]


def write(ax: Axes, labels: Sequence[Label]) -> None:
    """Writes labels on top of everything else."""
    for label in labels:
        ax.text(
            label.place[0],
            label.place[1],
            label.text,
            size=label.size,
            color=label.colour,
            ha="center",
            va="center",
            bbox={"fc": "white", "lw": 0, "pad": 0.8, "alpha": 0.8} if label.boxed else None,
            parse_math=False,
            in_layout=False,
            zorder=5,
        )


def call_out(ax: Axes, labels: Sequence[Label], fixed: Sequence[Label], points: float) -> int:
    """Labels small tiles from the nearest free spot, and returns for how many there was one."""
    taken = [(points * label.place, label.reach) for label in fixed]
    taken += [(points * label.place, (5.0, 5.0)) for label in labels]
    low, high = points * np.sort([ax.get_xlim(), ax.get_ylim()]).T
    written = 0
    for label in labels:
        text = " ".join(label.text.split())
        reach = np.add(Label(label.place, text, CALLOUT_FONT).reach, 3.5)
        places, reaches = map(np.array, zip(*taken, strict=True))
        spots = points * label.place + _CALLOUT_STEPS
        free = (abs(spots[:, None] - places) > reach + reaches).any(axis=2).all(axis=1)
        if free.any():
            inside = ((spots - reach > low) & (spots + reach < high)).all(axis=1)
            best = np.argmax(free * (1 + inside))
            taken.append((spots[best], tuple(reach)))
            written += 1
            ax.annotate(
                text,
                tuple(label.place),
                tuple(_CALLOUT_STEPS[best] * (1, -1)),
                textcoords="offset points",
                size=CALLOUT_FONT,
                color=canvas.INK,
                ha="center",
                va="center",
                bbox={"boxstyle": "round", "fc": "white", "ec": canvas.RED},
                arrowprops={"arrowstyle": "->", "color": canvas.RED},
                in_layout=False,
                zorder=6,
            )
    return written
