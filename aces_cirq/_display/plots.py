"""Charts of a result: the spread of error rates, one gate's errors and decay, and residuals."""

from __future__ import annotations

import itertools
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from scipy import special

from aces_cirq._display import advice, canvas, formatting, verdicts
from aces_cirq._model import channel_types
from aces_cirq._model.equations import equations_of
from aces_cirq._pauli import algebra
from aces_cirq._tables import gate_search
from aces_cirq._tables.result_data import ResultData, channels_of, rows_where, type_of
from aces_cirq._util.errors import DataError, count

if TYPE_CHECKING:
    from aces_cirq._tables.gate_search import Qubits

_TWO_QUBIT_COLOURS = (canvas.RED, "#882255", "#999933")
_OTHER_COLOURS = (canvas.BLUE, canvas.SKY, canvas.GREEN, canvas.GREY, canvas.ORANGE, canvas.PINK)
_SPARE_COLOURS = ("#332288", "#44aa99", "#661100", "#aa4499", "#999933", canvas.INK)
_LEGEND: dict[str, Any] = {"fontsize": 8.5, "edgecolor": "none"}
_MOST_BARS = 15
_MOST_POINTS = 400
_WIDEST_Z = 8
_ROW = ["circuit", "input", "input_qubits"]


def histogram(result: ResultData, ax: Axes | None) -> Axes:
    """Draws, for each kind of gate, the share of them with at most a given error."""
    ax, gates = canvas.axes(ax), advice.ranked(result)
    known = gates[gates.error_rate.notna()]
    positive = 100 * known.error_rate[known.error_rate > 0]
    high = 1.5 * positive.max() if len(positive) else 1
    # Rates near zero, as of good preparation, would stretch the axis over empty decades.
    typical = 100 * known.groupby("kind").error_rate.median().drop(
        formatting.PREPARATION, errors="ignore"
    )
    low = np.fmax(positive.min() / 1.5, typical[typical > 0].min() / 10) if len(positive) else 0.01
    colours = dict(zip(formatting.two_qubit_gates(result), itertools.cycle(_TWO_QUBIT_COLOURS)))
    colours |= zip(formatting.OTHER_KINDS, _OTHER_COLOURS, strict=True)
    spare = itertools.cycle(_SPARE_COLOURS)
    for kind, rows in known.groupby("kind", sort=False):
        rates = np.maximum(100 * np.sort(rows.error_rate), low)
        ax.step(
            [rates[0], *rates],
            np.linspace(0, 100, len(rates) + 1),
            where="post",
            color=colours.get(kind) or next(spare),
            label=f"{kind}: {formatting.percent(rows.error_rate.median())}",
        )
    ax.set(xscale="log", xlim=(low, high), ylim=(0, 101), yticks=range(0, 101, 25))
    steps = (1, 2, 5) if high / low < 2000 else (1,)
    ax.xaxis.set_major_locator(ticker.LogLocator(subs=steps))
    ax.xaxis.set_major_formatter(ticker.FuncFormatter(lambda x, _: formatting.figures(x, 1)))
    ax.xaxis.set_minor_formatter(ticker.NullFormatter())
    canvas.tidy(ax, "error (%)", "gates with at most this error (%)")
    if len(known):
        ax.legend(
            title="median",
            title_fontsize=8.5,
            loc="center left",
            bbox_to_anchor=(1, 0.5),
            **_LEGEND,
        )
    lost = len(gates) - len(known)
    note = f"{count(lost, 'gate')} with no number left out" * bool(lost)
    canvas.title(ax, result, "Integrated histogram of error rates", note)
    return ax


def pauli_errors(
    result: ResultData, gate: str, qubits: Qubits, context: str | None, ax: Axes | None
) -> Axes:
    """Draws a gate's probabilities as bars, and the raw estimates behind them with error bars."""
    row = gate_search.find(result, gate, qubits, context)
    if np.isnan(row.error_rate):
        raise DataError(
            f"The data do not determine {formatting.gate_name(row)}, so it has no Pauli errors to "
            "draw. plot_decay shows what was measured, and result.diagnostics.messages says why."
        )
    errors = gate_search.rows_of(result.pauli_errors, row)
    if errors.probability.isna().any():
        raise DataError(
            f"The data determine the total of {formatting.gate_name(row)}, but not how it splits "
            "over the Paulis. result.diagnostics.messages says what would."
        )
    note = f"total {formatting.with_error(row.error_rate, row.std_error)}"
    if type_of(result, row.gate).is_gate and (leading := advice.dominant(errors)):
        note += f", led by {leading}"
    if "paulis" in result.design.model.tie and type_of(result, row.gate).is_gate:
        note += "; the model ties the Paulis"
    if len(errors) > _MOST_BARS:
        note += f"; the {_MOST_BARS} largest of {len(errors)}"
        errors = errors.nlargest(_MOST_BARS, "raw_probability")
    ax, x = canvas.axes(ax), np.arange(len(errors))
    gauge = errors.gauge_dependent.to_numpy(bool)
    for chosen, colour, label in [
        (~gauge, canvas.BLUE, "probability"),
        (gauge, canvas.SKY, "probability that rests on the gauge"),
    ]:
        if chosen.any():
            ax.bar(x[chosen], 100 * errors.probability[chosen], 0.75, color=colour, label=label)
    ax.errorbar(
        x,
        100 * errors.raw_probability,
        100 * errors.std_error,
        fmt="o",
        color=canvas.INK,
        markersize=2.5,
        elinewidth=1,
        capsize=2.5,
        label="raw estimate ± standard error",
    )
    ax.axhline(0, color=canvas.GREY, linewidth=0.8)
    ax.set_xticks(
        x, errors.pauli, family="monospace", size=10 if type_of(result, row.gate).size < 3 else 8
    )
    ax.set_xlim(-0.7, max(len(x), 3) - 0.3)
    bottom, top = ax.get_ylim()
    ax.set_ylim(bottom, top + 0.3 * (top - bottom))  # Room for the legend.
    canvas.tidy(ax, f"Pauli error on {row.qubits}", "probability (%)")
    ax.legend(**_LEGEND)
    _gate_title(ax, result, "Pauli errors", row, note)
    return ax


def decay(
    result: ResultData, gate: str, qubits: Qubits, context: str | None, ax: Axes | None
) -> Axes:
    """Draws the estimates that bear most on a gate, each with the fit's decay towards it."""
    row = gate_search.find(result, gate, qubits, context)
    points, note = _decay_points(result, row)
    ax = canvas.axes(ax)
    fitted = points[points.predicted.notna()]
    if len(fitted):
        # Repeating a block multiplies its eigenvalue, so the fit is exponential in the depth.
        t = np.linspace(0, 1, 25)
        depth, start, end = fitted[["depth", "start", "predicted"]].to_numpy(float).T[..., None]
        start = np.where(start > 0, start, end)
        curves = np.stack([depth * t, start ** (1 - t) * end**t], axis=-1)
        alpha = float(np.clip(3 / np.sqrt(len(fitted)), 0.15, 0.7))
        ax.add_collection(LineCollection(list(curves), color=canvas.ORANGE, lw=0.8, alpha=alpha))
        ax.plot(fitted.depth, fitted.predicted, "_", color=canvas.ORANGE, ms=9, label="fit")
    for used, colour, label in [(True, canvas.BLUE, "estimate"), (False, canvas.GREY, "left out")]:
        if len(part := points[points.used == used]):
            ax.errorbar(
                part.depth,
                part.eigenvalue,
                part.std_error,
                fmt="o",
                color=colour,
                markersize=3,
                elinewidth=0.7,
                alpha=0.8,
                label=f"{label} ± standard error",
            )
    ax.axhline(1, color=canvas.GREY, linewidth=0.8)
    ax.xaxis.set_major_locator(ticker.MaxNLocator(integer=True, min_n_ticks=1))
    canvas.tidy(ax, "depth (moments)", "circuit eigenvalue (1 means no error)")
    if len(points):
        ax.legend(**_LEGEND)
    _gate_title(ax, result, "Decay", row, note)
    return ax


def _gate_title(ax: Axes, result: ResultData, subject: str, gate: Any, note: str) -> None:
    context = channel_types.spoken_context(gate.context)
    canvas.title(ax, result, f"{subject} of {formatting.place_name(gate)}", context, note)


def _decay_points(result: ResultData, gate: Any) -> tuple[pd.DataFrame, str]:
    """Returns one row for each input of each circuit to draw, and says which they are."""
    equations, channels = equations_of(result.design), channels_of(result)
    channel, counts = channels.index[gate.gate, gate.qubits, gate.context], equations.visits
    passes = counts[:, channels.slots_of(channel)].sum(axis=1)
    flows = np.flatnonzero(passes)
    through = equations.experiment.flow_frame(flows).assign(
        passes=passes[flows], start=np.exp(-(counts[flows] @ _spam_logs(result)))
    )
    rows, note = gate_search.rows_of(result.residuals, gate), "that mainly measure it"
    if rows.empty:
        rows, note = result.residuals, "that pass through it"
        rows = rows[rows.input_qubits.isin(through.input_qubits)]
    # Settings have their own shots, so estimates of one row are independent.
    weight = rows.std_error**-2
    points = (
        rows.assign(weight=weight, weighted=weight * rows.eigenvalue)
        .groupby(_ROW, as_index=False)
        .agg(
            weight=("weight", "sum"),
            weighted=("weighted", "sum"),
            depth=("depth", "first"),
            predicted=("predicted", "first"),
            used=("used", "any"),
        )
        .merge(through, on=_ROW)
    )
    own = np.array([set(gate.qubits.split()) >= set(q.split()) for q in points.input_qubits], bool)
    points = (points[own] if own.any() else points).nlargest(_MOST_POINTS, "passes")
    return (
        points.assign(eigenvalue=points.weighted / points.weight, std_error=points.weight**-0.5),
        f"{count(len(points), 'estimate')}, from circuits {note}",
    )


def _spam_logs(result: ResultData) -> np.ndarray:
    """Returns the log-eigenvalues of preparation and readout in their slots, and zero elsewhere."""
    channels, table = channels_of(result), result.eigenvalues
    logs = np.zeros(channels.num_slots)
    for name in table.gate[rows_where(result, table, lambda kind: kind.is_spam)].unique():
        rows, paulis = table[table.gate == name], algebra.labels(type_of(result, name).size)
        owners = [channels.index[name, qubits, ""] for qubits in rows.qubits]
        slots = channels.start[owners] + [paulis.index(pauli) for pauli in rows.pauli]
        logs[slots] = -np.log(rows.eigenvalue)
    return logs


def residuals(result: ResultData, ax: Axes | None) -> Axes:
    """Draws the histogram of the z-scores, beside the one that shot noise alone would give."""
    table, ax = result.residuals, canvas.axes(ax)
    z = table.z_score[table.used].dropna().to_numpy()
    widest = np.abs(z).max(initial=0)
    reach = float(np.clip(np.ceil(widest), 4, _WIDEST_Z))
    edges = np.arange(-reach, reach + 0.01, 0.25 if len(z) > 500 else 0.5)
    found = np.histogram(np.clip(z, -reach, reach), edges)[0]
    expected = len(z) * np.diff(special.ndtr(edges))
    ax.stairs(found, edges, fill=True, color=canvas.BLUE, alpha=0.8, label="estimates")
    ax.plot((edges[1:] + edges[:-1]) / 2, expected, color=canvas.ORANGE, label="chance alone")
    ax.set_ylim(0.5, 3 * max(found.max(), 1))
    ax.set_yscale("log")
    ax.yaxis.set_major_formatter(ticker.StrMethodFormatter("{x:,.0f}"))
    ax.yaxis.set_minor_formatter(ticker.NullFormatter())
    canvas.tidy(ax, "(estimate − fit) / standard error", "number of estimates")
    ax.legend(loc="upper right", **_LEGEND)
    beyond = f"the end bars hold {(np.abs(z) > reach).sum():,} more, out to {widest:.0f}"
    verdict = verdicts.fit_verdict(result).headline
    canvas.title(ax, result, "Residuals", verdict, beyond * bool(widest > reach))
    return ax
