"""The short plain summary of a result, for `repr` and the command line."""

from __future__ import annotations

import json
import textwrap
from collections.abc import Callable, Iterator, Sequence

import numpy as np
import pandas as pd

from aces_cirq._data import provenance
from aces_cirq._display import advice, breakdown, findings, formatting, verdicts, worklist
from aces_cirq._display.formatting import percent, with_error
from aces_cirq._experiment.circuits import UNTWIRLED
from aces_cirq._tables.result_data import ResultData, device_in
from aces_cirq._tables.storage import lasting
from aces_cirq._util.errors import count

_WIDTH = 80
_MOST_CORRELATIONS = 5
_MOST_WORK = 5
_NO_BREAK = "\N{NO-BREAK SPACE}"


def text(result: ResultData, reword: Callable[[str], str] = str) -> str:
    """Returns the summary. It is ASCII, so that any terminal or log can hold it.

    `reword` is applied to its advice, which is written for Python.
    """
    gates = advice.ranked(result)
    work = worklist.worklist(result, gates)
    parts = [
        [_head(result), *_notes(result)],
        _medians(gates),
        _worst(result, gates, work),
        _work(work),
        _causes(result, reword),
        _correlations(result, reword),
        _fit(result, reword),
    ]
    whole = "\n\n".join(filter(None, map("\n".join, parts)))
    return whole.replace("±", "+-").replace("µs", "us").encode("ascii", "backslashreplace").decode()


def scope(result: ResultData) -> str:
    """Returns the number of qubits and shots, and where the data came from."""
    shots = result.metadata.get("shots")
    sizes = [count(len(device_in(result).labels), "qubit")]
    sizes += [count(shots, "shot")] if shots else []
    untwirled = ["not twirled by aces_cirq"] * (result.design.twirl == UNTWIRLED)
    origin, processor = formatting.origin(result), result.metadata.get("processor")
    return ", ".join([*sizes, f"{origin} from {processor}" if processor else origin, *untwirled])


def user_notes(result: ResultData) -> dict[str, str]:
    """Returns what the user added to the metadata, as text."""
    return {
        str(key): json.dumps(value, ensure_ascii=False, default=str)
        if isinstance(value, dict | list)
        else str(value)
        for key, value in lasting(result.metadata).items()
        if key not in provenance.KEYS and value is not None
    }


def _head(result: ResultData) -> str:
    """Returns the first line, broken between its phrases if it is long."""
    phrases = f"ACES result on {result.design.layout.name}: {scope(result)}".split(", ")
    text = ", ".join(phrase.replace(" ", _NO_BREAK) for phrase in phrases)
    lines = textwrap.fill(text, _WIDTH, break_long_words=False, break_on_hyphens=False)
    return lines.replace(_NO_BREAK, " ")


def _notes(result: ResultData) -> list[str]:
    notes = "; ".join(f"{key}: {value}" for key, value in user_notes(result).items())
    return textwrap.wrap(notes, _WIDTH, max_lines=2, placeholder=" ...")


def _medians(gates: pd.DataFrame) -> Iterator[str]:
    yield "Median error (total Pauli error; flip probability for readout and preparation)"
    yield from _columns(
        [
            (row.kind, percent(row.median), f"of {row.number:,}")
            for row in advice.medians(gates).itertuples()
        ]
    )


def _worst(result: ResultData, gates: pd.DataFrame, work: pd.DataFrame) -> Iterator[str]:
    worst = advice.worst(result, gates, two_qubit=3, others=1)
    worst = worklist.with_likely_causes(result, worst, work)
    yield from _sentences(verdicts.gates_verdict(result, gates, work))
    if len(worst):
        yield "The worst of each kind:"
    lines = _columns(
        [
            (
                formatting.gate_name(row),
                with_error(row.error_rate, row.std_error),
                f"{row.ratio:.1f}x median" if np.isfinite(row.ratio) else "",
            )
            for row in worst.itertuples()
        ]
    )
    for line, row in zip(lines, worst.itertuples(), strict=True):
        led = row.dominant and f"led by {row.dominant}{'*' * row.dominant.gauge_dependent}"
        remarks = "; ".join(filter(None, [led, "fits badly" * row.fits_badly, row.likely]))
        beside = f"{line}  {remarks}".rstrip()
        yield from [beside] if len(beside) <= _WIDTH or not remarks else [line, f"    {remarks}"]
    if any(leading and leading.gauge_dependent for leading in worst.dominant):
        yield "  * rests on how preparation error was split off"


def _work(work: pd.DataFrame) -> Iterator[str]:
    """Lists the first gates of the worklist that have a cause to act on."""
    known = work[~work.cause.isin([*findings.UNEXPLAINED, "crosstalk"])]
    shown = known.head(_MOST_WORK)
    if len(shown):
        yield "What to retune, and the error that this would remove:"
    cells = [(formatting.gate_name(row), percent(row.removable)) for row in shown.itertuples()]
    heads = list(_columns(cells))
    width = max(map(len, heads), default=0) + 2
    for head, finding in zip(heads, shown.finding, strict=True):
        text = finding.replace(" ± ", f"{_NO_BREAK}+-{_NO_BREAK}")
        lines = textwrap.wrap(
            text, _WIDTH, initial_indent=head.ljust(width), subsequent_indent=" " * width
        )
        yield from (line.replace(_NO_BREAK, " ") for line in lines)
    if len(work) > len(shown) > 0:
        yield f"  The worklist has {len(work) - len(shown):,} more."


def _causes(result: ResultData, reword: Callable[[str], str]) -> Iterator[str]:
    if result.causes.empty:
        return
    yield from _sentences(verdicts.causes_verdict(result), reword)
    if lines := [(kind, *texts) for kind, texts in breakdown.mean_cause_texts(result).items()]:
        yield from _columns([("mean error", *breakdown.CAUSES), *lines])
    yield from textwrap.wrap(breakdown.leak_assumption(result), _WIDTH)


def _correlations(result: ResultData, reword: Callable[[str], str]) -> Iterator[str]:
    found = advice.correlated(result)
    yield from _sentences(verdicts.correlations_verdict(result, found), reword)
    yield from _columns(
        [
            (
                formatting.place_name(row),
                with_error(row.rate, row.std_error),
                row.pauli,
                advice.where_seen(row),
            )
            for row in found.head(_MOST_CORRELATIONS).itertuples()
        ]
    )
    if len(found) > _MOST_CORRELATIONS:
        yield f"  and {len(found) - _MOST_CORRELATIONS:,} more in the correlations table"
    if len(table := result.context_dependence):
        yield (
            f"Context matters for {int(table.significant.sum()):,} of the "
            f"{count(len(table), 'gate')} seen in several."
        )


def _fit(result: ResultData, reword: Callable[[str], str]) -> Iterator[str]:
    yield from _sentences(verdicts.fit_verdict(result))
    for message in result.diagnostics.messages:
        yield textwrap.fill(
            reword(message),
            _WIDTH,
            initial_indent="  - ",
            subsequent_indent="    ",
            break_on_hyphens=False,
        )
    if result.metadata.get("prep") == "ideal":
        yield from _sentences(verdicts.gauge_verdict(result))


def _sentences(verdict: verdicts.Verdict, reword: Callable[[str], str] = str) -> list[str]:
    return textwrap.wrap(
        reword(f"{verdict.headline}. {verdict.detail}"), _WIDTH, break_on_hyphens=False
    )


def _columns(lines: Sequence[Sequence[str]]) -> Iterator[str]:
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    for line in lines:
        cells = [cell.ljust(width) for cell, width in zip(line, widths, strict=True) if width]
        yield ("  " + "  ".join(cells)).rstrip()
