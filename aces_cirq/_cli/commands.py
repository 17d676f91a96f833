"""The commands. Each imports only what it needs, so that the light ones start at once."""

from __future__ import annotations

import argparse
import dataclasses
import warnings
from pathlib import Path
from typing import TYPE_CHECKING

import aces_cirq as aces
from aces_cirq._util.errors import DataError, DesignError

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
    from aces_cirq._cli import inputs, output, saving
    from aces_cirq._fit.fit import check_options
    from aces_cirq._run.directory import is_run_directory

    check_options(options.method, options.prep)
    if options.out is None and not options.coherent:
        raise DesignError("The result needs a directory. Add --out DIR.")
    out = saving.writable("results" if options.out is None else options.out)
    if is_run_directory(out) or saving.saved_origin(out) not in (None, "simulated"):
        raise DataError(
            f"{out} holds data that may be a device's, which simulated ones would replace. "
            "Choose another directory."
        )
    design = inputs.design(options)
    noise, description = inputs.noise(design, options, options.seed)
    if options.optimize:
        design = inputs.optimized(design, noise, options)

    def fitted(data: pd.DataFrame | aces.Run) -> aces.Result:
        with saving.summary_speaks():
            return aces.fit(design, data, method=options.method, prep=options.prep)

    if options.coherent:
        from aces_cirq._cli import rehearsal

        run, chip = rehearsal.rehearse(design, options)
        result = fitted(run)
        distance = rehearsal.against_truth(result, chip, inputs.is_published(design, options))
    else:
        result = fitted(aces.simulate(design, noise, shots=options.shots, seed=options.seed))
        distance = output.against_truth(result, noise, description)
    saving.save(result, out)
    print(f"{output.summary_of(result)}\n\n{distance}\n\n{output.written(out)}")


def plan(options: argparse.Namespace) -> None:
    """Prints what a run would cost, and what it would tell."""
    from aces_cirq._cli import inputs
    from aces_cirq._experiment.windows import split_context

    timing, chosen = _timing(options), inputs.design(options)
    noise, description = inputs.noise(chosen, options, None)
    if inputs.optimizes(options):
        chosen = inputs.optimized(chosen, noise, options, timing)
    shots = options.shots if options.precision is None and options.time is None else None
    made = chosen.plan(
        noise, shots=shots, precision=options.precision, timing=timing, twirls=options.twirls
    )
    print(f"{_with_cost(chosen, made.shots, options.twirls, timing)}\n")
    print(f"The noise expected is {description}.")
    error = "Shot noise" if options.time is None else "Error bar"
    print(f"  {f'{error} / rate':<20}{'median':>8}{'largest':>10}")
    gates = made.gates[made.gates.error_rate > 0]
    names = (gates.gate + " " + gates.context.map(lambda text: split_context(text)[0])).str.strip()
    for name, errors in (gates.std_error / gates.error_rate).groupby(names, sort=False):
        print(f"  {name:<20}{errors.median():>8.2%}{errors.max():>10.2%}")


def _timing(options: argparse.Namespace) -> aces.Timing:
    timing = aces.Timing() if options.timing is None else aces.load_run(options.timing).timing()
    given = {name: getattr(options, name) for name in vars(timing)}
    return dataclasses.replace(timing, **{k: v for k, v in given.items() if v is not None})


def _with_cost(
    chosen: aces.Design, shots: int | None, twirls: int | None, timing: aces.Timing
) -> str:
    from aces_cirq._design.summary import summary
    from aces_cirq._experiment.workload import usable_twirls
    from aces_cirq._model.equations import equations_of

    # The call that took these twirls has warned of them already.
    with warnings.catch_warnings(action="ignore", category=aces.AcesWarning):
        return summary(equations_of(chosen), shots, usable_twirls(twirls), timing)


def design(options: argparse.Namespace) -> None:
    """Writes the jobs of a design."""
    from aces_cirq._cli import inputs, saving

    if inputs.rates(options) and not inputs.optimizes(options):
        raise DesignError("The error rates only guide the optimiser. Add --optimize, or drop them.")
    timing, out = _timing(options), saving.writable(options.out)
    chosen = inputs.design(options)
    if inputs.optimizes(options):
        chosen = inputs.optimized(chosen, inputs.noise(chosen, options, None)[0], options, timing)
    budget = {"shots": options.shots if options.time is None else None, "twirls": options.twirls}
    aces.write_jobs(chosen, out, **budget, seed=options.seed, compress=options.compress)
    print(f"{_with_cost(chosen, **budget, timing=timing)}\n")
    print(f"Wrote the jobs to {out}. {out / 'README.txt'} says how to run them.")
    print(f"Then: aces-cirq fit {out}")


def fit(options: argparse.Namespace) -> None:
    """Fits a run's results, a saved result's estimates, or estimates or counts from a file."""
    from aces_cirq._cli import fitting, output

    result, out = fitting.fit(options)
    print(f"{output.summary_of(result)}\n\n{output.written(out)}")


def report(options: argparse.Namespace) -> None:
    """Writes a saved result's report."""
    from aces_cirq._cli import inputs, output, saving

    result, file = aces.load_result(options.directory), Path(options.directory) / "report.html"
    saving.save_report(result, file, inputs.circuit(options))
    print(f"{output.summary_of(result)}\n\nWrote {file}.")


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
