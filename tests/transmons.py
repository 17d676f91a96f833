"""An exact density-matrix device of three-level qubits. It does not use the package under test.

Leakage is incoherent, so a qubit's state needs five numbers: the four Pauli components of its two
lowest levels, and the population of the third. Every error acts before its gate.
"""

import functools
import itertools

import cirq
import devices
import numpy as np
import pandas as pd
import scipy.linalg
import sympy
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


def error_matrix(error, size, leakage=(0.0, 0.0)):
    """A `devices.Error`, then |11> to |20> and |02> at two mean rates.

    Level 2 decays twice as fast as 1.
    """
    generator = sum(
        (angle * devices.pauli(label) for label, angle in error.angles.items()),
        np.zeros((2**size,) * 2),
    )
    rotation = transfer_matrix([_raised(scipy.linalg.expm(-1j * generator))])
    decay = transfer_matrix(_jumps(3, {(1, 0): error.damping, (2, 1): 2 * error.damping}))
    matrix = functools.reduce(np.kron, [decay] * size) @ _mixture(error.paulis, size) @ rotation
    jumps = {(4, 6): 4 * leakage[0], (4, 2): 4 * leakage[1]}
    return transfer_matrix(_jumps(9, jumps)) @ matrix if any(leakage) else matrix


class Transmons(devices.Device):
    """A `devices.Device` whose two-qubit gates leak.

    It has no crosstalk, and its gates do not drift.

    Args:
        leakage: The rate at which every gate's second qubit leaks, or a mapping from
            (the other qubit, the one that leaks) to the rate.
        pulses: For a qubit, the `Error` of a gate with no pulse, a half pulse and a full one, in
            place of its `one_qubit` error.
        over_rotation: For a qubit, the share by which all its pulses turn too far.
        drops_moments: Whether a moment with no pulse on any qubit takes no time, as at Google.
        seepage: The chance that a one-qubit gate takes a leaked qubit back to 1.
        leaked_reads: The level, 0 or 1, that a leaked qubit reads like.
        readout_drift: What each job adds to the chance of misreading a 1.
    """

    def __init__(
        self,
        qubits,
        *,
        leakage=0.0,
        pulses=None,
        over_rotation=None,
        drops_moments=False,
        seepage=0.0,
        leaked_reads=1,
        readout_drift=0.0,
        **rest,
    ):
        super().__init__(qubits, **rest)
        self.readout_drift = readout_drift
        self.leakage = (
            leakage if isinstance(leakage, dict) else dict.fromkeys(self.two_qubit, leakage)
        )
        self.pulses = {q: [self.one_qubit.get(q, devices.Error())] * 3 for q in self.qubits}
        self.pulses |= pulses or {}
        self.over_rotation = dict.fromkeys(self.qubits, 0.0) | (over_rotation or {})
        self.drops_moments, self.leaked_reads = drops_moments, leaked_reads
        back = transfer_matrix(_jumps(3, {(2, 1): seepage}))
        self._pulses = {
            q: np.array([back @ error_matrix(e, 1) for e in each])
            for q, each in self.pulses.items()
        }
        self.errors = {(q,): each[1] for q, each in self._pulses.items()}
        for (a, b), error in self.two_qubit.items():
            rates = self.leakage.get((b, a), 0.0), self.leakage.get((a, b), 0.0)
            self.errors[a, b] = error_matrix(error, 2, rates)
        self._idles = {q: error_matrix(error, 1) for q, error in self.idle.items()}

    def run_sweep(self, program, params, repetitions=1):
        results = super().run_sweep(program, params, repetitions)
        self.readout = [(zero, one + self.readout_drift) for zero, one in self.readout]
        return results

    def _gate_error(self, qubit, halves):
        turn = devices.rotations(*np.array([self.over_rotation[qubit] * halves * np.pi / 2, 0, 0]))
        return turn @ self._pulses[qubit][halves][:4, :4]

    def prep_error(self, qubit):
        """The true flip probability of preparation, with the pulse that prepares 1 or none."""
        state = [1, 0, 0, 1 - 2 * self.prep[self.qubits.index(qubit)]]
        return np.mean([(1 - self._gate_error(qubit, k) @ state)[3] / 2 for k in (0, 2)])

    def pulse_error_rate(self, qubit, halves):
        """The process infidelity of a gate that turns by 0, 1 or 2 quarters of a circle."""
        return 1 - np.trace(self._gate_error(qubit, halves)) / 4

    def error_rate(self, *qubits):
        """The process infidelity of a gate, leakage included."""
        low = [k for k, ks in enumerate(np.ndindex(*[5] * len(qubits))) if max(ks) < 4]
        return 1 - self.errors[qubits].diagonal()[low].mean()

    def distributions(self, program, sweep):
        """Qubits that no gate joins are followed apart, which is exact and far quicker."""
        points, (x, z, axis) = len(sweep), devices.pulse_angles(program, sweep)
        driven = [op.qubits[0] for op in program[:-1].all_operations() if len(op.qubits) == 1]
        stretch = 1 + np.array([self.over_rotation[q] for q in driven])[:, None]
        turns = np.tile(np.eye(5), (*x.shape, 1, 1))
        turns[..., :4, :4] = devices.rotations(x * stretch, z, axis)
        pulses = zip(turns, np.rint(abs(x) * 2 / np.pi).astype(int), strict=True)
        part_of = {q: (q,) for q in self.qubits}
        for a, b in {op.qubits for op in program[:-1].all_operations() if len(op.qubits) == 2}:
            joined = tuple(sorted({*part_of[a], *part_of[b]}))
            part_of |= dict.fromkeys(joined, joined)
        start = dict(zip(self.qubits, ([1, 0, 0, 1 - 2 * p, 0] for p in self.prep), strict=True))
        states = {
            part: np.tile(_product(start, part) / 2 ** (len(part) / 2), (points, 1))
            for part in set(part_of.values())
        }

        def apply(matrix, qubits):
            part = part_of[qubits[0]]
            states[part] = devices.apply(
                matrix, states[part], [*map(part.index, qubits)], len(part), 5
            )

        for moment in program[:-1]:
            own = {op.qubits[0]: next(pulses) for op in moment if len(op.qubits) == 1}
            lasts = np.ones((points, 1, 1), bool)
            if self.drops_moments and own and len(own) == len(moment):
                lasts[:, 0, 0] = np.any([halves for _, halves in own.values()], axis=0)
            for qubit in self._idles.keys() - moment.qubits:
                apply(np.where(lasts, self._idles[qubit], np.eye(5)), [qubit])
            for qubit, (turn, halves) in own.items():
                apply(turn @ np.where(lasts, self._pulses[qubit][halves], np.eye(5)), [qubit])
            for op in moment:
                if len(op.qubits) == 2:
                    matrix, error = gate_matrix(op.gate), self.errors.get(op.qubits)
                    apply(matrix if error is None else matrix @ error, op.qubits)
        return self._read(states)

    def _read(self, states):
        levels, chances = _BASIS.diagonal(axis1=1, axis2=2).real.T, 1
        confusion = {
            q: np.array([[1 - p0, p1], [p0, 1 - p1]])[:, [0, 1, self.leaked_reads]] @ levels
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
def gate_matrix(gate):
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


def cz_generator(swap=0.0, phase=0.0, z_first=0.0, z_second=0.0, swap_quadrature=0.0):
    """The `Error.angles` of FSimGate(swap, phase) with rz(z_first) and rz(z_second)."""
    angles = {"XX": swap / 2, "YY": swap / 2, "XY": swap_quadrature / 2, "YX": -swap_quadrature / 2}
    return angles | {"ZZ": phase / 4, "ZI": z_first / 2 - phase / 4, "IZ": z_second / 2 - phase / 4}


def flawed(qubits=None, *, chip=0, seed=0, angles=1.0, **changes):
    """Returns a chip with every fault at once, each different on every qubit and pair.

    Either qubit of a pair leaks, at 2e-4 to 2e-3. T1 is 40 to 100 us, Z is virtual, pulses turn
    too far by 1% rms, and readout is lopsided. The device's `cz_angles` are each pair's arguments
    of `cz_generator`. `angles` scales every coherent error, and `changes` go to `Transmons`.
    """
    qubits = sorted(qubits or cirq.GridQubit.rect(2, 2))
    rng = np.random.default_rng([2026, chip])
    damping = dict(zip(qubits, 25 / rng.uniform(40e3, 100e3, len(qubits)), strict=True))
    cz_angles, two_qubit, leakage = {}, {}, {}
    for a, b in itertools.combinations(qubits, 2):
        if a.is_adjacent(b):
            drawn = angles * rng.normal(0, [0.03, 0.05, 0.02, 0.02])
            cz_angles[a, b] = dict(
                zip(["swap", "phase", "z_first", "z_second"], drawn, strict=True)
            )
            paulis = dict.fromkeys(devices.labels(2)[1:], 0.003 * rng.uniform(0.8, 1.2) / 15)
            mean = (damping[a] + damping[b]) / 2
            two_qubit[a, b] = devices.Error(paulis, cz_generator(**cz_angles[a, b]), 1.7 * mean)
            leakage[(a, b) if rng.random() < 0.5 else (b, a)] = 2e-4 * 10 ** rng.random()
    pulses, idle = {}, {}
    for q in qubits:
        driven = 2e-4 * rng.uniform(0.8, 1.2) * np.array([0, 0.5, 1.5])
        pulses[q] = [devices.Error({"X": p, "Y": p, "Z": p + 5e-5}, {}, damping[q]) for p in driven]
        phase = angles * rng.normal(0, 0.01)
        idle[q] = devices.Error({"Z": 0.0003}, {"Z": phase / 2}, 1.7 * damping[q])
    options = {"two_qubit": two_qubit, "leakage": leakage, "pulses": pulses, "idle": idle}
    options["over_rotation"] = {q: angles * rng.normal(0, 0.01) for q in qubits}
    options["prep"] = rng.uniform(0.002, 0.008, len(qubits))
    options["readout"] = rng.uniform([0.003, 0.015], [0.01, 0.04], (len(qubits), 2))
    device = Transmons(qubits, seed=seed, **options | changes)
    device.cz_angles = cz_angles
    return device


def gates_with_truth(result, device):
    """Returns a result's gates with the device's own rates as `true`, and the z-scores."""
    qubit = {truth.label(q): q for q in device.qubits}
    table = result.gates.query("gate not in ['M', 'PREP', 'IDLE']")
    true = [device.error_rate(*map(qubit.get, text.split())) for text in table.qubits]
    return table.assign(true=true).eval("z = (error_rate - true) / std_error")


def _labelled(values):
    return {" ".join(map(truth.label, qubits)): value for qubits, value in values.items()}


def causes_with_truth(result, device):
    """Returns what a result says of causes, one row a number, with the device's own as `true`.

    The `quantity` is "leakage" or "relaxation" of a gate, a qubit's "pulse gap" between a full
    pulse and none, each pulse's rate, "zero_error", "one_error", their "lopsidedness", or "PREP".
    One row of the one-qubit gates stands for all, since they share their causes.
    """
    rows, pairs = [], _labelled({pair: pair for pair in device.two_qubit})
    qubit = {truth.label(q): q for q in device.qubits}
    for row in result.causes.query("gate in ['I', 'IDLE'] or qubits in @pairs").itertuples():
        if pair := pairs.get(row.qubits):
            leakage = device.leakage.get(pair, 0) + device.leakage.get(pair[::-1], 0)
            true = {"leakage": leakage, "relaxation": device.two_qubit[pair].damping}
        else:
            q = qubit[row.qubits]
            error = device.pulses[q][1] if row.gate == "I" else device.idle.get(q, devices.Error())
            true = {"leakage": 0, "relaxation": error.damping / 2}
        if row.cause in true:
            rows.append((row.cause, row.gate, row.qubits, row.rate, row.std_error, true[row.cause]))
    readout, prep = result.readout.set_index("qubits"), result.gates.query("gate == 'PREP'")
    for (label, q), (zero, one) in zip(qubit.items(), device.readout, strict=True):
        own = result.pulses.query("qubits == @label")
        rates, errors = own.error_rate.to_numpy(), own.std_error.to_numpy()
        true = [device.pulse_error_rate(q, halves) for halves in range(3)]
        found = dict(zip(own.pulse, zip(rates, errors, true, strict=True), strict=True))
        found["pulse gap"] = rates[2] - rates[0], errors[2] + errors[0], true[2] - true[0]
        own, ends = readout.loc[label], _empty_circuit_errors(device, q)
        found["zero_error"] = own.zero_error, own.zero_std_error, ends[0]
        found["one_error"] = own.one_error, own.one_std_error, ends[1]
        found["lopsidedness"] = own.one_error - own.zero_error, np.nan, one - zero
        (own,) = prep.query("qubits == @label").itertuples()
        found["PREP"] = own.error_rate, own.std_error, device.prep_error(q)
        rows += [(name, "", label, *numbers) for name, numbers in found.items()]
    columns = ["quantity", "gate", "qubits", "value", "std_error", "true"]
    return pd.DataFrame(rows, columns=columns).eval("z = (value - true) / std_error")


def _empty_circuit_errors(device, qubit):
    """The chances of misreading 0 and 1, as made by two rotations that are random Paulis."""
    circuit = cirq.Circuit(
        *(
            cirq.Moment(
                cirq.PhasedXZGate(
                    x_exponent=sympy.Symbol(x), z_exponent=sympy.Symbol(z), axis_phase_exponent=0
                ).on_each(device.qubits)
            )
            for x, z in ("ab", "cd")
        ),
        cirq.measure(*device.qubits),
    )
    values = np.array([*itertools.product([0, 1], repeat=4)]).T
    chances = device.distributions(circuit, cirq.Zip(*map(cirq.Points, "abcd", values.tolist())))
    ones = chances.reshape(len(chances), 2 ** device.qubits.index(qubit), 2, -1)[:, :, 1].sum(
        (1, 2)
    )
    is_one = values[0] != values[2]
    return ones[~is_one].mean(), 1 - ones[is_one].mean()
