"""The HTML report, and the view of a result in a notebook."""

from __future__ import annotations

import functools
import html
import os
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

import jinja2
import pandas as pd

from aces_cirq import __version__
from aces_cirq._display import (
    advice,
    breakdown,
    budget,
    formatting,
    page_tables,
    summary,
    verdicts,
    worklist,
)
from aces_cirq._display.evidence import AVOIDABLE
from aces_cirq._experiment.circuits import UNTWIRLED
from aces_cirq._fit.thresholds import FALSE_ALARM, FALSE_DISCOVERY
from aces_cirq._model import channel_types
from aces_cirq._model.equations import equations_of
from aces_cirq._tables.result_data import ResultData, channels_of
from aces_cirq._util.atomic import write_atomically
from aces_cirq._util.errors import DataError, count, first_few
from aces_cirq._util.progress import progress

_MOST_FINDINGS = 10
_FLAG = re.compile(r"(?<!\S)--[a-z][a-z-]*")


def write(
    result: ResultData,
    path: str | os.PathLike[str],
    circuit: object = None,
    reword: Callable[[str], str] = str,
) -> None:
    """Writes the report whole or not at all.

    Raises:
        DataError: The path is not a file that can be written.
    """
    if not isinstance(path, str | os.PathLike) or not Path(path).name or os.path.isdir(path):
        raise DataError(f"{path!r} is not a file's path. Give one such as 'results/report.html'.")
    write_atomically(path, render(result, circuit, reword))


def render(result: ResultData, circuit: object = None, reword: Callable[[str], str] = str) -> str:
    """Returns the report: one page that needs no other file and no network.

    Its budget is that of `circuit`, or else of the design's own. `reword` is applied to its
    advice, which is written for Python.
    """
    from aces_cirq._display import page_pictures  # A notebook's view needs no Matplotlib.

    gates = advice.ranked(result)
    facts = _facts(result, gates, two_qubit=5, others=2)
    facts |= _budget(result, circuit)
    sections = {
        "maps": page_pictures.error_maps(result, gates),
        "cause_maps": page_pictures.cause_maps(result),
        "cause_bars": page_pictures.cause_bars(result),
        "charts": page_pictures.charts(result, facts["worst"]),
    }
    sketches = [(name, sketch) for name, section in sections.items() for sketch in section]
    facts |= {name: [] for name in sections}
    with progress("Drawing the report", len(sketches), "pictures") as bar:
        for name, sketch in sketches:
            facts[name].append(page_pictures.paint(sketch))
            bar.update()
    return _template("report.html", reword).render(
        facts,
        tables=page_tables.tables(result, gates),
        work_table=page_tables.work_table(facts["work"]),
        blanks=breakdown.blanks(result),
        avoidable=AVOIDABLE,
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
def _template(name: str, reword: Callable[[str], str] = str) -> jinja2.Template:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("aces_cirq._display"),
        autoescape=True,
        finalize=functools.partial(_finished, reword),
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(
        percent=formatting.percent,
        with_error=formatting.with_error,
        figures=formatting.figures,
        commas="{:,}".format,
        spoken=channel_types.spoken,
        place_name=formatting.place_name,
        spoken_context=channel_types.spoken_context,
        where_seen=advice.where_seen,
    )
    return environment.get_template(name)


def _finished(reword: Callable[[str], str], value: object) -> object:
    """Rewords what a template prints, and sets its flags as code, which no line break splits."""
    # A template escapes the user's own text itself, which is then no plain str, and stays as it is.
    if type(value) is not str:
        return value
    return jinja2.filters.do_mark_safe(_FLAG.sub(r"<code>\g<0></code>", html.escape(reword(value))))


def _facts(result: ResultData, gates: pd.DataFrame, two_qubit: int, others: int) -> dict[str, Any]:
    """Returns what the report and the notebook's view both say."""
    found, dependence = advice.correlated(result), result.context_dependence
    dependence = dependence[dependence.significant.astype(bool)]
    work = worklist.worklist(result, gates)
    worst = advice.worst(result, gates, two_qubit, others)
    return {
        "name": result.design.layout.name,
        "scope": summary.scope(result),
        "notes": summary.user_notes(result),
        "origin": result.metadata.get("origin"),
        "verdicts": verdicts.verdicts(result, gates, work, found),
        "work": work,
        "causes": breakdown.CAUSES,
        "mean_causes": breakdown.mean_cause_texts(result),
        "leak_assumption": breakdown.leak_assumption(result),
        "medians": list(advice.medians(gates).itertuples()),
        "worst": list(worklist.with_likely_causes(result, worst, work).itertuples()),
        "correlated": list(found.head(_MOST_FINDINGS).itertuples()),
        "num_correlated": len(found),
        "dependent": list(dependence.head(_MOST_FINDINGS // 2).itertuples()),
        "num_dependent": len(dependence),
        "num_with_contexts": len(result.context_dependence),
        "diagnostics": result.diagnostics,
        "ideal_prep": result.metadata.get("prep") == "ideal",
    }


def _budget(result: ResultData, circuit: object) -> dict[str, Any]:
    found = budget.budget_of(result, circuit)
    is_cycle = channels_of(result).is_irreversible.any() and result.design.twirl != UNTWIRLED
    return {
        "has_budget": len(found.table) or found.notes or is_cycle,
        "has_reset": channels_of(result).where(lambda kind: kind.is_reset).any(),
        "circuit": circuit,
        "budget": found,
        "budget_kinds": list(found.by_kind(result).itertuples()) if len(found.table) else [],
        "budget_largest": list(found.largest(result).itertuples()) if len(found.table) else [],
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
