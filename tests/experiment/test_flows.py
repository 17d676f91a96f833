"""Flows through measurements and resets, against Stim's own."""

import numpy as np
import pytest
import stim
from scipy import sparse

import aces_cirq as aces
from aces_cirq._design import storage
from aces_cirq._device.layout import device_of
from aces_cirq._experiment.circuits import Circuits
from aces_cirq._experiment.experiment import Experiment
from aces_cirq._experiment.flows import Flows
from aces_cirq._experiment.moments import Moment
from aces_cirq._model.equations import Equations
from aces_cirq._pauli import batch, propagation

LAYOUT = aces.Layout(range(4), two_qubit_gates=["CX", "SQRT_ZZ", "CXSWAP"])
DEVICE = device_of(LAYOUT)
TABLE = DEVICE.operations


def random_circuit(rng):
    """Returns moments and their Stim text. One block is repeated, so that folding is tried."""
    names = ["H", "S", "SQRT_Y_DAG", "X", "C_XYZ", "I", "IDLE", "IDLE", "MCM", "MCM", "R"]
    moments, texts = [], []
    for _ in range(4):
        one, gate = rng.choice(names, 4), rng.choice(LAYOUT.two_qubit_gates)
        pair = rng.permutation(rng.integers(3) + np.arange(2))
        moments.append(Moment.of(DEVICE, [*map(TABLE.number, one)], pair[None], TABLE.number(gate)))
        spelt = [{"IDLE": "I", "MCM": "M"}.get(name, name) for name in one]
        lines = [f"{name} {q}" for q, name in enumerate(spelt) if q not in pair]
        texts.append("\n".join([*lines, f"{gate} {pair[0]} {pair[1]}"]))
    order = [0, *[1, 2] * rng.integers(1, 7), 3]
    return [moments[k] for k in order], stim.Circuit("\n".join(texts[k] for k in order))


def as_batch(paulis):
    return batch.Paulis(
        np.array([[pauli[q] if len(pauli) else 0 for q in range(4)] for pauli in paulis], np.int16)
    )


@pytest.mark.parametrize("seed", range(15))
def test_stims_flows_are_found_with_their_inputs_and_signs(seed):
    rng = np.random.default_rng(seed)
    made = [random_circuit(rng) for _ in range(3)]
    circuits = Circuits.build(LAYOUT, "dressed", [moments for moments, _ in made])
    known = [(k, flow) for k, (_, text) in enumerate(made) for flow in text.flow_generators()]
    records = np.zeros((len(known), max(text.num_measurements for _, text in made)), bool)
    for row, (_, flow) in zip(records, known, strict=True):
        row[flow.measurements_copy()] = True
    outputs = as_batch(flow.output_copy() for _, flow in known)
    circuit = np.array([k for k, _ in known])
    flows = Flows.from_outputs(circuits, circuit, outputs, sparse.csr_array(records))
    assert (flows.inputs != as_batch(flow.input_copy() for _, flow in known)).nnz == 0
    signs = [flow.input_copy().sign * flow.output_copy().sign for _, flow in known]
    assert flows.negative.tolist() == [sign == -1 for sign in signs]


@pytest.mark.parametrize("seed", range(15))
def test_a_flow_is_destroyed_exactly_where_stim_has_none(seed):
    rng = np.random.default_rng(seed)
    moments, text = random_circuit(rng)
    circuits = Circuits.build(LAYOUT, "dressed", [moments])
    outputs = batch.Paulis(rng.choice(4, (60, 4), p=[0.7, 0.05, 0.05, 0.2]).astype(np.int16))
    records = rng.random((60, text.num_measurements)) < 0.1
    found = propagation.pull_back(
        circuits.stages, circuits.program, np.zeros(60, int), outputs, sparse.csr_array(records)
    )
    for k, (start, end) in enumerate(zip(found.paulis.toarray(), outputs.toarray(), strict=True)):
        flow = stim.Flow(
            input=stim.PauliString(start.tolist()) * (-1) ** int(found.negative[k]),
            output=stim.PauliString(end.tolist()),
            measurements=np.flatnonzero(records[k]).tolist(),
        )
        assert text.has_flow(flow) == (not found.destroyed[k])


def test_a_detector_meets_the_gates_between_its_records_and_is_stored(tmp_path):
    measure, turn = (Moment.of(DEVICE, TABLE.number(name)) for name in ("MCM", "H"))
    circuits = Circuits.build(LAYOUT, "dressed", [[turn, measure, turn, turn, measure, turn]])
    nothing, records = (
        batch.Paulis((1, 4), dtype=np.int16),
        sparse.csr_array([np.arange(8) % 4 == 1]),
    )
    flows = Flows.from_outputs(circuits, np.zeros(1, int), nothing, records)
    equations = Equations(Experiment(circuits, flows), aces.Model())
    visits = aces.Design(equations).to_frame().query("gate == 'H'")
    assert visits[["qubits", "pauli", "count"]].values.tolist() == [["q1", "X", 1], ["q1", "Z", 1]]
    assert flows.inputs.nnz == 0

    (tmp_path / "design.npz").write_bytes(storage.design_to_bytes(equations))
    loaded = storage.read_design(tmp_path / "design.npz")
    assert loaded.flows.records.nonzero()[1].tolist() == [1, 5]
    with pytest.raises(aces.DesignError, match="makes an output random"):
        Flows.from_outputs(circuits, np.zeros(1, int), as_batch([stim.PauliString("ZIII")]))
