"""Error rates, their causes, angles and correlations, drawn on the chip."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.colors import Normalize

from aces_cirq._device.device import Device
from aces_cirq._display import advice, canvas, formatting, map_labels, placing, quantities, verdicts
from aces_cirq._display.chip import Chip
from aces_cirq._display.map_labels import CALLOUT_FONT, SMALLEST_FONT, Label
from aces_cirq._display.matrix import Matrix
from aces_cirq._display.sheet import Shapes, Sheet
from aces_cirq._model import channel_types
from aces_cirq._tables.result_data import ResultData, device_in

_COLOURS = colormaps["YlOrRd"].with_extremes(bad="#b4b9c0")
_SIGNED_COLOURS = colormaps["RdBu_r"].with_extremes(bad="#b4b9c0")
_LARGEST_FONT = 11.0
# In medians. A typical gate stays pale, and one broken gate does not wash out all the others.
_TOP_OF_SCALE = (2.5, 4)
_LEAST_SCALE = 10  # In standard errors, so that noise alone stays pale.
_MOST_CALLOUTS = 12


def figure_size(result: ResultData, quantity: quantities.Quantity | None) -> tuple[float, float]:
    """Returns the inches of a quantity's map, or with None of the map of correlations."""
    device = device_in(result)
    if quantity is None:
        return _coupler_sheet(device, _correlated_links(result)).figure_size
    kind = formatting.type_named(result, quantity.rows.gate.iloc[0])
    on_couplers = kind.is_two_qubit_gate or kind.is_crosstalk
    return (_coupler_sheet(device) if on_couplers else Chip(device, False)).figure_size


def _coupler_sheet(device: Device, pairs: Iterable[tuple[int, int]] = ()) -> Sheet:
    """Returns the page for a map of couplers, and perhaps of some other sorted pairs."""
    if placing.suits_a_matrix(device):
        return Matrix(device)
    return Chip(device, True, tuple(sorted(set(pairs) - _couplers(device))))


def _couplers(device: Device) -> set[tuple[int, int]]:
    return {(a, b) for a, b in device.couplers.tolist()}


def _indices(device: Device, texts: Iterable[str]) -> np.ndarray:
    """Returns one row of qubit indices for each text of a `qubits` column."""
    return np.array([[*map(device.index, text.split())] for text in texts], dtype=int)


def heatmap(result: ResultData, quantity: quantities.Quantity, ax: Axes | None) -> Axes:
    """Draws one quantity of a gate on each qubit or coupler, in the context where it is largest."""
    name = quantity.name
    if (quantity.gate, name) == (channel_types.CROSSTALK, quantities.TOTAL):
        return crosstalk(result, ax)
    table, kind = quantity.rows, formatting.type_named(result, quantity.rows.gate.iloc[0])
    each = table.sort_values("value", key=abs, ascending=False).drop_duplicates(["qubits", "gate"])
    by_place = each.sort_index().groupby("qubits", sort=False).value
    numbers = by_place.mean().mask(by_place.count() < by_place.size())

    device = device_in(result)
    factor, unit = (1000, "mrad") if quantity.is_angle else (100, "%")
    places, values = _indices(device, numbers.index), factor * numbers.to_numpy()
    if on_couplers := kind.is_two_qubit_gate or kind.is_crosstalk:
        sheet = _coupler_sheet(device)
        shapes, shown_values = sheet.links(places, kind.is_directed), values
    else:
        # A group's qubits all show its rate. Where its members can swap places, the worst counts.
        worst = pd.Series(np.repeat(values, places.shape[1])).groupby(places.ravel()).max()
        sheet = chip = Chip(device, False)
        shapes, shown_values = chip.squares(worst.index.to_numpy()), worst.to_numpy()
    ax = canvas.axes(ax, sheet.figure_size)

    known = values[np.isfinite(values)]
    if name == quantities.TOTAL:
        median = float(np.median(known)) if len(known) else np.nan
        top = median * np.clip(known.max() / median, *_TOP_OF_SCALE) if median > 0 else 0
        label = "flip probability (%)" if kind.is_flip else "total Pauli error (%)"
        _colour(ax, shapes, shown_values, top or known.max(initial=0), label)
        texts = [formatting.figures(value, 2) for value in shown_values]
        typical = f"median {formatting.percent(median / 100)}"
    else:
        error = factor * each.std_error.median()
        top = max(abs(known).max(), _LEAST_SCALE * error)
        _colour(ax, shapes, shown_values, top, f"{name} ({unit})", quantity.is_angle)
        texts = [formatting.to_error(value, error) for value in shown_values]
        typical = f"standard error about {formatting.figures(error, 2)}"
    labels = _labels(ax, sheet, shapes, shown_values, texts)
    names = sheet.outline(ax)
    labelled = _write(ax, sheet, labels, names)
    map_labels.write(ax, names)
    pointed = name == "leakage" and on_couplers
    pointed = pointed and _point_to_leaks(ax, sheet, each, kind.is_directed)

    drawn = len(np.unique(np.sort(places), axis=0)) if on_couplers else len(shown_values)
    other_gate = "another gate, or " * bool(on_couplers and device.coupler_gates)
    notes = {
        typical: len(known),
        "mean over the gates": len(numbers) < len(each),
        "each qubit shows its group's total": kind.is_joint,
        "worst context": len(each) < len(table),
        shapes.note: shapes.note,
        "a blue dot is at the qubit that leaks, if that is clear": pointed,
        "grey: no number": len(known) < len(values),
        f"blank: {other_gate}not measured alone": not kind.is_joint
        and drawn < len(device.couplers if on_couplers else device.labels),
        "too dense to label": not labelled,
    }
    shown = [note for note, applies in notes.items() if applies]
    split = 1 if pointed else 2
    heading = f"{quantity.title} ({unit})"
    canvas.title(
        ax, result, heading, "; ".join(shown[:split]), "; ".join(shown[split:]), sheet.note
    )
    return ax


def _point_to_leaks(ax: Axes, sheet: Sheet, rows: pd.DataFrame, directed: bool) -> bool:
    """Marks the end of each coupler whose qubit is known to leak, and returns whether any is."""
    rows = rows[rows.leaking_qubit != ""]
    if rows.empty:
        return False
    pairs, leakers = (_indices(sheet.device, rows[name]) for name in ("qubits", "leaking_qubit"))
    x, y = sheet.ends(pairs, leakers[:, 0], directed).T
    size = max(0.095 * sheet.points_per_pitch(ax), 3.5) ** 2
    ax.scatter(x, y, s=size, color=canvas.BLUE, edgecolors="white", linewidths=0.3, zorder=4)
    return True


def crosstalk(result: ResultData, ax: Axes | None) -> Axes:
    """Draws each significant correlation, in its worst context. A group's links its qubits."""
    found, links = advice.correlated(result), _correlated_links(result)
    sheet = _coupler_sheet(device_in(result), links)
    ax = canvas.axes(ax, sheet.figure_size)
    notes = [verdicts.correlations_verdict(result, found).headline]
    notes[0] += "; worst context" * bool((found.contexts > 1).any())
    labels = []
    if links:
        rates, texts = zip(*links.values(), strict=True)
        shapes, values = sheet.links(np.array(list(links))), np.array(rates)
        _colour(ax, shapes, values, max(rates), "correlated error (%)")
        labels = _labels(ax, sheet, shapes, values, texts, scale=0.85)
    map_labels.write(ax, names := sheet.outline(ax))
    if labels:
        cramped = max(label.size for label in labels) < CALLOUT_FONT
        if (cramped and len(links) <= _MOST_CALLOUTS) or not _write(ax, sheet, labels, names):
            points = sheet.points_per_pitch(ax) / sheet.pitch
            written = map_labels.call_out(ax, labels[:_MOST_CALLOUTS], names, points)
            notes += [f"only {written} of the largest are labelled"] * (written < len(links))
        if (found.gate != channel_types.CROSSTALK).any():
            notes.append("a joint gate's excess shows on each link of its group")
    canvas.title(ax, result, "Correlated errors (%)", *notes, sheet.note)
    return ax


def _correlated_links(result: ResultData) -> dict[tuple[int, int], tuple[float, str]]:
    """Returns the percentage and the label of each pair's largest correlation, largest first."""
    device, links = device_in(result), dict[tuple[int, int], tuple[float, str]]()
    couplers = _couplers(device)
    for row in advice.correlated(result).itertuples():
        text = f"{row.pauli}\n{formatting.figures(100 * row.rate, 2)}"
        for pair in _spanning(device.indices(row.qubits), couplers):
            links.setdefault(pair, (100 * abs(row.rate), text))
    return links


def _spanning(qubits: list[int], couplers: set[tuple[int, int]]) -> list[tuple[int, int]]:
    """Joins some qubits by a tree, of couplers as far as it can."""
    first, *left = sorted(qubits)
    joined, tree = [first], []
    while left:
        pairs = [(min(a, b), max(a, b)) for b in left for a in joined]
        tree.append(max(pairs, key=couplers.__contains__))
        joined += [qubit for qubit in tree[-1] if qubit in left]
        left.remove(joined[-1])
    return tree


def _colour(
    ax: Axes, shapes: Shapes, values: np.ndarray, top: float, label: str, signed: bool = False
) -> None:
    tiles = PolyCollection(
        shapes.outlines,
        array=np.ma.masked_invalid(values),
        cmap=_SIGNED_COLOURS if signed else _COLOURS,
        norm=Normalize(-(top or 1) * signed, top or 1),
        edgecolors=canvas.PALE,
        linewidths=0.5 * signed,  # Zero is white.
        zorder=2,
    )
    ax.add_collection(tiles)
    bar = ax.figure.colorbar(
        tiles,
        ax=ax,
        shrink=0.7,
        fraction=0.05,
        pad=0.02,
        aspect=25,
        extend="max" if (values > (top or 1)).any() else "neither",
    )
    bar.set_label(label, size=8.5)
    bar.ax.tick_params(labelsize=8)
    bar.ax.spines[:].set_visible(False)


def _labels(
    ax: Axes,
    sheet: Sheet,
    shapes: Shapes,
    values: np.ndarray,
    texts: Iterable[str],
    scale: float = 1,
) -> list[Label]:
    """Returns the label of each tile that was just coloured, in a font that the tile holds."""
    size = min(scale * shapes.font * sheet.points_per_pitch(ax), _LARGEST_FONT)
    dark = abs(values) > 0.62 * ax.collections[-1].get_clim()[1]
    return [
        Label(place, text, size * min(1, 5 / max(map(len, text.split()))), colour)
        for place, text, colour in zip(
            shapes.centres, texts, np.where(dark, "white", canvas.INK).tolist(), strict=True
        )
    ]


def _write(ax: Axes, sheet: Sheet, labels: list[Label], names: list[Label]) -> bool:
    """Writes the tiles' labels clear of the qubits' names, unless they would be illegible."""
    if max(label.size for label in labels) >= SMALLEST_FONT:
        labels = map_labels.shrunk(labels, names, sheet.points_per_pitch(ax) / sheet.pitch)
    if legible := max(label.size for label in labels) >= SMALLEST_FONT:
        map_labels.write(ax, labels)
    return legible
