"""An experiment: what is run and what is measured, with no model of the noise."""

from __future__ import annotations

import dataclasses
import functools
import hashlib
import itertools
import json

import numpy as np
import pandas as pd

from aces_cirq._device.operations import SECOND
from aces_cirq._experiment.circuits import UNTWIRLED, Circuits
from aces_cirq._experiment.flows import Flows
from aces_cirq._experiment.settings import Readings, Settings, find_readings, pack
from aces_cirq._pauli import batch
from aces_cirq._util.arrays import text_column


class Experiment:
    """Circuits, the flows through them, and the settings that measure those.

    Without `settings`, the flows are packed when first needed, and all settings get equal shots.
    """

    def __init__(self, circuits: Circuits, flows: Flows, settings: Settings | None = None) -> None:
        self.circuits, self.flows, self.device = circuits, flows, circuits.device
        if settings is not None:
            self.settings = settings

    @functools.cached_property
    def settings(self) -> Settings:
        """The bases that each circuit runs in, and their shares of the shots."""
        return pack(self.device, self.flows)

    @functools.cached_property
    def readings(self) -> Readings:
        """Each flow in each setting that yields it."""
        return find_readings(self.flows, self.settings)

    @functools.cached_property
    def is_for_angles(self) -> np.ndarray:
        """Whether each setting measures angles. Only those are twirled and have no flows."""
        flowless = ~np.isin(self.settings.circuit, self.flows.circuit)
        return flowless & (self.circuits.twirl != UNTWIRLED)

    def select(self, kept: np.ndarray) -> Experiment:
        """Returns the numbered settings, with just their circuits and flows, and equal shares."""
        settings, flows = self.settings, self.flows
        used, circuit = np.unique(settings.circuit[kept], return_inverse=True)
        sequences = tuple(self.circuits.sequences[k] for k in used)
        circuits = dataclasses.replace(self.circuits, sequences=sequences)
        read = np.unique(self.readings.flow[np.isin(self.readings.setting, kept)])
        renumbered = np.searchsorted(used, flows.circuit[read])
        flows = Flows.from_outputs(circuits, renumbered, flows.outputs[read], flows.records[read])
        fraction = np.full(len(kept), 1 / len(kept))
        chosen = Settings(circuit, settings.prepare[kept], settings.measure[kept], fraction)
        return Experiment(circuits, flows, chosen)

    def with_fractions(self, fraction: np.ndarray) -> Experiment:
        """Returns the experiment with other shares of the shots."""
        settings = dataclasses.replace(self.settings, fraction=fraction)
        return Experiment(self.circuits, self.flows, settings)

    @property
    def mean_shot_ns(self) -> float:
        """The mean duration of a shot."""
        return float(self.settings.fraction @ self.circuits.durations_ns[self.settings.circuit])

    @functools.cached_property
    def input_texts(self) -> tuple[np.ndarray, np.ndarray]:
        """The letters and the qubits of each flow's input."""
        return batch.describe(self.flows.inputs, self.device.labels)

    @functools.cached_property
    def output_texts(self) -> tuple[np.ndarray, np.ndarray]:
        """The letters and the qubits of each flow's output."""
        return batch.describe(self.flows.outputs, self.device.labels)

    @functools.cached_property
    def record_texts(self) -> np.ndarray:
        """The records of each flow, such as "q3[0] q3[1]"."""
        records, labels = self.flows.records.sorted_indices(), self.circuits.record_labels
        texts = np.full(len(self.flows), "", dtype=object)
        for circuit in np.flatnonzero(self.circuits.num_records).tolist():
            names, span = np.array(labels(circuit), dtype=object), self.flows.span(circuit)
            edges = itertools.pairwise(records.indptr[span.start : span.stop + 1].tolist())
            texts[span] = [" ".join(names[records.indices[a:b]]) for a, b in edges]
        return texts

    def flow_frame(self, flow: np.ndarray) -> pd.DataFrame:
        """Returns the columns that tell some flows apart: circuit, input and input_qubits.

        Where circuits measure or reset, that also takes output, output_qubits and records.
        """
        texts = dict(zip(["input", "input_qubits"], self.input_texts, strict=True))
        if not self.circuits.is_unitary.all():
            texts["output"], texts["output_qubits"] = self.output_texts
            texts["records"] = self.record_texts
        columns = {name: text_column(each, flow) for name, each in texts.items()}
        return pd.DataFrame({"circuit": self.flows.circuit[flow], **columns})

    @functools.cached_property
    def fingerprint(self) -> str:
        """A hash of what is run and measured.

        Run directories and saved results hold it, so it must never change for an experiment that
        a released version could describe.
        """
        circuits, flows, settings, device = self.circuits, self.flows, self.settings, self.device
        operation = np.array([moment.operation for moment in circuits.moments], "u1")
        later = [device.operations[k].key for k in np.unique(operation[operation > SECOND])]
        head = [circuits.twirl, device.labels, device.composites, *later, *device.sending.items()]
        digest = hashlib.sha256(json.dumps(head + ["untimed"] * (not circuits.timed)).encode())
        for array, dtype in [
            (operation, "u1"),
            ([moment.partner for moment in circuits.moments], "<i4"),
            (circuits.depths, "<i4"),
            (np.concatenate(circuits.sequences), "<i4"),
            (flows.circuit, "<i4"),
            (flows.weight, "<i4"),
            (flows.inputs.indices, "<i4"),
            (flows.inputs.data, "u1"),
            (settings.circuit, "<i4"),
            (settings.prepare, "u1"),
            (settings.measure, "u1"),
            (settings.fraction, "<f4"),
            (flows.records.nonzero(), "<i4"),
        ]:
            digest.update(np.asarray(array, dtype).tobytes())
        if any(waits := [moment.wait_ns for moment in circuits.moments]):
            digest.update(np.array(waits, "<f8").tobytes())
        if not circuits.is_unitary.all():  # An input no longer says what the output is.
            for array in (flows.outputs.indptr, flows.outputs.indices, flows.outputs.data):
                digest.update(np.asarray(array, "<i4").tobytes())
        if settings.own_shots:
            digest.update(np.array([settings.twirls, settings.repetitions], "<i8").tobytes())
        return digest.hexdigest()
