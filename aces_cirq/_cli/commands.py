"""The commands. Each imports only what it needs, so that the light ones start at once."""

from __future__ import annotations

import argparse
from pathlib import Path

import aces_cirq as aces
from aces_cirq._util.errors import DataError, DesignError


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
    from aces_cirq._cli import inputs, output, saving
    from aces_cirq._fit.fit import check_options
    from aces_cirq._run.directory import is_run_directory

    check_options(options.method, options.prep)
    out = saving.writable(options.out)
    if is_run_directory(out) or saving.saved_origin(out) not in (None, "simulated"):
        raise DataError(
            f"{out} holds data that may be a device's, which simulated ones would replace. "
            "Choose another directory."
        )
    design = inputs.design(options)
    noise, description = inputs.noise(design, options, options.seed)
    if options.optimize:
        design = inputs.optimized(design, noise, options)
    estimates = aces.simulate(design, noise, shots=options.shots, seed=options.seed)
    with saving.summary_speaks():
        result = aces.fit(design, estimates, method=options.method, prep=options.prep)
    saving.save(result, out)
    print(f"{result!r}\n\n{output.against_truth(result, noise, description)}\n")
    print(output.written(out))


def design(options: argparse.Namespace) -> None:
    """Writes the jobs of a design."""
    from aces_cirq._cli import inputs, saving

    if inputs.rates(options) and not options.optimize:
        raise DesignError("The error rates only guide the optimiser. Add --optimize, or drop them.")
    out = saving.writable(options.out)
    chosen = inputs.design(options)
    if options.optimize:
        chosen = inputs.optimized(chosen, inputs.noise(chosen, options, None)[0], options)
    aces.write_jobs(chosen, out, shots=options.shots, twirls=options.twirls, seed=options.seed)
    print(f"{chosen!r}\n\nWrote the jobs to {out}. {out / 'README.txt'} says how to run them.")
    print(f"Then: aces-cirq fit {out}")


def fit(options: argparse.Namespace) -> None:
    """Fits a run's results, a saved result's estimates, or estimates or counts from a file."""
    from aces_cirq._cli import fitting, output

    result, out = fitting.fit(options)
    print(f"{result!r}\n\n{output.written(out)}")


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
