"""The fit command, for each kind of thing that it can be given."""

from __future__ import annotations

import argparse
import os
import warnings
from pathlib import Path

import pandas as pd

import aces_cirq as aces
from aces_cirq._api import fit_counted
from aces_cirq._cli import inputs, saving
from aces_cirq._data import provenance
from aces_cirq._design import storage
from aces_cirq._fit.fit import check_options
from aces_cirq._run.directory import is_run_directory
from aces_cirq._tables.storage import (
    earlier_result,
    lasting,
    saved_estimates,
    saved_from_measured_shots,
)
from aces_cirq._util.errors import DataError, DesignError


def fit(options: argparse.Namespace) -> tuple[aces.Result, Path]:
    """Fits and saves, and returns the result with its directory."""
    check_options(options.method, options.prep)
    source = Path(options.source)
    is_file = os.path.exists(source) or ".json" in source.name or options.records is not None
    is_counts = is_file and not os.path.isdir(source)
    if is_counts and options.out is None:
        raise DesignError(f"{source} is a file, so the result needs a directory. Add --out DIR.")
    wrong = ["estimates"] if is_counts else ["bit_order", "layout", "records"]
    for name in filter(lambda name: getattr(options, name) is not None, wrong):
        needs = "a directory" if is_counts else "a file of counts"
        raise DesignError(
            f"--{name.replace('_', '-')} goes with {needs}, not with {source}. Drop it."
        )
    out = saving.writable(options.out or source)
    result = (_counts if is_counts else _directory)(source, out, options)
    saving.save(result, out)
    return result, out


def _counts(file: Path, out: Path, options: argparse.Namespace) -> aces.Result:
    from aces_cirq._data.counts import read_counts
    from aces_cirq._data.counts_file import read_counts_file, with_records

    model, records = inputs.model(options) or aces.Model(), options.records
    found = read_counts_file(file) if records is None else with_records(file, Path(records))
    stem = file.name.partition(".json")[0].partition(".stim")[0]
    name = "".join(filter(str.isprintable, stem)).strip() or "counts"
    layout = name if options.layout is None else aces.load_layout(options.layout)
    order = options.bit_order or "big"
    read = read_counts(found.circuits, found.counts, found.names, layout, model, order)
    saving.check_replaceable(out, read.estimates)
    _keep_notes(read.estimates, out)
    with saving.summary_speaks():
        return fit_counted(read, options.method, options.prep)


def _directory(directory: Path, out: Path, options: argparse.Namespace) -> aces.Result:
    if options.estimates is None and is_run_directory(directory):
        _check_unedited(directory, out)
        run = _run(directory)
        design, estimates = run.design, run.estimates
    else:
        run, design = None, aces.Design(storage.read_design(directory / storage.FILE_NAME))
        estimates = aces.read_estimates(options.estimates or directory / "estimates.csv")
    saving.check_replaceable(out, estimates)
    if run is None:
        _check_keeps_causes(out)
    _keep_notes(estimates, directory)
    partial = options.partial or bool((earlier_result(directory) or {}).get("partial"))
    if (model := inputs.model(options)) is not None:
        design = design.with_model(model)
    with saving.summary_speaks():
        return aces.fit(
            design, run or estimates, method=options.method, prep=options.prep, partial=partial
        )


def _keep_notes(estimates: pd.DataFrame, directory: Path) -> None:
    """Carries what the user added to an earlier result's metadata into the next."""
    earlier = lasting(earlier_result(directory) or {})
    notes = {key: value for key, value in earlier.items() if key not in provenance.KEYS}
    estimates.attrs["metadata"] = notes | estimates.attrs.get("metadata", {})


def _check_keeps_causes(out: Path) -> None:
    """Estimates cannot give back what raw shots told, and outside a run those are gone."""
    if not is_run_directory(out) and saved_from_measured_shots(out):
        raise DataError(
            f"The result in {out} has causes, readout and pulses from raw shots that it does not "
            "keep, and a fit of estimates would empty these tables. Add --out DIR."
        )


def _check_unedited(run: Path, out: Path) -> None:
    """A run is fitted from its shots, which would undo an edit of its estimates in silence."""
    file, saved = run / "estimates.csv", saved_estimates(run)
    if saved is None or not file.is_file() or out.resolve() != run.resolve():
        return
    with warnings.catch_warnings(action="ignore"):
        try:
            table = aces.read_estimates(file)
        except DataError:
            return  # The shots are the remedy for a damaged table.
    if not len(table) == len(saved) == saved.rows_among(table):
        raise DataError(
            f"{file} has been edited, and fitting the run's shots would replace it. Add "
            f"--estimates {file} to fit it as it is, or delete it to go back to the shots."
        )


def _run(directory: Path) -> aces.Run:
    with warnings.catch_warnings(record=True) as said:
        run = aces.load_run(directory)
    if run.estimates.empty:
        raise DataError(
            f"{directory} has no results to fit yet: {len(run.missing):,} jobs are missing. "
            "Run them as its README.txt says, or repeat the call to collect."
        )
    for each in said:
        warnings.warn(each.message, stacklevel=1)
    return run
