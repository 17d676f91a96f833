"""The HTML report, and the view of a result in a notebook."""

from __future__ import annotations

import base64
import dataclasses
import functools
import io
import os
import re
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

import jinja2
import pandas as pd

from aces_cirq import __version__
from aces_cirq._display import advice, formatting, page_tables, summary
from aces_cirq._experiment.circuits import UNTWIRLED
from aces_cirq._fit.thresholds import FALSE_ALARM, FALSE_DISCOVERY
from aces_cirq._model import channel_types
from aces_cirq._model.equations import equations_of
from aces_cirq._tables import gate_search
from aces_cirq._tables.result_data import ResultData, device_in, type_of
from aces_cirq._util.atomic import write_atomically
from aces_cirq._util.errors import DataError, count, first_few

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_DPI, _CSS_DPI = 150, 96
_MOST_FINDINGS = 10


@dataclasses.dataclass(frozen=True)
class _Picture:
    """A plot as a data address, with its width in CSS pixels."""

    source: str
    width: int
    title: str
    caption: str


def write(result: ResultData, path: str | os.PathLike[str]) -> None:
    """Writes the report whole or not at all.

    Raises:
        DataError: The path is not a file that can be written.
    """
    if not isinstance(path, str | os.PathLike) or not Path(path).name or os.path.isdir(path):
        raise DataError(f"{path!r} is not a file's path. Give one such as 'results/report.html'.")
    write_atomically(path, render(result))


def render(result: ResultData) -> str:
    """Returns the report: one page that needs no other file and no network."""
    gates = advice.ranked(result)
    facts = _facts(result, gates, two_qubit=5, others=2)
    return _template("report.html").render(
        facts,
        maps=list(_maps(result, gates)),
        charts=list(_charts(result, facts["worst"])),
        tables=page_tables.tables(result, gates),
        run=_run(result),
        preparation=_preparation(gates),
        outlier_factor=advice.OUTLIER_FACTOR,
        false_alarm=FALSE_ALARM,
        false_discovery=FALSE_DISCOVERY,
    )


def notebook_view(result: ResultData) -> str:
    """Returns the head of the report, with no plots and no script."""
    facts = _facts(result, advice.ranked(result), two_qubit=3, others=1)
    return _template("notebook.html").render(facts)


@functools.cache
def _template(name: str) -> jinja2.Template:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("aces_cirq._display"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(
        percent=formatting.percent,
        with_error=formatting.with_error,
        figures=formatting.figures,
        commas="{:,}".format,
        where_seen=advice.where_seen,
    )
    return environment.get_template(name)


def _facts(result: ResultData, gates: pd.DataFrame, two_qubit: int, others: int) -> dict[str, Any]:
    """Returns what the report and the notebook's view both say."""
    found, dependence = advice.correlated(result), result.context_dependence
    dependence = dependence[dependence.significant.astype(bool)]
    return {
        "name": result.design.layout.name,
        "scope": summary.scope(result),
        "origin": result.metadata.get("origin"),
        "verdicts": advice.verdicts(result, gates, found),
        "medians": list(advice.medians(gates).itertuples()),
        "worst": list(advice.worst(result, gates, two_qubit, others).itertuples()),
        "correlated": list(found.head(_MOST_FINDINGS).itertuples()),
        "num_correlated": len(found),
        "dependent": list(dependence.head(_MOST_FINDINGS // 2).itertuples()),
        "num_dependent": len(dependence),
        "num_with_contexts": len(result.context_dependence),
        "diagnostics": result.diagnostics,
        "ideal_prep": result.metadata.get("prep") == "ideal",
    }


def _preparation(gates: pd.DataFrame) -> dict[str, float]:
    rows = gates[(gates.gate == channel_types.PREP) & gates.error_rate.notna()]
    return dict(rows[["error_rate", "gauge_lower", "gauge_upper"]].median()) if len(rows) else {}


def _run(result: ResultData) -> dict[str, str]:
    design, metadata = result.design, result.metadata
    model = [f"noise by {design.model.context.replace('previous', 'previous gate')}"]
    model += ["crosstalk"] * design.model.crosstalk
    model += [count(len(design.model.groups), "group")] * bool(design.model.groups)
    model += [f"tied over {', '.join(design.model.tie)}"] * bool(design.model.tie)
    depths = equations_of(design).circuits.depths
    facts = {
        "Layout": repr(design.layout).removeprefix("<Layout ").removesuffix(">"),
        "Data": summary.scope(result),
        "Model": "; ".join(model),
        "Design": f"{count(len(depths), 'circuit')} of depth up to {depths.max():,}, "
        + ("not twirled by aces_cirq" if design.twirl == UNTWIRLED else f"{design.twirl} twirl"),
        "Estimator": f"method {metadata.get('method')}, prep {metadata.get('prep')}",
        "Processor": metadata.get("processor"),
        "Calibration snapshot": metadata.get("snapshot"),
        "Shots taken": _period(metadata),
        "Jobs": first_few(metadata["job_ids"]) if metadata.get("job_ids") else None,
        "Seed": metadata.get("seed"),
        # Format 1 has one time, which is the fit's.
        "Fitted": _time(metadata.get("fitted", metadata.get("time"))),
        "Report by": f"aces_cirq {__version__}",
    }
    return {key: str(value) for key, value in facts.items() if value is not None}


def _time(text: object) -> str | None:
    if text is None:
        return None
    return re.sub(r"T(\d\d:\d\d:\d\d)[.\d]*\+00:00$", r" \1 UTC", str(text))


def _period(metadata: dict[str, Any]) -> str | None:
    if "started" in metadata and "finished" in metadata:
        return f"{_time(metadata['started'])} to {_time(metadata['finished'])}"
    return None if metadata.get("origin") == "simulated" else "at a time that was not recorded"


def _maps(result: ResultData, gates: pd.DataFrame) -> Iterator[_Picture]:
    from aces_cirq._display import maps
    from aces_cirq._display.chip import Chip

    present, size = set(gates.gate), Chip(device_in(result)).figure_size
    captions = {
        **{name: f"The total error of each {name}." for name in formatting.two_qubit_gates(result)},
        channel_types.ONE_QUBIT: "The mean error of each qubit's one-qubit gates.",
        channel_types.MEASURE: "The chance that readout flips each qubit's bit.",
    }
    if (gates.kind == formatting.ONE_QUBIT).any():
        present.add(channel_types.ONE_QUBIT)
    for gate, caption in captions.items():
        if gate in present:
            yield _picture(functools.partial(maps.heatmap, result, gate), size, caption)
    if result.correlations.significant.any():
        caption = "Each significant correlation, with its largest Pauli."
        yield _picture(functools.partial(maps.crosstalk, result), size, caption)


def _charts(result: ResultData, worst: list[Any]) -> Iterator[_Picture]:
    from aces_cirq._display import canvas, plots

    yield _picture(
        functools.partial(plots.histogram, result),
        canvas.SIZE,
        "A steep curve means uniform gates. A tail at the top right is a few bad ones.",
    )
    yield _picture(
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
            yield _picture(bound, canvas.SIZE, caption)


def _picture(draw: Callable[[Axes], Axes], size: tuple[float, float], caption: str) -> _Picture:
    """Draws on a bare figure, so that pyplot, its backend and the user's style play no part."""
    from matplotlib import style
    from matplotlib.figure import Figure

    with style.context("default"):
        figure, file = Figure(size, _DPI, layout="compressed"), io.BytesIO()
        ax = draw(figure.subplots())
        figure.savefig(file, format="png", metadata={"Software": None})
    source = "data:image/png;base64," + base64.b64encode(file.getvalue()).decode()
    return _Picture(source, round(size[0] * _CSS_DPI), ax.get_title("left"), caption)
