"""The commands. Each imports only what it needs, so that the light ones start at once."""

from __future__ import annotations

import argparse
import os
import sys
import warnings
from pathlib import Path
from typing import TYPE_CHECKING

import aces_cirq as aces
from aces_cirq._util.errors import AcesWarning, DataError, DesignError

if TYPE_CHECKING:
    import pandas as pd


def layouts(_: argparse.Namespace) -> None:
    """Lists the built-in layouts."""
    from aces_cirq._device.layout import device_of
    from aces_cirq._device.layout_file import builtin_layouts
    from aces_cirq._device.layout_text import summary

    texts = {layout.name: summary(device_of(layout)) for layout in builtin_layouts()}
    texts |= {"grid_RxC": "any grid of R rows and C columns, CZ", "line_N": "any line, CZ"}
    for name, text in texts.items():
        print(f"{name:<13}{text}")


def simulate(options: argparse.Namespace) -> None:
    """Runs the whole path on simulated data."""
    from aces_cirq._cli import inputs, output
    from aces_cirq._fit.fit import check_options
    from aces_cirq._run.directory import is_run_directory

    check_options(options.method, options.prep)
    out = _writable(options.out)
    if is_run_directory(out) or _saved_origin(out) not in (None, "simulated"):
        raise DataError(
            f"{out} holds data that may be a device's, which simulated ones would replace. "
            "Choose another directory."
        )
    design = inputs.design(options)
    noise, description = inputs.noise(design, options, options.seed)
    if options.optimize:
        design = inputs.optimized(design, noise, options)
    estimates = aces.simulate(design, noise, shots=options.shots, seed=options.seed)
    result = _fit_and_save(design, estimates, options, out)
    print(f"{result!r}\n\n{output.against_truth(result, noise, description)}\n")
    print(output.written(out))


def design(options: argparse.Namespace) -> None:
    """Writes the jobs of a design."""
    from aces_cirq._cli import inputs

    if inputs.rates(options) and not options.optimize:
        raise DesignError("The error rates only guide the optimiser. Add --optimize, or drop them.")
    out = _writable(options.out)
    chosen = inputs.design(options)
    if options.optimize:
        chosen = inputs.optimized(chosen, inputs.noise(chosen, options, None)[0], options)
    aces.write_jobs(chosen, out, shots=options.shots, twirls=options.twirls, seed=options.seed)
    print(f"{chosen!r}\n\nWrote the jobs to {out}. {out / 'README.txt'} says how to run them.")
    print(f"Then: aces-cirq fit {out}")


def fit(options: argparse.Namespace) -> None:
    """Fits a run's results, a saved result's estimates, or estimates from a file."""
    from aces_cirq._cli import output
    from aces_cirq._design import storage
    from aces_cirq._fit.fit import check_options
    from aces_cirq._run.directory import is_run_directory

    check_options(options.method, options.prep)
    directory, out = Path(options.directory), _writable(options.out or options.directory)
    if options.estimates is None and is_run_directory(directory):
        with warnings.catch_warnings(record=True) as said:
            run = aces.load_run(directory)
        if run.estimates.empty:
            raise DataError(
                f"{directory} has no results to fit yet: {len(run.missing):,} jobs are missing. "
                "Run them as its README.txt says, or repeat the call to collect."
            )
        for each in said:
            warnings.warn(each.message, stacklevel=1)
        chosen, estimates = run.design, run.estimates
    else:
        chosen = aces.Design(storage.read_design(directory / storage.FILE_NAME))
        source = Path(options.estimates or directory / "estimates.csv")
        estimates = aces.read_estimates(source)
        only_copy = _saved_origin(out) == "measured" and not is_run_directory(out)
        if only_copy and source.resolve() != (out / "estimates.csv").resolve():
            raise DataError(
                f"{out} holds measured estimates, which these would replace. Give another "
                "directory with --out."
            )
    print(f"{_fit_and_save(chosen, estimates, options, out)!r}\n\n{output.written(out)}")


def report(options: argparse.Namespace) -> None:
    """Writes a saved result's report."""
    result, file = aces.load_result(options.directory), Path(options.directory) / "report.html"
    result.to_html(file)
    print(f"{result!r}\n\nWrote {file}.")


def compare(options: argparse.Namespace) -> None:
    """Compares two results, or a result and a calibration."""
    from aces_cirq._cli import inputs, output
    from aces_cirq._util.atomic import write_atomically
    from aces_cirq._util.table import table_to_csv

    sides = {path: inputs.result_or_calibration(path) for path in (options.a, options.b)}
    table = aces.compare(sides[options.a], sides[options.b])
    if options.out is not None:
        write_atomically(options.out, table_to_csv(table))
    for name, path in zip("ab", (options.a, options.b), strict=True):
        print(f"{name}: {path} ({output.origin(sides[path])})")
    print(output.changes(table))


def _fit_and_save(
    design: aces.Design, estimates: pd.DataFrame, options: argparse.Namespace, out: Path
) -> aces.Result:
    from aces_cirq._display import page
    from aces_cirq._tables import storage

    with warnings.catch_warnings():
        if sys.stdout.isatty():
            warnings.simplefilter("ignore", AcesWarning)  # The summary says the same, right there.
        result = aces.fit(design, estimates, method=options.method, prep=options.prep)
    storage.save(result, out, {"report.html": page.render(result)})
    return result


def _saved_origin(directory: Path) -> str | None:
    from aces_cirq._tables.storage import earlier_result

    return (earlier_result(directory) or {}).get("origin")


def _writable(directory: str) -> Path:
    """Finds out before the work, and not after it, that a directory cannot be written."""
    path = Path(directory)
    existing = next(each for each in (path, *path.absolute().parents) if os.path.exists(each))
    if not existing.is_dir():
        raise DataError(f"{existing} is a file. Give a directory.")
    if not os.access(existing, os.W_OK | os.X_OK):
        raise DataError(f"{existing} cannot be written. Choose another directory with --out.")
    return path
