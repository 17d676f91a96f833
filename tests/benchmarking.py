"""Randomized benchmarking as another tool would run it, on devices that know nothing of ACES."""

import collections
import functools
import warnings

import cirq
import numpy as np
import stim

import aces_cirq as aces

ONE_QUBIT = [
    name
    for name, data in sorted(stim.gate_data().items())
    if data.is_unitary and data.is_single_qubit_gate and name != "I_ERROR"
]
TIED = aces.Model(tie=["gates", "paulis"])


@functools.cache
def followed_by(gate, pauli):
    named = stim.Tableau.from_named_gate
    return next(name for name in ONE_QUBIT if named(name) == named(gate).then(named(pauli)))


@functools.cache
def inverse(gate):
    return stim.gate_data(gate).inverse.name


def mirror(rng, depth, pairs=((0, 1),), gate="CZ", qubits=2, flip=True, exact=False):
    """Random one-qubit layers around `depth` gates, and their inverse up to random Paulis.

    Unless `flip` is set, a last layer takes the ideal outcome to all zeros.
    """
    two_qubit = [f"{gate} " + " ".join(f"{a} {b}" for a, b in pairs)] * bool(pairs)
    layers, there, back = rng.choice(ONE_QUBIT, (depth, qubits)), [], []
    for layer in layers:
        paulis = rng.choice(list("I" if exact else "IXYZ"), qubits)
        undone = map(followed_by, map(inverse, layer), paulis)
        there += ["\n".join(f"{name} {q}" for q, name in enumerate(layer)), *two_qubit]
        back += ["\n".join(f"{name} {q}" for q, name in enumerate(undone)), *two_qubit]
    middle = ["\n".join(f"{rng.choice(list('IXYZ'))} {q}" for q in range(qubits))] * (not exact)
    text = "\nTICK\n".join([*there, *middle, *reversed(back)])
    ideal = stim.Circuit(f"{text}\nM {' '.join(map(str, range(qubits)))}").reference_sample()
    last = rng.integers(2, size=qubits) if flip else ideal
    return stim.Circuit(
        f"{text}\nTICK\n" + "\n".join(f"{'IX'[int(x)]} {q}" for q, x in enumerate(last))
    )


def experiment(rng, depths=(1, 8, 24), repeats=6, **options):
    """Mirrors with two-qubit gates, and others without, so that the two rates come apart."""
    alone = options | {"pairs": ()}
    return [
        mirror(rng, depth * factor, **each)
        for each, factor in ((options, 1), (alone, 3))
        for depth in depths
        for _ in range(repeats)
    ]


def counts_of(bits):
    return dict(collections.Counter("".join(map(str, row)) for row in bits.astype(int).tolist()))


def depolarized(circuit, shots, seed, one=0.002, two=lambda a, b: 0.01, readout=0.02):
    """Samples with Stim. The rates are total Pauli errors, and the flip probability."""
    noisy = stim.Circuit()
    for item in circuit:
        for group in item.target_groups():
            qubits = [target.value for target in group]
            noisy.append(item.name, qubits)
            noisy.append(f"DEPOLARIZE{len(qubits)}", qubits, two(*qubits) if qubits[1:] else one)
    noisy.append("M", range(circuit.num_qubits), readout)
    return counts_of(noisy.compile_sampler(seed=seed).sample(shots))


@functools.cache
def unitary(name, qubit):
    matrix = stim.gate_data(name).unitary_matrix.astype(complex)
    matrix /= np.linalg.norm(matrix, axis=0)
    return matrix if len(matrix) == 4 else np.kron(*[matrix, np.eye(2)][:: 1 - 2 * qubit])


class TwoQubits:
    """A density-matrix device with coherent error and damping in its CZ, and lopsided readout.

    Attributes:
        cz_error: the process infidelity of all that follows a CZ.
    """

    def __init__(self, swap=0.05, phase=0.1, damping=0.002, readout=(0.01, 0.05)):
        turn = cirq.unitary(cirq.FSimGate(swap, phase))
        decay = cirq.kraus(cirq.amplitude_damp(damping))
        self._kraus = np.array([np.kron(a, b) @ turn for a in decay for b in decay])
        self.cz_error = 1 - (abs(np.trace(self._kraus, axis1=1, axis2=2)) ** 2).sum() / 16
        zero, one = readout
        self._confusion = np.kron(*[np.array([[1 - zero, one], [zero, 1 - one]])] * 2)

    def counts(self, circuit, shots, rng):
        state = np.diag([1, 0, 0, 0]).astype(complex)
        for item in circuit:
            for group in item.target_groups():
                gate = unitary(item.name, group[0].value)
                state = gate @ state @ gate.conj().T
                if len(group) == 2:
                    state = (self._kraus @ state @ self._kraus.conj().transpose(0, 2, 1)).sum(0)
        odds = self._confusion @ np.maximum(state.diagonal().real, 0)
        drawn = rng.multinomial(shots, odds / odds.sum())
        return dict(zip(["00", "01", "10", "11"], drawn.tolist(), strict=True))


def fit(circuits, counts, model=TIED, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", aces.AcesWarning)
        return aces.fit_counts(circuits, counts, model=model, **options)


def row(result, gate, qubits=None):
    table = result.gates[result.gates.gate == gate]
    return next((table if qubits is None else table[table.qubits == qubits]).itertuples())
