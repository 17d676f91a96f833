"""The report's pictures."""

from __future__ import annotations

import base64
import dataclasses
import functools
import io
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib import style
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from aces_cirq._display import canvas, cause_plots, formatting, maps, plots, quantities
from aces_cirq._model import channel_types
from aces_cirq._tables import gate_search
from aces_cirq._tables.result_data import ResultData, type_of

_DPI, _CSS_DPI = 150, 96
_NOTE_POINTS = 8.5  # The font under each title.
_LEAST_FONT_PIXELS = 8

_CAUSE_MAPS = {
    "leakage": "The chance that each {gate} takes a qubit out of its two levels.",
    "swap": "The unwanted swap angle of each {gate}.",
    "phase": "The error in the conditional phase of each {gate}.",
    "z_first": "The Z phase that each {gate} leaves on its first qubit.",
    "z_second": "The Z phase that each {gate} leaves on its second qubit.",
}
_OTHER_ANGLE_MAPS = {
    (
        channel_types.ONE_QUBIT,
        "over_rotation",
    ): "By how much each qubit's full pulse turns too far.",
    ("IDLE", "z"): "The Z phase that each qubit gains while it idles.",
    (channel_types.CROSSTALK, "phase"): "The ZZ phase of each coupler while no gate drives it.",
}


class Sketch(NamedTuple):
    """A picture that is yet to be painted, with its size in inches."""

    draw: Callable[[Axes], Axes]
    size: tuple[float, float]
    caption: str


@dataclasses.dataclass(frozen=True)
class Picture:
    """A plot as a data address, with its own width and the least legible one, in CSS pixels."""

    source: str
    width: int
    least_width: int
    title: str
    caption: str


def error_maps(result: ResultData, gates: pd.DataFrame) -> Iterator[Sketch]:
    """Yields the maps of the `ranked` gates' totals, and of correlations."""
    present = set(gates.gate)
    captions = {
        **{name: f"The total error of each {name}." for name in formatting.two_qubit_gates(result)},
        channel_types.ONE_QUBIT: "The mean error of each qubit's one-qubit gates.",
        "IDLE": "The error of each qubit while it waits for the others.",
        "MCM": "The chance that a measurement in mid-circuit flips its record or its qubit.",
        "R": "The chance that a reset leaves each qubit in 1.",
        channel_types.MEASURE: "The chance that readout flips each qubit's bit.",
    }
    if (gates.kind == formatting.ONE_QUBIT).any():
        present.add(channel_types.ONE_QUBIT)
    for gate, caption in captions.items():
        if gate in present:
            for quantity in quantities.find(result, gate, quantities.TOTAL).by_window():
                yield _map(result, quantity, caption)
    if result.correlations.significant.any():
        caption = "Each significant correlation, with its largest Pauli."
        yield Sketch(
            functools.partial(maps.crosstalk, result), maps.figure_size(result, None), caption
        )


def cause_maps(result: ResultData) -> Iterator[Sketch]:
    """Yields the maps of leakage and of angles, where any was measured."""
    causes, angles = result.causes.dropna(subset="rate"), result.angles.dropna(subset="value")
    measured = {*zip(causes.gate, causes.cause, strict=True)}
    measured |= {*zip(angles.gate, angles.angle, strict=True)}
    captions = {
        (gate, name): caption.format(gate=gate)
        for gate in formatting.two_qubit_gates(result)
        for name, caption in _CAUSE_MAPS.items()
    }
    for key, caption in (captions | _OTHER_ANGLE_MAPS).items():
        if key in measured:
            yield _map(result, quantities.find(result, *key), caption)


def _map(result: ResultData, quantity: quantities.Quantity, caption: str) -> Sketch:
    draw = functools.partial(maps.heatmap, result, quantity)
    return Sketch(draw, maps.figure_size(result, quantity), caption)


def cause_bars(result: ResultData) -> Iterator[Sketch]:
    """Yields the causes of the worst two-qubit gates, and of the worst one-qubit gates."""
    for gate in [*formatting.two_qubit_gates(result), channel_types.ONE_QUBIT]:
        if bars := len(cause_plots.worst_with_causes(result, gate)):
            caption = "The worst gates, cause by cause. The dot is the total, with its error bar."
            draw = functools.partial(cause_plots.bars, result, gate)
            yield Sketch(draw, cause_plots.size(bars), caption)


def charts(result: ResultData, worst: list[Any]) -> Iterator[Sketch]:
    """Yields the charts of the whole chip, and of one of its `worst` gates."""
    yield Sketch(
        functools.partial(plots.histogram, result),
        canvas.SIZE,
        "A steep curve means uniform gates. A tail at the top right is a few bad ones.",
    )
    yield Sketch(
        functools.partial(plots.residuals, result),
        canvas.SIZE,
        "If the model fits, the bars lie along the curve or under it. Bars far outside are "
        "estimates that it cannot explain.",
    )
    worst = [row for row in worst if type_of(result, row.gate).is_gate]
    for row in ([row for row in worst if row.stands_out] or worst)[:1]:
        is_split = gate_search.rows_of(result.pauli_errors, row).probability.notna().all()
        for draw, caption in [
            *[(plots.pauli_errors, "One of the worst gates, Pauli by Pauli.")] * bool(is_split),
            (plots.decay, "The data behind it. The points should lie on the ends of the curves."),
        ]:
            bound = functools.partial(draw, result, row.gate, row.qubits, row.context)
            yield Sketch(bound, canvas.SIZE, caption)


def paint(sketch: Sketch) -> Picture:
    """Draws on a bare figure, so that pyplot, its backend and the user's style play no part."""
    draw, size, caption = sketch
    with style.context("default"):
        figure, file = Figure(size, _DPI, layout="compressed"), io.BytesIO()
        ax = draw(figure.subplots())
        # savefig would draw the figure twice, the first time only to lay it out.
        FigureCanvasAgg(figure).print_png(file, metadata={"Software": None})
    source = "data:image/png;base64," + base64.b64encode(file.getvalue()).decode()
    # The median is the size of a map's labels, which far outnumber its other texts.
    points = min(np.median([text.get_fontsize() for text in ax.texts]), _NOTE_POINTS)
    least = size[0] * min(72 * _LEAST_FONT_PIXELS / points, _CSS_DPI)
    return Picture(source, round(size[0] * _CSS_DPI), round(least), ax.get_title("left"), caption)
