"""Error rates, their causes, angles and correlations, drawn on the chip."""

from __future__ import annotations

import dataclasses

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.colors import Normalize

from aces_cirq._display import advice, canvas, formatting, quantities, verdicts
from aces_cirq._display.chip import Chip
from aces_cirq._model import channel_types
from aces_cirq._tables.result_data import ResultData, device_in

_COLOURS = colormaps["YlOrRd"].with_extremes(bad="#b4b9c0")
_SIGNED_COLOURS = colormaps["RdBu_r"].with_extremes(bad="#b4b9c0")
_SMALLEST_FONT, _LARGEST_FONT = 4.5, 11.0
# In medians. A typical gate stays pale, and one broken gate does not wash out all the others.
_TOP_OF_SCALE = (2.5, 4)
_LEAST_SCALE = 10  # In standard errors, so that noise alone stays pale.
_MOST_CALLOUTS, _CALLOUT_FONT = 12, 8.5


@dataclasses.dataclass(frozen=True)
class _Tiles:
    """Coloured shapes, each with a value, and the size of their font in pitches."""

    outlines: list[np.ndarray]
    centres: np.ndarray
    values: np.ndarray
    font: float


def heatmap(result: ResultData, quantity: quantities.Quantity, ax: Axes | None) -> Axes:
    """Draws one quantity of a gate on each qubit or coupler, in the context where it is largest."""
    name = quantity.name
    if (quantity.gate, name) == (channel_types.CROSSTALK, quantities.TOTAL):
        return crosstalk(result, ax)
    table, kind = quantity.rows, formatting.type_named(result, quantity.rows.gate.iloc[0])
    each = table.sort_values("value", key=abs, ascending=False).drop_duplicates(["qubits", "gate"])
    by_place = each.sort_index().groupby("qubits", sort=False).value
    numbers = by_place.mean().mask(by_place.count() < by_place.size())

    chip = Chip(device_in(result))
    ax = canvas.axes(ax, chip.figure_size)
    factor, unit = (1000, "mrad") if quantity.is_angle else (100, "%")
    places, values = chip.indices(list(numbers.index)), factor * numbers.to_numpy()
    on_couplers = kind.is_two_qubit_gate or kind.is_crosstalk
    if on_couplers:
        half = kind.is_directed
        tiles = _Tiles(*chip.links(places, half), values, 0.135 if half else 0.2)
    else:
        # A group's qubits all show its rate. Where its members can swap places, the worst counts.
        worst = pd.Series(np.repeat(values, places.shape[1])).groupby(places.ravel()).max()
        qubits = worst.index.to_numpy()
        tiles = _Tiles(chip.squares(qubits), chip.xy[qubits], worst.to_numpy(), 0.26)

    known = values[np.isfinite(values)]
    if name == quantities.TOTAL:
        median = float(np.median(known)) if len(known) else np.nan
        top = median * np.clip(known.max() / median, *_TOP_OF_SCALE) if median > 0 else 0
        label = "flip probability (%)" if kind.is_flip else "total Pauli error (%)"
        _colour(ax, tiles, top or known.max(initial=0), label)
        texts = [formatting.figures(value, 2) for value in tiles.values]
        typical = f"median {formatting.percent(median / 100)}"
    else:
        error = factor * each.std_error.median()
        top = max(abs(known).max(), _LEAST_SCALE * error)
        _colour(ax, tiles, top, f"{name} ({unit})", quantity.is_angle)
        texts = [formatting.to_error(value, error) for value in tiles.values]
        typical = f"standard error about {formatting.figures(error, 2)}"
    labelled = _label(ax, chip, tiles, texts)
    _outline(ax, chip, dots=on_couplers)
    pointed = name == "leakage" and on_couplers and _point_to_leaks(ax, chip, each)

    drawn = len(np.unique(np.sort(places), axis=0)) if on_couplers else len(tiles.values)
    notes = {
        typical: len(known),
        "mean over the gates": len(numbers) < len(each),
        "each qubit shows its group's total": kind.is_joint,
        "worst context": len(each) < len(table),
        "each half is at its control": kind.is_directed,
        "a blue dot is at the qubit that leaks, if that is clear": pointed,
        "grey: no number": len(known) < len(values),
        "blank: not measured alone": not kind.is_joint
        and drawn < len(chip.device.couplers if on_couplers else chip.xy),
        "too dense to label": not labelled,
    }
    shown = [note for note, applies in notes.items() if applies]
    split = 1 if pointed else 2
    heading = f"{quantity.title} ({unit})"
    canvas.title(ax, result, heading, "; ".join(shown[:split]), "; ".join(shown[split:]))
    return ax


def _point_to_leaks(ax: Axes, chip: Chip, rows: pd.DataFrame) -> bool:
    """Marks the end of each coupler whose qubit is known to leak, and returns whether any is."""
    rows = rows[rows.leaking_qubit != ""]
    if rows.empty:
        return False
    leaker = chip.xy[chip.indices(list(rows.leaking_qubit))[:, 0]]
    towards = chip.xy[chip.indices(list(rows.qubits))].mean(axis=1) - leaker
    x, y = (leaker + 0.15 * chip.pitch * towards / np.hypot(*towards.T)[:, None]).T
    size = (0.095 * chip.points_per_pitch(ax)) ** 2
    ax.scatter(x, y, s=size, color=canvas.BLUE, edgecolors="white", linewidths=0.3, zorder=4)
    return True


def crosstalk(result: ResultData, ax: Axes | None) -> Axes:
    """Draws each significant correlation, in its worst context. A group's links its qubits."""
    chip, found = Chip(device_in(result)), advice.correlated(result)
    ax = canvas.axes(ax, chip.figure_size)
    notes = [verdicts.correlations_verdict(result, found).headline]
    notes[0] += "; worst context" * bool((found.contexts > 1).any())
    links: dict[tuple[int, int], tuple[float, str]] = {}
    for row in found.itertuples():
        text = f"{row.pauli}\n{formatting.figures(100 * row.rate, 2)}"
        for pair in _spanning(chip, chip.indices([row.qubits])[0]):
            links.setdefault(pair, (100 * abs(row.rate), text))
    if links:
        values, texts = zip(*links.values(), strict=True)
        tiles = _Tiles(*chip.links(np.array(list(links))), np.array(values), 0.17)
        _colour(ax, tiles, max(values), "correlated error (%)")
        cramped = tiles.font * chip.points_per_pitch(ax) < _CALLOUT_FONT
        if (cramped and len(links) <= _MOST_CALLOUTS) or not _label(ax, chip, tiles, list(texts)):
            _call_out(ax, tiles.centres[:_MOST_CALLOUTS], texts[:_MOST_CALLOUTS])
            notes += [f"only the {_MOST_CALLOUTS} largest are labelled"] * (
                len(links) > _MOST_CALLOUTS
            )
        if (found.gate != channel_types.CROSSTALK).any():
            notes.append("a joint gate's excess shows on each link of its group")
    _outline(ax, chip, dots=True)
    canvas.title(ax, result, "Correlated errors (%)", *notes)
    return ax


def _spanning(chip: Chip, qubits: np.ndarray) -> list[tuple[int, int]]:
    """Joins each qubit to the nearest of those before it."""
    ordered = np.sort(qubits)
    nearest = [
        ordered[np.hypot(*(chip.xy[ordered[:k]] - chip.xy[ordered[k]]).T).argmin()]
        for k in range(1, len(ordered))
    ]
    return list(zip(map(int, nearest), ordered[1:].tolist(), strict=True))


def _colour(ax: Axes, tiles: _Tiles, top: float, label: str, signed: bool = False) -> None:
    shapes = PolyCollection(
        tiles.outlines,
        array=np.ma.masked_invalid(tiles.values),
        cmap=_SIGNED_COLOURS if signed else _COLOURS,
        norm=Normalize(-(top or 1) * signed, top or 1),
        edgecolors=canvas.PALE,
        linewidths=0.5 * signed,  # Zero is white.
        zorder=2,
    )
    ax.add_collection(shapes)
    bar = ax.figure.colorbar(
        shapes,
        ax=ax,
        shrink=0.7,
        fraction=0.05,
        pad=0.02,
        aspect=25,
        extend="max" if (tiles.values > (top or 1)).any() else "neither",
    )
    bar.set_label(label, size=8.5)
    bar.ax.tick_params(labelsize=8)
    bar.ax.spines[:].set_visible(False)


def _label(ax: Axes, chip: Chip, tiles: _Tiles, texts: list[str]) -> bool:
    """Writes on each tile, unless the text would be too small to read."""
    size = min(tiles.font * chip.points_per_pitch(ax), _LARGEST_FONT)
    if size < _SMALLEST_FONT:
        return False
    dark = abs(tiles.values) > 0.62 * ax.collections[-1].get_clim()[1]
    for (x, y), text, on_dark in zip(tiles.centres, texts, dark, strict=True):
        longest = max(map(len, text.split()))
        ax.text(
            x,
            y,
            text,
            size=size * min(1, 5 / longest),
            color="white" if on_dark else canvas.INK,
            ha="center",
            va="center",
            in_layout=False,
            zorder=5,
        )
    return True


def _call_out(ax: Axes, places: np.ndarray, texts: tuple[str, ...]) -> None:
    """Labels tiles from outside, where they are too small to write on."""
    for place, text in zip(places, texts, strict=True):
        ax.annotate(
            " ".join(text.split()),
            tuple(place),
            (14, 16),
            textcoords="offset points",
            size=_CALLOUT_FONT,
            color=canvas.INK,
            bbox={"boxstyle": "round", "fc": "white", "ec": canvas.RED},
            arrowprops={"arrowstyle": "-", "color": canvas.RED},
            in_layout=False,
            zorder=6,
        )


def _outline(ax: Axes, chip: Chip, dots: bool) -> None:
    """Draws the bare chip under the tiles, and on a line numbers the qubits."""
    pitch = chip.points_per_pitch(ax)
    numbered = chip.device.is_line and 0.13 * pitch >= _SMALLEST_FONT
    if dots:
        wires = list(chip.xy[chip.device.couplers])
        ax.add_collection(LineCollection(wires, colors=canvas.PALE, lw=0.04 * pitch, zorder=1))
        diameter = (0.27 if numbered else 0.15) * pitch
        colour = canvas.PALE if numbered else canvas.GREY
        ax.scatter(
            chip.xy[:, 0], chip.xy[:, 1], s=diameter**2, color=colour, linewidths=0, zorder=3
        )
    else:
        squares = chip.squares(np.arange(len(chip.xy)))
        ax.add_collection(PolyCollection(squares, fc="none", ec=canvas.PALE, lw=0.015 * pitch))
    if numbered:
        size = min(0.13 * pitch, 8)
        for (x, y), label in zip(chip.xy, chip.device.labels, strict=True):
            ax.text(
                x,
                y if dots else y - 0.35,
                label[1:] if dots else label,
                size=size,
                color=canvas.INK,
                ha="center",
                va="center",
                bbox=None if dots else {"fc": "white", "lw": 0, "pad": 0.8, "alpha": 0.8},
                in_layout=False,
                zorder=5,
            )
    chip.frame(ax)
