"""Predicts how often a circuit's detectors fire, and which channels make them do so."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
import pandas as pd
from scipy import sparse

from aces_cirq._experiment.memory import Memory
from aces_cirq._experiment.reading.body import Reader
from aces_cirq._experiment.reading.to_stim import as_stim, without_opening_ticks
from aces_cirq._fit.queries import Answers, FittedNoise
from aces_cirq._model.channels import Channels
from aces_cirq._model.pauli_noise import noise_of
from aces_cirq._tables.coverage import LEARN_IT, Coverage, blind_crosstalk
from aces_cirq._tables.prediction import check_learned, rests_on_gauge
from aces_cirq._tables.result_data import ResultData, channels_of, device_in
from aces_cirq._tables.virtual_z import VirtualZ
from aces_cirq._util.errors import DesignError, check_flag, first_few, warn
from aces_cirq._util.memory import explains_memory

_NAME = "The circuit"


class _Detectors:
    """The channels that a circuit's detectors meet, all of which a result has learned.

    Attributes:
        circuit: the circuit, in Stim's form.
        channels, coverage: its channels, and how the result's serve them.
        flow: the flow that each detector amounts to. Those of like rounds share one.
        visits: (flows, slots) the flows' visits, with more for a full pulse and less for none.
        virtual_z, per_contrast: what makes that difference, and the visits' slope in it.
        met: whether each channel has any.
    """

    def __init__(self, result: ResultData, circuit: object, remedy: str) -> None:
        source, reader = channels_of(result), Reader(device_in(result))
        self.circuit = as_stim(without_opening_ticks(circuit), reader.natives)
        if not self.circuit.num_detectors:
            raise DesignError(
                "The circuit has no detectors. Add Stim's DETECTOR or stimcirq.DetAnnotation for "
                f"each parity of measurements that is certain{remedy}."
            )
        steps = reader.steps(self.circuit, _NAME)
        self.virtual_z = VirtualZ.of(result)
        self.virtual_z.drop_moments(steps)
        memory = Memory(self.circuit, steps, reader.natives, _NAME, source.circuits.timed)
        circuits, flows, self.flow = memory.follow(source.circuits)
        self.channels = channels = Channels(circuits, source.model)
        counted = np.ones(len(channels), bool)
        for own, ends in zip(channels.stage_channels, (memory.prepared, memory.read), strict=False):
            ideal = [qubit for qubit, each in ends.items() if each.noiseless]
            counted[own] = ~np.isin(channels.qubits[own], [-1, *ideal]).all(axis=1)
        self.visits = channels.visits(flows.circuit, *flows.start, counted)
        self.met = np.zeros(len(channels), bool)
        self.met[channels.of_slot[self.visits.indices]] = True
        added, self.per_contrast = self.virtual_z.added_visits(channels, flows, counted)
        self.visits = self.visits + added
        self.coverage = Coverage(source, channels, blind_crosstalk(source, result.correlations))
        check_learned(result, channels, self.coverage, self.met)

    def naming(self, chosen: np.ndarray) -> str:
        """Lists the channels that are met, and draw on some of the result's."""
        culprits = np.flatnonzero(self.met & self.coverage.draws_on(chosen))
        return first_few(self.channels.describe(culprits))


@explains_memory
def predict_detectors(
    result: ResultData, refit: Callable[[], FittedNoise], circuit: object, spam: bool
) -> pd.DataFrame:
    """Returns each detector's eigenvalue and firing probability, with their standard errors.

    Raises:
        DesignError: The circuit cannot be used, or a detector meets a gate that was not learned.
    """
    check_flag("spam", spam)
    if not spam:
        raise DesignError(
            "spam=False goes with inputs: detectors are made of measurements. Drop it."
        )
    found, fitted = _Detectors(result, circuit, ", or give inputs"), refit()
    slopes = (found.visits @ found.coverage.matrix).tocsr()
    decay, logs = _ask_each_once(fitted, slopes), found.coverage.matrix @ fitted.logs
    decay = found.virtual_z.widened(decay, found.channels, found.per_contrast, logs)
    eigenvalue = np.exp(-decay.value[found.flow])
    if (blank := np.isnan(eigenvalue)).any():
        warn(
            f"{blank.sum():,} of {len(blank):,} detectors get no prediction, since the data do not "
            f"determine {found.naming(fitted.lost)}. Measure these gates again."
        )
    std_error = eigenvalue * decay.std_error[found.flow]
    places = found.circuit.get_detector_coordinates()
    texts = [" ".join(f"{value:.12g}" for value in places[k]) for k in range(len(blank))]
    return pd.DataFrame(
        {
            "detector": np.arange(len(blank)),
            "coordinates": pd.array(texts, dtype=str),
            "eigenvalue": eigenvalue,
            "std_error": std_error,
            "firing_probability": (1 - eigenvalue) / 2,
            "firing_std_error": std_error / 2,
            "gauge_dependent": rests_on_gauge(fitted, slopes)[found.flow],
        }
    )


def _ask_each_once(fitted: FittedNoise, slopes: sparse.csr_array) -> Answers:
    """An error bar takes a solve, so equal queries share one. Random projections find them."""
    weights = np.random.default_rng(0).random((slopes.shape[1], 3))
    marks = (slopes @ weights).round(9)
    _, first, which = np.unique(marks, axis=0, return_index=True, return_inverse=True)
    answers = fitted.ask(slopes[first])
    return Answers(answers.value[which], answers.std_error[which])


@explains_memory
def budget(result: ResultData, circuit: object) -> pd.DataFrame:
    """Returns each channel's share of a circuit's detection events, the largest first.

    A detector's -log(eigenvalue) is a sum over channels, and its events are shared out in the same
    proportions.

    Raises:
        DesignError: As in `predict_detectors`, or the data leave a gate open that a detector meets.
    """
    found, noise = _Detectors(result, circuit, ""), noise_of(result.noise)
    unknown = noise.channels.owning(np.isnan(noise.logs))
    if gates := found.naming(unknown):
        raise DesignError(
            f"The data do not determine {gates}, so the detection events cannot be shared out. "
            f"{LEARN_IT}."
        )
    logs = found.coverage.matrix @ np.nan_to_num(noise.logs)
    decay = found.visits @ logs
    events = np.bincount(found.flow, minlength=len(decay)) * -np.expm1(-decay) / 2
    per_decay = np.divide(events, decay, out=np.zeros_like(decay), where=decay > 0)
    caused = (per_decay @ found.visits * logs) @ found.channels.membership
    # Crosstalk that was not found is zero, and would be most of the rows.
    listed = np.flatnonzero(found.met & ((caused > 0) | ~found.channels.is_crosstalk))
    listed = listed[np.argsort(-caused[listed], kind="stable")]
    total = caused.sum() or np.nan
    return found.channels.frame(listed).assign(share=caused[listed] / total)
