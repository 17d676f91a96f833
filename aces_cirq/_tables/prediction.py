"""Predicts the eigenvalues of a user's circuit from a fit."""

from __future__ import annotations

from collections.abc import Callable, Iterable

import cirq
import numpy as np
import pandas as pd
import stim
from scipy import sparse

from aces_cirq._experiment.circuits import Circuits
from aces_cirq._experiment.reading.body import Body, Reader
from aces_cirq._fit.queries import FittedNoise
from aces_cirq._model import channel_types
from aces_cirq._model.assignment import READOUT
from aces_cirq._model.channels import Channels
from aces_cirq._pauli import batch
from aces_cirq._tables.branches import Branches
from aces_cirq._tables.coverage import LEARN_IT, SCALED, Coverage, blind_crosstalk
from aces_cirq._tables.result_data import ResultData, channels_of, device_in
from aces_cirq._tables.virtual_z import VirtualZ
from aces_cirq._util.errors import DesignError, check_flag, first_few, warn


def predict(
    result: ResultData,
    refit: Callable[[], FittedNoise],
    circuit: cirq.AbstractCircuit | stim.Circuit,
    inputs: Iterable[cirq.PauliString],
    spam: bool,
) -> pd.DataFrame:
    """Returns each input's output, sign, eigenvalue, std_error and gauge dependence.

    The circuit is taken as a design would run it, with any moments that its twirl needs. `refit`
    gives the result's fit with its full covariance. With T gates, an input has a row for each of
    its outputs, and each row also has that output's ideal value.

    Raises:
        DesignError: The circuit or an input cannot be used, or an input meets a gate or known
            crosstalk in a context that the result has not learned.
    """
    source, device = channels_of(result), device_in(result)
    check_flag("spam", spam)
    reader = Reader(device, takes_t=bool(source.circuits.has_echoes.any()))
    steps, virtual_z = reader.steps(circuit, "The circuit"), VirtualZ.of(result)
    virtual_z.drop_moments(steps)
    body, own = Body.of(steps, reader.natives, "The circuit"), source.circuits
    moments = body.as_written() if own.timed else body.untimed()
    single = isinstance(inputs, cirq.PauliString | str) or not isinstance(inputs, Iterable)
    paulis = reader.paulis([inputs] if single else inputs, "inputs")  # type: ignore[list-item]
    if not paulis.nnz:
        raise DesignError(
            "inputs is empty. Give a list such as [cirq.X(a), cirq.Z(a) * cirq.Z(b)]."
        )

    # The design's moments come first, so that messages number the layers as its tables do.
    circuits = Circuits.build(own.layout, own.twirl, [moments], own.moments, own.timed)
    target = Channels(circuits, source.model)
    counted = np.ones(len(target), dtype=bool)
    counted[np.concatenate(target.stage_channels[:2])] = spam
    branches = Branches(target, paulis, counted, virtual_z)
    coverage = Coverage(source, target, blind_crosstalk(source, result.correlations))
    check_learned(result, target, coverage, branches.met)

    logs = coverage.matrix @ (fitted := refit()).logs
    visits, unit, remainder = branches.under(logs)
    slopes = (visits @ coverage.matrix).tocsr()
    decay = virtual_z.widened(fitted.ask(slopes), target, unit, logs)
    if (blank := np.bincount(branches.source, np.isnan(decay.value)) > 0).any():
        culprits = target.describe(np.flatnonzero(branches.met & coverage.draws_on(fitted.lost)))
        warn(
            f"{blank.sum():,} of {len(blank):,} inputs get no prediction, since the data do not "
            f"determine {first_few(culprits)}. Measure these gates again."
        )
    eigenvalue = remainder * np.exp(-decay.value)
    texts = [
        *batch.describe(paulis[branches.source], device.labels),
        *batch.describe(branches.outputs, device.labels),
    ]
    columns = ["input", "input_qubits", "output", "output_qubits"]
    return pd.DataFrame(dict(zip(columns, texts, strict=True)), dtype=str).assign(
        sign=np.where(branches.ideal < 0, -1, 1),
        **({"ideal": branches.ideal} if branches.has_t_gates else {}),
        eigenvalue=eigenvalue,
        std_error=abs(eigenvalue) * decay.std_error,
        gauge_dependent=rests_on_gauge(fitted, slopes),
    )


def rests_on_gauge(fitted: FittedNoise, slopes: sparse.csr_array) -> np.ndarray:
    """Returns whether each query would change with the gauge."""
    freedom = fitted.gauge.freedom[:, np.flatnonzero(~fitted.gauge.measurable)]
    return abs(slopes @ freedom).sum(axis=1) > 1e-9


def check_learned(
    result: ResultData, target: Channels, coverage: Coverage, met: np.ndarray
) -> None:
    """Refuses or warns of each channel that an input meets and the result does not hold.

    It also warns if the result's model does not describe its data.
    """

    def listed(chosen: np.ndarray) -> str:
        return first_few(target.describe(np.flatnonzero(chosen & met)))

    if gates := listed(coverage.missing):
        plainer = ", or fit a model with context='gate'" * (target.model.context != "gate")
        raise DesignError(f"The result has not learned {gates}. {LEARN_IT}{plainer}.")
    found = result.correlations[result.correlations.significant]
    found = found[(found.gate == channel_types.CROSSTALK) & (found.context != READOUT)]
    noisy = pd.Index(target.qubit_labels).isin(found.qubits)
    if couplers := listed(coverage.unscanned & noisy):
        raise DesignError(
            f"The result has not learned {couplers}, and these couplers have crosstalk in other "
            f"moments. {LEARN_IT}."
        )
    if couplers := listed(coverage.unscanned):
        warn(
            f"The result has not learned {couplers}. No crosstalk was found on these couplers in "
            f"other moments, and the prediction assumes none. {LEARN_IT}."
        )
    if groups := listed(coverage.split):
        warn(
            f"The result has not learned {groups}. The prediction assumes that these gates err as "
            f"they do alone, with no correlation. {LEARN_IT}."
        )
    if len(waits := np.flatnonzero((coverage.scaled_from != "") & met)):
        warn(SCALED.format(first_few(dict.fromkeys(map(coverage.scaling, waits)))))
    if result.diagnostics.model_fits is False:
        warn(
            "The model of this result does not describe its data, so predictions may be off by "
            "more than their error bars. result.diagnostics.messages says what to try."
        )
