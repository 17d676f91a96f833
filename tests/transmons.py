"""An exact density-matrix device of three-level qubits. It does not use the package under test.

Leakage is incoherent, so a qubit's state needs five numbers: the four Pauli components of its two
lowest levels, and the population of the third. Every error acts before its gate.
"""

import functools
import itertools

import cirq
import devices
import numpy as np
import scipy.linalg
import truth

_LOW = np.eye(3)[:, :2]
_BASIS = np.array(
    [*(_LOW @ pauli @ _LOW.T / 2**0.5 for pauli in devices.PAULIS.values()), np.diag([0, 0, 1])]
)
_PAIR_BASIS = np.array([np.kron(a, b) for a in _BASIS for b in _BASIS])


def transfer_matrix(kraus):
    kraus = np.array(kraus)
    basis = _BASIS if len(kraus[0]) == 3 else _PAIR_BASIS
    images = (kraus[:, None] @ basis @ kraus.conj().transpose(0, 2, 1)[:, None]).sum(axis=0)
    return np.einsum("pij,qji->pq", basis, images).real


def _raised(unitary):
    """A gate of the two lowest levels, which does nothing if any of its qubits has leaked."""
    low = _LOW if len(unitary) == 2 else np.kron(_LOW, _LOW)
    return low @ (unitary - np.eye(len(unitary))) @ low.T + np.eye(len(low))


def _jumps(size, chances):
    """The Kraus operators of jumps between levels, given as {(from, to): probability}."""
    kraus = np.zeros((1 + len(chances), size, size))
    for k, ((source, target), chance) in enumerate(chances.items(), 1):
        kraus[k, target, source] = np.sqrt(chance)
    kraus[0] = np.diag(np.sqrt(1 - (kraus**2).sum(axis=(0, 1))))
    return kraus


def _mixture(paulis, size):
    weights = paulis | {"I" * size: 1 - sum(paulis.values())}
    return transfer_matrix(
        [
            np.sqrt(p) * functools.reduce(np.kron, [_raised(devices.PAULIS[x]) for x in label])
            for label, p in weights.items()
        ]
    )


def error_matrix(error, size, leakage=0.0):
    """A `devices.Error`, then |11> to |02> at a mean rate. Level 2 decays twice as fast as 1."""
    generator = sum(
        (angle * devices.pauli(label) for label, angle in error.angles.items()),
        np.zeros((2**size,) * 2),
    )
    rotation = transfer_matrix([_raised(scipy.linalg.expm(-1j * generator))])
    decay = transfer_matrix(_jumps(3, {(1, 0): error.damping, (2, 1): 2 * error.damping}))
    matrix = functools.reduce(np.kron, [decay] * size) @ _mixture(error.paulis, size) @ rotation
    return transfer_matrix(_jumps(9, {(4, 2): 4 * leakage})) @ matrix if leakage else matrix


class Transmons(devices.Device):
    """A `devices.Device` whose two-qubit gates leak. A leaked qubit reads as 1.

    It has no crosstalk and no drift.
    """

    def __init__(self, qubits, *, leakage=0.0, **options):
        super().__init__(qubits, **options)
        self._errors = {(q,): error_matrix(error, 1) for q, error in self.one_qubit.items()}
        self._errors |= {pair: error_matrix(e, 2, leakage) for pair, e in self.two_qubit.items()}
        self._idles = {q: error_matrix(error, 1) for q, error in self.idle.items()}

    def error_rate(self, *qubits):
        """The process infidelity of a gate, leakage included."""
        low = [k for k, ks in enumerate(np.ndindex(*[5] * len(qubits))) if max(ks) < 4]
        return 1 - self._errors[qubits].diagonal()[low].mean()

    def distributions(self, program, sweep):
        """Qubits that no gate joins are followed apart, which is exact and far quicker."""
        low = devices.rotations(program, sweep)
        turns = np.tile(np.eye(5), (*low.shape[:2], 1, 1))
        turns[..., :4, :4] = low
        turns, part_of = iter(turns), {q: (q,) for q in self.qubits}
        for a, b in {op.qubits for op in program[:-1].all_operations() if len(op.qubits) == 2}:
            joined = tuple(sorted({*part_of[a], *part_of[b]}))
            part_of |= dict.fromkeys(joined, joined)
        start = dict(zip(self.qubits, ([1, 0, 0, 1 - 2 * p, 0] for p in self.prep), strict=True))
        states = {
            part: np.tile(_product(start, part) / 2 ** (len(part) / 2), (len(sweep), 1))
            for part in set(part_of.values())
        }

        def apply(matrix, qubits):
            part = part_of[qubits[0]]
            states[part] = devices.apply(
                matrix, states[part], [*map(part.index, qubits)], len(part), 5
            )

        for moment in program[:-1]:
            for qubit in self._idles.keys() - moment.qubits:
                apply(self._idles[qubit], [qubit])
            for op in moment:
                matrix = next(turns) if len(op.qubits) == 1 else _gate_matrix(op.gate)
                error = self._errors.get(op.qubits)
                apply(matrix if error is None else matrix @ error, op.qubits)
        return self._read(states)

    def _read(self, states):
        levels, chances = _BASIS.diagonal(axis1=1, axis2=2).real.T, 1
        confusion = {
            q: np.array([[1 - p0, p1, p1], [p0, 1 - p1, 1 - p1]]) @ levels
            for q, (p0, p1) in zip(self.qubits, self.readout, strict=True)
        }
        for part, state in states.items():
            shape = [2 if q in part else 1 for q in self.qubits]
            chances = chances * (state @ _product(confusion, part).T).reshape(-1, *shape)
        chances = np.maximum(chances.reshape(len(chances), -1), 0)
        return chances / chances.sum(axis=1, keepdims=True)


def _product(factors, qubits):
    return functools.reduce(np.kron, [np.array(factors[q]) for q in qubits])


@functools.cache
def _gate_matrix(gate):
    return transfer_matrix([_raised(cirq.unitary(gate))])


def willow_like(qubits=None, *, chip=0, seed=0, angles=1.0, leakage=2e-4):
    """Returns a chip with CZ errors near 0.5%, damping, and lopsided readout.

    Each `chip` draws its own swap and phase angles, of 30 and 50 mrad rms times `angles`.
    """
    qubits = sorted(qubits or cirq.GridQubit.rect(2, 2))
    rng, two_qubit = np.random.default_rng([2025, chip]), {}
    for a, b in itertools.combinations(qubits, 2):
        if a.is_adjacent(b):
            swap, phase = angles * rng.normal(0, [0.03, 0.05])
            generator = {"XX": swap / 2, "YY": swap / 2, "ZZ": phase / 4}
            generator |= {"ZI": -phase / 4, "IZ": -phase / 4}
            paulis = dict.fromkeys(devices.labels(2)[1:], 0.003 * rng.uniform(0.8, 1.2) / 15)
            two_qubit[a, b] = devices.Error(paulis, generator, damping=0.0006)
    one_qubit = {
        q: devices.Error(dict.fromkeys("XYZ", 1e-4 * rng.uniform(0.8, 1.2)), damping=0.0004)
        for q in qubits
    }
    idle = {q: devices.Error({"Z": 0.0003}, damping=0.0006) for q in qubits}
    options = {"one_qubit": one_qubit, "two_qubit": two_qubit, "idle": idle}
    return Transmons(
        qubits, leakage=leakage, prep=0.005, readout=(0.005, 0.02), seed=seed, **options
    )


def gates_with_truth(result, device):
    """Returns a result's gates with the device's own rates as `true`, and the z-scores."""
    qubit = {truth.label(q): q for q in device.qubits}
    table = result.gates.query("gate not in ['M', 'PREP', 'IDLE']")
    true = [device.error_rate(*map(qubit.get, text.split())) for text in table.qubits]
    return table.assign(true=true).eval("z = (error_rate - true) / std_error")
