"""The calls that join the steps."""

from __future__ import annotations

import os
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from aces_cirq._data import provenance
from aces_cirq._design.design import Design
from aces_cirq._design.generate.default import DEFAULT_MAX_DEPTH, make_design
from aces_cirq._device.layout import Layout
from aces_cirq._fit.fit import Fit, check_options, run
from aces_cirq._model.equations import equations_of
from aces_cirq._model.model import Model
from aces_cirq._result import Result
from aces_cirq._util.errors import check_flag, warn

if TYPE_CHECKING:
    import cirq
    import stim


def fit(
    design: Design,
    estimates: pd.DataFrame,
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
        method: "gls" allows for the correlation of rows that share a setting, "wls" only for their
            variances, and "ols" for neither. With `prep="ideal"`, "ols" is the paper's truncated
            estimator.
        prep: "fit" estimates preparation error, and "ideal" assumes that there is none.
        partial: Whether to accept a design that is short of rank. Whatever the data determine then
            gets its number, the rest is NaN, and a warning names what would settle it.

    Raises:
        DataError: The estimates are not valid, or belong to another design.
        DesignError: The design is short of rank, and `partial` is not set. The message names the
            gates that it cannot learn.
    """
    check_flag("partial", partial)
    done = run(equations_of(design), estimates, method, prep, partial)
    for message in done.diagnostics.messages:
        warn(message)
    source, estimates = provenance.provenance_of(estimates), estimates.copy()
    if "origin" in estimates and source["origin"] != provenance.UNKNOWN:
        provenance.set_origin(estimates, source["origin"])
    fitted = provenance.now()
    metadata = {"shots": _shots(done, estimates), **source, "time": source.get("finished", fitted)}
    metadata |= {"fitted": fitted, "method": method, "prep": prep, "partial": bool(partial)}
    return Result(design, estimates, done.tables, done.diagnostics, metadata)


def _shots(done: Fit, estimates: pd.DataFrame) -> int | None:
    """Returns the shots of all settings, if the table tells which rows share theirs."""
    known = {"setting", "shots"} <= set(estimates)
    if not known or estimates[["setting", "shots"]].isna().any(axis=None):
        return None
    data = done.noise.solution.problem.data
    return int(data.shots[np.unique(data.readings.setting, return_index=True)[1]].sum())


def characterize(
    sampler: cirq.Sampler,
    layout: Layout,
    *,
    shots: int,
    seed: int | None = None,
    model: Model = Model(),
    circuit: cirq.AbstractCircuit | stim.Circuit | None = None,
    twirl: str = "merged",
    max_depth: int = DEFAULT_MAX_DEPTH,
    twirls: int = 32,
    run_dir: str | os.PathLike[str] | None = None,
    method: str = "gls",
    prep: str = "fit",
) -> Result:
    """Measures the Pauli errors of every gate of a device: `make_design`, `collect` and `fit`.

    Args:
        sampler: Any Cirq sampler.
        layout: The device's qubits and gates.
        shots: The total budget, which is never exceeded.
        seed: Seeds the design, the twirls and the order of the run.
        model, circuit, twirl, max_depth: As in `make_design`.
        twirls, run_dir: As in `collect`. With `run_dir`, the same call resumes a broken run.
        method, prep: As in `fit`.

    Raises:
        AcesError: An option is not valid, which shows before any shot is taken, or the sampler's
            results are not.
    """
    from aces_cirq._run.collect import collect

    check_options(method, prep)
    design = make_design(
        layout, model=model, circuit=circuit, twirl=twirl, max_depth=max_depth, seed=seed or 0
    )
    estimates = collect(design, sampler, shots=shots, twirls=twirls, seed=seed, run_dir=run_dir)
    return fit(design, estimates, method=method, prep=prep)
