"""What the right answers are, worked out with Stim and the public tables alone."""

import collections
import itertools

import cirq
import numpy as np
import pandas as pd
import stim
import stimcirq

import aces_cirq as aces

GATE = ["gate", "qubits", "context"]
TYPICAL = {"one_qubit": 0.001, "two_qubit": 0.006, "readout": 0.02}
CLASSES = ["I", "H", "S", "SQRT_X", "C_XYZ", "C_ZYX"]


def label(qubit):
    return f"q{qubit.row}_{qubit.col}" if isinstance(qubit, cirq.GridQubit) else f"q{qubit.x}"


def irregular_layout(rng, gates=None):
    """A small grid with holes, a dead coupler and coordinates that do not start at zero."""
    qubits = [q for q in cirq.GridQubit.rect(3, 3, top=4, left=8) if rng.random() < 0.75]
    qubits = qubits if len(qubits) > 2 else cirq.GridQubit.rect(1, 3, top=4, left=8)
    gates = gates or [["CZ"], ["CX"], ["ISWAP"], ["CZ", "ISWAP"]][rng.integers(4)]
    couplers = aces.Layout(qubits, two_qubit_gates=gates).couplers
    return aces.Layout(qubits, two_qubit_gates=gates, dead_couplers=couplers[1:2])


def _unsigned(tableau):
    return str(
        [(list(tableau.x_output(k)), list(tableau.z_output(k))) for k in range(len(tableau))]
    )


_NAMES = {_unsigned(stim.Tableau.from_named_gate(g)): g for g in [*CLASSES, "CZ", "CX", "ISWAP"]}


def stim_moments(circuit, qubits):
    """Returns each moment's Stim circuit and its (name, qubit indices), idles included."""
    index, known = {q: k for k, q in enumerate(qubits)}, {}
    for moment in set(circuit):
        matrices = [op for op in moment if isinstance(op.gate, cirq.MatrixGate)]
        text = stimcirq.cirq_circuit_to_stim_circuit(
            cirq.Circuit(op for op in moment if op not in matrices), qubit_to_index_dict=index
        )
        gates = [("IDLE", [index[q]]) for q in qubits if q not in moment.qubits]
        for line in text:
            if line.name not in ("TICK", "QUBIT_COORDS"):
                name = _NAMES.get(_unsigned(stim.Tableau.from_named_gate(line.name)), line.name)
                gates += [(name, [t.value for t in group]) for group in line.target_groups()]
        for op in matrices:
            targets = [index[q] for q in op.qubits]
            gates.append((op.gate._name, targets))
            tableau = stim.Tableau.from_unitary_matrix(cirq.unitary(op), endian="big")
            for line in tableau.to_circuit():
                text.append(line.name, [targets[t.value] for t in line.targets_copy()])
        known[moment] = text, gates
    return [known[moment] for moment in circuit]


def walk(moments, labels, letters, where):
    """Returns a Pauli's output, and how often it meets each (gate, qubits, pauli)."""
    pauli = stim.PauliString(len(labels))
    for letter, qubit in zip(letters, where.split(), strict=True):
        pauli[labels.index(qubit)] = letter
    visits = collections.Counter()

    def meet(gates):
        now = str(pauli)[1:].replace("_", "I")
        for name, targets in gates:
            if (local := "".join(now[k] for k in targets)).strip("I"):
                visits[name, " ".join(labels[k] for k in targets), local] += 1

    meet([("PREP", [k]) for k in range(len(labels))])
    for text, gates in moments:
        meet(gates)
        pauli = pauli.after(text)
    meet([("M", [k]) for k in range(len(labels))])
    return pauli, visits


def exact_estimates(design, noise, shots=10**12):
    """Returns every row's exact eigenvalue under noise of the plain model."""
    qubits, table = design.layout.qubits, noise.eigenvalues
    known = dict(
        zip(zip(table.gate, table.qubits, table.pauli, strict=True), table.eigenvalue, strict=True)
    )
    moments = [stim_moments(circuit, qubits) for circuit in design.circuits]
    rows = design.to_frame()[["circuit", "input", "input_qubits"]].drop_duplicates(
        ignore_index=True
    )
    labels = list(map(label, qubits))
    values = [
        np.prod([known[key] ** n for key, n in walk(moments[c], labels, *pauli)[1].items()])
        for c, *pauli in rows.itertuples(index=False)
    ]
    return rows.assign(eigenvalue=values, shots=shots)


def probabilities(eigenvalues):
    """The inverse Walsh-Hadamard transform, from Stim's commutation."""
    size = len(next(iter(eigenvalues)))
    labels = list(map("".join, itertools.product("IXYZ", repeat=size)))
    sign = {True: 1, False: -1}
    return {
        a: sum(
            sign[stim.PauliString(a).commutes(stim.PauliString(b))] * eigenvalues.get(b, 1)
            for b in labels
        )
        / 4**size
        for a in labels[1:]
    }


def gates_with_truth(result, noise):
    """Returns the gates table with the columns true and z."""
    table = result.gates.merge(noise.gates.rename(columns={"error_rate": "true"}), on=GATE)
    return table.assign(z=(table.error_rate - table.true) / table.std_error)


def errors_with_truth(result, noise):
    """Returns the pauli_errors table with the columns true and z."""
    true = noise.pauli_errors.rename(columns={"probability": "true"})
    table = result.pauli_errors.merge(true, on=[*GATE, "pauli"])
    return table.assign(z=(table.raw_probability - table.true) / table.std_error)


def cz_distances(result, device):
    """Returns each CZ's total variation distance from a test device's, as a share of its rate."""
    qubit, distances = {label(q): q for q in device.qubits}, []
    for text, errors in result.pauli_errors.query("gate == 'CZ'").groupby("qubits"):
        true = errors.pauli.map(device.pauli_errors(*map(qubit.get, text.split())))
        gaps = errors.probability - true
        distances.append((gaps.abs().sum() + abs(gaps.sum())) / 2 / true.sum())
    return distances


def rms(values):
    return float(np.sqrt(np.mean(np.square(values))))


def assert_standard_normal(z, slack=0.1):
    """Allows four standard errors on the rms of independent z-scores, and `slack` besides."""
    z = pd.Series(z)
    assert z.notna().all()
    assert abs(rms(z) - 1) < slack + 4 / np.sqrt(2 * len(z)), rms(z)
    assert z.abs().max() < 5.5


def reference_circuits(directory):
    """Returns the layout, circuits and inputs of the paper's own experiment."""
    matrix = pd.read_csv(directory / "design_matrix.csv.gz")
    circuits = [
        stimcirq.stim_circuit_to_cirq_circuit(stim.Circuit.from_file(file))
        for file in sorted(directory.glob("circuit_*.stim"))
    ]
    rows = matrix[["circuit", "input", "input_qubits"]].drop_duplicates()
    inputs = [[] for _ in circuits]
    for circuit, letters, where in rows.itertuples(index=False):
        qubits = [cirq.LineQubit(int(text[1:])) for text in where.split()]
        inputs[circuit].append(cirq.PauliString(dict(zip(qubits, letters, strict=True))))
    return aces.load_layout(directory / "layout.toml"), circuits, inputs


def reference_design(directory):
    """Returns the design of the paper's own circuits, and the paper's matrix."""
    design = aces.Design.from_circuits(*reference_circuits(directory), twirl="dressed")
    return design, pd.read_csv(directory / "design_matrix.csv.gz")
