"""An exact density-matrix device for a few qubits. It does not use the package under test.

States and channels are held in the Pauli basis, and all points of a sweep advance together. Every
error acts before its gate.
"""

import dataclasses
import functools
import itertools

import cirq
import numpy as np
import scipy.linalg
import sympy

PAULIS = dict(zip("IXYZ", map(cirq.unitary, [cirq.I, cirq.X, cirq.Y, cirq.Z]), strict=True))


def labels(size):
    return ["".join(letters) for letters in itertools.product("IXYZ", repeat=size)]


@functools.cache
def pauli(label):
    return functools.reduce(np.kron, [PAULIS[letter] for letter in label])


def transfer_matrix(kraus):
    kraus = np.array(kraus)
    basis = np.array([pauli(label) for label in labels(len(kraus[0]).bit_length() - 1)])
    images = (kraus[:, None] @ basis @ kraus.conj().transpose(0, 2, 1)[:, None]).sum(axis=0)
    return np.einsum("pij,qji->pq", basis, images).real / len(kraus[0])


@functools.cache
def gate_matrix(gate):
    return transfer_matrix([cirq.unitary(gate)])


@dataclasses.dataclass
class Error:
    """A rotation exp(-i sum(angle * Pauli)), then Pauli errors, then damping of each qubit."""

    paulis: dict = dataclasses.field(default_factory=dict)
    angles: dict = dataclasses.field(default_factory=dict)
    damping: float = 0.0

    def stages(self, size, scale=1.0):
        """Returns each stage's Kraus operators. `scale` multiplies every probability."""
        one = pauli("I" * size)
        generator = sum((angle * pauli(label) for label, angle in self.angles.items()), 0 * one)
        weights = {label: scale * p for label, p in self.paulis.items()}
        weights["I" * size] = 1 - sum(weights.values())
        damp = cirq.kraus(cirq.amplitude_damp(scale * self.damping))
        return [
            [scipy.linalg.expm(-1j * np.sqrt(scale) * generator)],
            [np.sqrt(p) * pauli(label) for label, p in weights.items()],
            [functools.reduce(np.kron, each) for each in itertools.product(damp, repeat=size)],
        ]

    def matrix(self, size, scale=1.0):
        rotation, paulis, damping = map(transfer_matrix, self.stages(size, scale))
        return damping @ paulis @ rotation

    def twirled(self, size, scale=1.0):
        """Returns the probability of each Pauli error after twirling, without the identity."""
        basis = [pauli(label) for label in labels(size)]
        signs = np.array([[np.trace(p @ q @ p @ q).real for q in basis] for p in basis]) / 2**size
        probabilities = signs @ np.diag(self.matrix(size, scale)) / 4**size
        return dict(zip(labels(size)[1:], probabilities[1:].tolist(), strict=True))


class Device(cirq.Sampler):
    """A sampler for circuits of PhasedXZ and two-qubit gates that end in one measurement.

    Args:
        qubits: Up to about four.
        one_qubit: Each qubit's `Error` at a one-qubit gate, the first and last rotations included.
        t_gate: Each qubit's `Error`, in place of that, at a gate that is not Clifford.
        two_qubit: The `Error` of any gate on each (first, second) pair of qubits.
        idle: Each qubit's `Error` in a moment that leaves it out.
        zz: For a pair, the probability of ZZ in each moment between the two rotations in which no
            gate drives that pair.
        zz_phase: For a pair, the phase p of exp(-i p ZZ / 4) in each moment in which no gate
            drives that pair, the two rotations included.
        prep: The probability that a qubit starts in 1: one number, or one for each qubit.
        readout: The probabilities of misreading a 0 and a 1: one pair, or one for each qubit.
        drift: All gate errors are multiplied by 1 + drift * (circuits of earlier jobs) / 32.
        seed: For the shots.
    """

    def __init__(
        self,
        qubits,
        *,
        one_qubit=None,
        t_gate=None,
        two_qubit=None,
        idle=None,
        zz=None,
        zz_phase=None,
        prep=0.0,
        readout=(0.0, 0.0),
        drift=0.0,
        seed=0,
    ):
        self.qubits = sorted(qubits)
        self.one_qubit, self.two_qubit, self.idle = one_qubit or {}, two_qubit or {}, idle or {}
        self.t_gate = t_gate or {}
        self.zz = {pair: Error({"ZZ": p}) for pair, p in (zz or {}).items()}
        self.zz_phase = {pair: Error(angles={"ZZ": p / 4}) for pair, p in (zz_phase or {}).items()}
        self.prep = np.broadcast_to(prep, len(self.qubits))
        self.readout = np.broadcast_to(readout, (len(self.qubits), 2))
        self.drift, self.rng = drift, np.random.default_rng(seed)
        self.jobs = self.circuits = self.shots = 0
        self._matrices = {}

    def pauli_errors(self, *qubits):
        """The true twirled Pauli probabilities of the gate on a pair or a qubit, before drift."""
        if len(qubits) == 1:
            return self.one_qubit.get(qubits[0], Error()).twirled(1)
        return self.two_qubit.get(qubits, Error()).twirled(2)

    def error_rate(self, *qubits):
        return sum(self.pauli_errors(*qubits).values())

    def prep_error(self, qubit):
        """The true flip probability of preparation, with that of its rotation's error."""
        state = np.array([1, 0, 0, 1 - 2 * self.prep[self.qubits.index(qubit)]])
        return (1 - (self.one_qubit.get(qubit, Error()).matrix(1) @ state)[3]) / 2

    def run_sweep(self, program, params, repetitions=1):
        sweep = cirq.to_sweep(params if params is not None else cirq.UnitSweep)
        resolvers = _resolvers(sweep)
        (measurement,) = program[-1]
        places = [len(self.qubits) - 1 - self.qubits.index(q) for q in measurement.qubits]
        bits = (np.arange(2 ** len(self.qubits))[:, None, None] >> places & 1).astype(np.uint8)
        results, drawn = [], _sample(self.distributions(program, sweep), repetitions, self.rng)
        for resolver, outcomes in zip(resolvers, drawn, strict=True):
            records = {measurement.gate.key: bits.take(outcomes, axis=0)}
            results.append(cirq.ResultDict(params=resolver, records=records))
        self.jobs += 1
        self.circuits += len(results)
        self.shots += repetitions * len(results)
        if self.drift:
            self._matrices.clear()
        return results

    def distributions(self, program, sweep):
        """Returns the exact (points, outcomes) probabilities, first qubit most significant."""
        n, index = len(self.qubits), {q: k for k, q in enumerate(self.qubits)}
        angles = pulse_angles(program, sweep)
        turns = zip(rotations(*angles), abs(np.sin(2 * angles[1])) > 0.5, strict=True)
        start = functools.reduce(np.kron, [[1, 0, 0, 1 - 2 * p] for p in self.prep])
        state = np.tile(start, (len(sweep), 1))
        for position, moment in enumerate(program[:-1]):
            driven = {frozenset(op.qubits) for op in moment}
            for pair, error in self.zz.items():
                if 0 < position < len(program) - 2 and frozenset(pair) not in driven:
                    state = apply(self._matrix(error, 2), state, [index[q] for q in pair], n)
            for pair, error in self.zz_phase.items():
                if frozenset(pair) not in driven:
                    state = apply(self._matrix(error, 2), state, [index[q] for q in pair], n)
            for qubit, error in self.idle.items():
                if qubit not in moment.qubits:
                    state = apply(self._matrix(error, 1), state, [index[qubit]], n)
            for op in moment:
                if len(op.qubits) == 1:
                    matrix, error = self._one_qubit_gate(op.qubits[0], *next(turns))
                else:
                    matrix, error = gate_matrix(op.gate), self.two_qubit.get(op.qubits)
                if error is not None:
                    matrix = matrix @ self._matrix(error, len(op.qubits))
                state = apply(matrix, state, [index[q] for q in op.qubits], n)
        project = np.array([[1, 0, 0, 1], [1, 0, 0, -1]]) / 2
        read = [np.array([[1 - p0, p1], [p0, 1 - p1]]) @ project for p0, p1 in self.readout]
        chances = np.maximum(state @ functools.reduce(np.kron, read).T, 0)
        return chances / chances.sum(axis=1, keepdims=True)

    def _one_qubit_gate(self, qubit, matrix, is_t):
        """Returns a gate at each point, and the error that is yet to be put before it."""
        if qubit not in self.t_gate:
            return matrix, self.one_qubit.get(qubit)
        usual = self._matrix(self.one_qubit[qubit], 1) if qubit in self.one_qubit else np.eye(4)
        own = self._matrix(self.t_gate[qubit], 1)
        return matrix @ np.where(is_t[:, None, None], own, usual), None

    def _matrix(self, error, size):
        if (id(error), size) not in self._matrices:
            self._matrices[id(error), size] = error.matrix(
                size, 1 + self.drift * self.circuits / 32
            )
        return self._matrices[id(error), size]


def _sample(chances, shots, rng):
    """What `rng.choice` draws from each row of chances, but quicker for so few outcomes."""
    uniform, edges = rng.random((len(chances), shots)), chances.cumsum(axis=1)
    outcomes = np.zeros(uniform.shape, np.min_scalar_type(chances.shape[1]))
    for edge in (edges[:, :-1] / edges[:, -1:]).T:
        outcomes += uniform >= edge[:, None]
    return outcomes


def _columns(sweep):
    if isinstance(sweep, cirq.Zip) and all(isinstance(s, cirq.Points) for s in sweep.sweeps):
        return {str(points.key): points.points for points in sweep.sweeps}
    return {str(key): [resolver.value_of(key) for resolver in sweep] for key in sweep.keys}


def _resolvers(sweep):
    columns = _columns(sweep)
    points = zip(*columns.values(), strict=True) if columns else [()] * len(sweep)
    return [cirq.ParamResolver(dict(zip(columns, point, strict=True))) for point in points]


def pulse_angles(program, sweep):
    """Returns the (gates, points) x, z and axis angles of the PhasedXZ gates, in their order."""
    columns, count = _columns(sweep), len(sweep)
    exponents = [
        columns[value.name] if isinstance(value, sympy.Symbol) else [value] * count
        for op in program[:-1].all_operations()
        if len(op.qubits) == 1
        for value in (op.gate.x_exponent, op.gate.z_exponent, op.gate.axis_phase_exponent)
    ]
    return np.pi * np.array(exponents, dtype=float).reshape(-1, 3, count).transpose(1, 0, 2)


def rotations(x, z, a):
    """Returns the 4x4 matrix of each PhasedXZ gate with these angles."""
    return _turn(z + a, 1, 2) @ _turn(x, 2, 3) @ _turn(-a, 1, 2)


def _turn(angle, i, j):
    matrix = np.tile(np.eye(4), (*angle.shape, 1, 1))
    matrix[..., i, i] = matrix[..., j, j] = np.cos(angle)
    matrix[..., j, i] = np.sin(angle)
    matrix[..., i, j] = -matrix[..., j, i]
    return matrix


def apply(matrix, state, targets, n, size=4):
    order = [0, *(1 + k for k in targets), *(1 + k for k in range(n) if k not in targets)]
    shape = (len(state), *[size] * n)
    moved = state.reshape(shape).transpose(order).reshape(len(state), size ** len(targets), -1)
    back = sorted(range(n + 1), key=order.__getitem__)
    return (matrix @ moved).reshape(shape).transpose(back).reshape(len(state), -1)


def realistic_device(qubits=None, *, seed=0, even=False, **changes):
    """Returns a 2x2 chip with CZ errors near 0.6%, 0.8% preparation error and 1%/5% readout.

    A CZ's error is part stochastic, part coherent (a conditional phase and a swap angle) and part
    amplitude damping. The stochastic part is split over the Paulis at random, or else `even`ly.
    `seed` changes the shots alone, and `changes` go to `Device`.
    """
    qubits = sorted(qubits or cirq.GridQubit.rect(2, 2))
    rng = np.random.default_rng(2024)

    def stochastic(size, total):
        shares = rng.dirichlet(np.ones(4**size - 1))
        shares = np.full_like(shares, shares.mean()) if even else shares
        return dict(zip(labels(size)[1:], total * rng.uniform(0.8, 1.2) * shares, strict=True))

    two_qubit = {}
    for a, b in itertools.combinations(qubits, 2):
        if a.is_adjacent(b):
            phase, swap = rng.uniform(0.025, 0.04), rng.uniform(0.005, 0.015)
            angles = {"ZZ": phase, "XX": swap, "YY": swap}
            two_qubit[a, b] = Error(stochastic(2, 0.0037), angles, damping=0.001)
    one_qubit = {
        q: Error(stochastic(1, 0.0005), {"X": rng.uniform(0.005, 0.01)}, damping=0.0005)
        for q in qubits
    }
    idle = {q: Error({"Z": rng.uniform(0.0005, 0.001)}, damping=0.001) for q in qubits}
    options = {"one_qubit": one_qubit, "two_qubit": two_qubit, "idle": idle}
    options |= {"prep": 0.008, "readout": (0.01, 0.05), "seed": seed}
    return Device(qubits, **options | changes)


class Wrapped(cirq.Sampler):
    """Records the jobs that reach a sampler, and lets `change(results, number)` spoil them."""

    def __init__(self, sampler, change=lambda results, number: results):
        self.sampler, self.change, self.calls = sampler, change, []

    def run_sweep(self, program, params, repetitions=1):
        self.calls.append((program, params, repetitions))
        results = self.sampler.run_sweep(program, params, repetitions)
        return self.change(list(results), len(self.calls) - 1)

    @property
    def jobs(self):
        """The name of each job that was sent."""
        return [key_of(program).partition("_")[0] for program, _, _ in self.calls]


class Repeatable(cirq.Sampler):
    """Gives a job the same shots on a `Device` whenever it is run, whatever ran before."""

    def __init__(self, device):
        self.device = device

    def run_sweep(self, program, params, repetitions=1):
        self.device.rng = np.random.default_rng(list(key_of(program).encode()))
        return self.device.run_sweep(program, params, repetitions)


def key_of(program):
    (measurement,) = program[-1]
    return measurement.gate.key
