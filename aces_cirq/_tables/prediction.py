"""Predicts the eigenvalues of a user's Clifford circuit from a fit."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING

import cirq
import numpy as np
import pandas as pd
import stim

from aces_cirq._experiment.bridge import CircuitReader
from aces_cirq._experiment.moments import Circuits
from aces_cirq._model import names
from aces_cirq._model.assignment import READOUT
from aces_cirq._model.channels import Channels
from aces_cirq._pauli import batch
from aces_cirq._tables.coverage import LEARN_IT, Coverage, blind_crosstalk
from aces_cirq._util.errors import DesignError, first_few, warn

if TYPE_CHECKING:
    from aces_cirq._result import Result


def predict(
    result: Result,
    circuit: cirq.AbstractCircuit | stim.Circuit,
    inputs: Iterable[cirq.PauliString],
    spam: bool,
) -> pd.DataFrame:
    """Returns each input's output, sign, eigenvalue, std_error and gauge dependence.

    The circuit is taken as a design would run it, with any moments that its twirl needs.

    Raises:
        DesignError: The circuit or an input cannot be used, or an input meets a gate or known
            crosstalk in a context that the result has not learned.
    """
    design, source = result.design, result.design._channels
    if not isinstance(spam, bool | np.bool_):
        raise DesignError(f"spam={spam!r} is not valid. Give True or False.")
    reader = CircuitReader(design.layout)
    moments = reader.read(circuit, "The circuit")
    alone = isinstance(inputs, cirq.PauliString | str) or not isinstance(inputs, Iterable)
    paulis = reader.paulis([inputs] if alone else inputs, "inputs")  # type: ignore[list-item]
    if not paulis.nnz:
        raise DesignError(
            "inputs is empty. Give a list such as [cirq.X(a), cirq.Z(a) * cirq.Z(b)]."
        )

    # The design's moments come first, so that messages number the layers as its tables do.
    circuits = Circuits.build(design.layout, design.twirl, [moments], design._circuits.moments)
    target = Channels(circuits, design.model)
    counted = np.ones(len(target), dtype=bool)
    counted[np.concatenate(target.stage_channels[:2])] = spam
    trace = target.trace(np.zeros(paulis.shape[0], int), paulis, counted)
    met = np.zeros(len(target), dtype=bool)
    met[target.of_slot[trace.counts.indices]] = True
    coverage = Coverage(source, target, blind_crosstalk(source, result.correlations))
    _check_learned(result, target, coverage, met)
    if not result.diagnostics.model_fits:
        warn(
            "The model of this result does not describe its data, so predictions may be off by "
            "more than their error bars. result.diagnostics.messages says what to try."
        )

    estimate, slopes = result._estimate, (trace.counts @ coverage.matrix).tocsr()
    lost = estimate.lost[source.of_slot]
    blank = np.where(slopes @ lost.astype(float) > 0, np.nan, 1)
    if np.isnan(blank).any():
        culprits = target.describe(np.flatnonzero(met & coverage.draws_on(estimate.lost)))
        warn(
            f"{np.isnan(blank).sum():,} of {len(blank):,} inputs get no prediction, since the data "
            f"do not determine {first_few(culprits)}. Measure these gates again."
        )
    eigenvalue = np.exp(-(slopes @ np.where(lost, 0, estimate.logs))) * blank
    gauge = estimate.solution.problem.gauge
    freedom = gauge.freedom[:, np.flatnonzero(~gauge.measurable)]
    texts = [
        *batch.describe(paulis, design.layout._labels),
        *batch.describe(trace.outputs, design.layout._labels),
    ]
    columns = ["input", "input_qubits", "output", "output_qubits"]
    return pd.DataFrame(dict(zip(columns, texts, strict=True)), dtype=str).assign(
        sign=np.where(trace.negative, -1, 1),
        eigenvalue=eigenvalue,
        std_error=eigenvalue * estimate.std_errors(slopes),
        gauge_dependent=abs(slopes @ freedom).sum(axis=1) > 1e-9,
    )


def _check_learned(result: Result, target: Channels, coverage: Coverage, met: np.ndarray) -> None:
    """Refuses or warns of each channel that an input meets and the result does not hold."""

    def listed(chosen: np.ndarray) -> str:
        return first_few(target.describe(np.flatnonzero(chosen & met)))

    if gates := listed(coverage.missing):
        plainer = ", or fit a model with context='gate'" * (target.model.context != "gate")
        raise DesignError(f"The result has not learned {gates}. {LEARN_IT}{plainer}.")
    found = result.correlations[result.correlations.significant]
    found = found[(found.gate == names.CROSSTALK) & (found.context != READOUT)]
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
