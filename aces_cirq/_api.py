"""The calls that join the steps."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from aces_cirq._data import provenance
from aces_cirq._design.design import Design
from aces_cirq._design.generate.default import DEFAULT_MAX_DEPTH, make_design
from aces_cirq._device.layout import Layout, device_of
from aces_cirq._experiment.timing import Timing, checked_time
from aces_cirq._fit.fit import Fit, check_options, run
from aces_cirq._model.equations import equations_of
from aces_cirq._model.model import Model
from aces_cirq._model.pauli_noise import PauliNoise
from aces_cirq._result import Result
from aces_cirq._run.run import Run, means_of
from aces_cirq._util.errors import DataError, DesignError, check_flag, count, type_in_words, warn
from aces_cirq._util.memory import explains_memory
from aces_cirq._util.seeds import Seed, is_drawn, seed_number
from aces_cirq._util.typical import TYPICAL_RATES

if TYPE_CHECKING:
    import cirq
    import stim

    from aces_cirq._data.counts import Counted


@explains_memory
def fit(
    design: Design,
    estimates: pd.DataFrame | Run,
    *,
    method: str = "gls",
    prep: str = "fit",
    partial: bool = False,
) -> Result:
    """Estimates every gate's Pauli errors from a design's circuit eigenvalues.

    Rows that have decayed into their noise are left out, and a gate that the remaining rows do not
    determine gets NaN. These cases, a bad fit and drift each raise an `AcesWarning`.

    Args:
        design: The design that was run.
        estimates: The table from `simulate` or `collect`, in any order, or one made elsewhere
            with the columns circuit, input, input_qubits, eigenvalue, and shots or std_error.
            Or the `Run` from `load_run`, whose raw shots also fill the tables `causes`, `angles`,
            `readout` and `pulses`.
        method: "gls" allows for the correlation of rows that share a setting, "wls" only for their
            variances, and "ols" for neither. With `prep="ideal"`, "ols" is the paper's truncated
            estimator.
        prep: "fit" estimates preparation error, and "ideal" assumes that there is none.
        partial: Whether to accept a design that is short of rank. Whatever the data determine then
            gets its number, the rest is NaN, and a warning names what would settle it.

    Returns:
        The result, with a table for each kind of finding.

    Raises:
        DataError: The estimates are not valid, or belong to another design.
        DesignError: An option is not valid, or the design is short of rank and `partial` is not
            set. The message then names the gates that it cannot learn.

    Example:
        >>> tied = aces.fit(design.with_model(aces.Model(tie=["paulis"])), estimates)
        >>> cz = tied.gates.set_index("gate").loc["CZ"]
        >>> print(f"CZ on {cz.qubits}: {cz.error_rate:.1%}")
        CZ on q0 q1: 1.0%
    """
    check_flag("partial", partial)
    means = None
    if isinstance(estimates, Run):
        estimates, means = estimates.estimates, means_of(estimates)
    if means and means.experiment.fingerprint != equations_of(design).experiment.fingerprint:
        raise DataError(
            "The run is of another design. Give run.design, or run.design.with_model(...) for "
            "another model. To fit the circuits that both have, give run.estimates."
        )
    done = run(equations_of(design), estimates, method, prep, partial, means)
    for message in done.diagnostics.messages:
        warn(message)
    source, estimates = provenance.provenance_of(estimates), estimates.copy()
    if "origin" in estimates and source["origin"] != provenance.UNKNOWN:
        provenance.set_origin(estimates, source["origin"])
    fitted = provenance.now()
    shots = means.shots if means else _shots(done, estimates)
    metadata = {"shots": shots, **source, "time": source.get("finished", fitted)}
    metadata |= {"fitted": fitted, "method": method, "prep": prep, "partial": bool(partial)}
    return Result(design, estimates, done.tables, done.diagnostics, metadata, done.damping)


def _shots(done: Fit, estimates: pd.DataFrame) -> int | None:
    """Returns the shots of all settings, if the table tells which rows share theirs."""
    known = {"setting", "shots"} <= set(estimates)
    if not known or estimates[["setting", "shots"]].isna().any(axis=None):
        return None
    data = done.noise.solution.problem.data
    return int(data.shots[np.unique(data.readings.setting, return_index=True)[1]].sum())


def fit_counts(
    circuits: Iterable[cirq.AbstractCircuit | stim.Circuit | str],
    counts: Iterable[Mapping[str, int] | cirq.Result | np.ndarray | str | os.PathLike[str]],
    *,
    layout: Layout | None = None,
    model: Model = Model(),
    bit_order: str = "big",
    prep: str = "fit",
) -> Result:
    """Estimates gate errors from Clifford circuits that any tool has run, such as benchmarking's.

    It finds the parities of each circuit's bits whose ideal value is certain, and fits their decay.
    Whatever the data determine gets its number, and the rest is NaN. Data in the Z basis alone
    need `Model(tie=["gates", "paulis"])` to give every gate's total.

    Args:
        circuits: Cirq's or Stim's circuits, or their text in Stim or OpenQASM 2. Each starts in 0
            and is measured in Z, unless it opens with resets or ends with measurements of its own.
            Cirq's and Stim's may measure and reset in mid-circuit: their detectors are then fitted.
        counts: For each circuit, the shots of each bit string, a `cirq.Result`, or its measurement
            records: an array with a row for each shot, or the path of Stim's .01 or .b8 file.
        layout: The device. By default, the qubits, couplers and gates that the circuits use.
        model: Which gates share a noise channel.
        bit_order: With "big", character k of a bit string is the k-th measured qubit in sorted
            order, or OpenQASM's k-th classical bit. "little" is the reverse, as in Qiskit.
        prep: As in `fit`.

    Returns:
        The result, marked as measured. Its design holds the circuits, with the twirl "none".

    Raises:
        DataError: Some counts do not suit their circuit, or do so only in the other bit order.
        DesignError: An option is not valid, or a circuit is not Clifford or has a detector whose
            ideal value is random.

    Example:
        >>> circuits = [cirq.Circuit([cirq.X(q0)] * n, cirq.measure(q0)) for n in (1, 20, 41, 60)]
        >>> counts = [{"0": zeros, "1": 10_000 - zeros} for zeros in (110, 9708, 486, 9345)]
        >>> model = aces.Model(tie=["gates", "paulis"])
        >>> counted = aces.fit_counts(circuits, counts, model=model)  # Warns: so few circuits.
        >>> print(f"{counted.gates.set_index('gate').error_rate['I']:.2%}")  # X is I and a Pauli.
        0.15%
    """
    import cirq
    import stim

    from aces_cirq._data.counts import read_counts

    check_options("gls", prep)
    for name, given in {"circuits": circuits, "counts": counts}.items():
        single = str | Mapping | cirq.AbstractCircuit | stim.Circuit
        if isinstance(given, single) or not isinstance(given, Iterable):
            raise DataError(f"{name} is {type_in_words(given)}. Give a list, even of one.")
    if isinstance(counts, np.ndarray) and counts.ndim < 3 and counts.dtype != object:
        raise DataError("counts is one array of records. Give a list, even of one.")
    circuits = list(circuits)
    counts = [Path(each) if isinstance(each, str | os.PathLike) else each for each in counts]
    if len(circuits) != len(counts) or not circuits:
        first = min(len(circuits), len(counts))
        cause = "has no counts" if len(circuits) > first else "is missing"
        raise DataError(
            f"There are {count(len(circuits), 'circuit')} and {count(len(counts), 'set')} of "
            f"counts, so circuit {first} {cause}. Give one set for each, in the same order."
        )
    if layout is not None:
        device_of(layout)
    names = [f"Circuit {k}" for k in range(len(circuits))]
    read = read_counts(circuits, counts, names, layout or "counts", model, bit_order)
    return fit_counted(read, "gls", prep)


def fit_counted(read: Counted, method: str, prep: str) -> Result:
    """Fits counts that have been read."""
    return fit(Design(read.equations), read.estimates, method=method, prep=prep, partial=True)


def characterize(
    sampler: cirq.Sampler,
    layout: Layout,
    *,
    shots: int | None = None,
    time_s: float | None = None,
    timing: Timing | None = None,
    seed: Seed = None,
    model: Model = Model(),
    circuit: cirq.AbstractCircuit | stim.Circuit | None = None,
    twirl: str = "merged",
    max_depth: int | None = None,
    twirls: int | None = None,
    run_dir: str | os.PathLike[str] | None = None,
    max_duration_ns: float | None = None,
    method: str = "gls",
    prep: str = "fit",
) -> Result:
    """Measures the Pauli errors of every gate of a device: `make_design`, `collect` and `fit`.

    Args:
        sampler: Any Cirq sampler.
        layout: The device's qubits and gates.
        shots: The total budget, which is never exceeded. Give this or `time_s`.
        time_s: The wall time to spend, in seconds, which by `timing` is never exceeded. The design
            is then that of `optimize_design` for typical error rates, and chooses its own twirls.
        timing: The service's constants, for `time_s`. By default, `Timing()`.
        seed: Seeds the design, the twirls and the order of the run. A NumPy generator leaves the
            design alone, so that the run can be resumed whatever its state.
        model, circuit, twirl: As in `make_design`.
        max_depth: The most moments in a circuit: by default 64, or 256 with `time_s`.
        twirls, run_dir, max_duration_ns: As in `collect`. With `run_dir`, the same call resumes a
            broken run.
        method, prep: As in `fit`.

    Returns:
        The result. It is fitted from the raw shots, so it also has `causes`, `readout` and
        `pulses`.

    Raises:
        DesignError: An option is not valid, or a circuit cannot be run. No shot has then been
            taken.
        DataError: The sampler's results cannot be used, or `run_dir` holds another run or is in
            use.

    Example:
        >>> sampler = cirq.DensityMatrixSimulator(noise=cirq.depolarize(0.005), seed=1)
        >>> quick = {"twirls": 8, "max_depth": 1}  # On a device, leave these out.
        >>> measured = aces.characterize(sampler, layout, shots=500_000, seed=1, **quick)
        >>> print(f"{measured.gates.set_index('gate').error_rate['CZ']:.0%}")  # 0.5% on each qubit.
        1%
    """
    from aces_cirq._design.optimize.optimize import optimize_design
    from aces_cirq._run import samplers
    from aces_cirq._run.collect import collect_run

    check_options(method, prep)
    samplers.check_sampler(sampler)
    _check_budget(shots, twirls, checked_time(time_s, timing)[0])
    depth = DEFAULT_MAX_DEPTH if max_depth is None else max_depth
    fixed = 0 if is_drawn(seed) else seed_number(seed)
    design = make_design(
        layout, model=model, circuit=circuit, twirl=twirl, max_depth=depth, seed=fixed
    )
    if time_s is not None:
        prior = PauliNoise.depolarizing(design, **TYPICAL_RATES)
        design = optimize_design(design, prior, max_depth=max_depth, time_s=time_s, timing=timing)
    taken = collect_run(design, sampler, shots, twirls, seed, run_dir, max_duration_ns)
    return fit(design, taken, method=method, prep=prep)


def _check_budget(shots: int | None, twirls: int | None, time_s: float | None) -> None:
    if (shots is None) == (time_s is None):
        raise DesignError(
            "Give one of shots and time_s: time_s=300 for the most that five minutes on a service "
            "can tell, or shots=10**6 for the default design."
        )
    if time_s is not None and twirls is not None:
        raise DesignError("With time_s, each setting gets its own number of twirls. Drop twirls.")
