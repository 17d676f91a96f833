"""Black-box samplers that measure, reset and wait in mid-circuit. Neither uses the package.

Both take sweeps of PhasedXZ and two-qubit gates, and return records under Cirq's repeated keys.
"""

import collections
import dataclasses
import functools
import itertools

import cirq
import numpy as np
import pandas as pd
import stim
import stimcirq
import sympy
from devices import Error, apply, gate_matrix

PAULIS = {1: list("XYZ"), 2: [a + b for a, b in itertools.product("IXYZ", repeat=2)][1:]}


@functools.cache
def stim_name(gate):
    tableau = stim.Tableau.from_unitary_matrix(cirq.unitary(gate), endian="big")
    plain = (d for d in stim.gate_data().values() if d.is_unitary and not d.takes_pauli_targets)
    return next(data.name for data in plain if data.tableau == tableau)


@functools.cache
def phased(x, z, axis):
    return cirq.PhasedXZGate(x_exponent=x, z_exponent=z, axis_phase_exponent=axis)


@functools.cache
def phased_name(x, z, axis):
    return stim_name(phased(x, z, axis))


def label(qubit):
    return f"q{qubit.x}" if isinstance(qubit, cirq.LineQubit) else f"q{qubit.row}_{qubit.col}"


def columns_of(params):
    sweep = cirq.to_sweep(params if params is not None else cirq.UnitSweep)
    return len(sweep), {str(each.key): each.points for each in getattr(sweep, "sweeps", [])}


def window_of(moment):
    gates = [op.gate for op in moment]
    if any(isinstance(gate, cirq.MeasurementGate) for gate in gates):
        return "during MCM"
    if any(isinstance(gate, cirq.ResetChannel) for gate in gates):
        return "during R"
    waits = [gate.duration.total_nanos() for gate in gates if isinstance(gate, cirq.WaitGate)]
    return f"wait {max(waits):g} ns" if waits else ""


@dataclasses.dataclass
class Budget:
    """Mean rates, by default those of Google's 2024 surface code (arXiv:2408.13687)."""

    one_qubit: float = 6.2e-4
    two_qubit: float = 4.1e-3
    idle: float = 3e-4
    readout: float = 8e-3
    reset: float = 1.5e-3
    waiting: float = 9e-3  # Through a measurement of 600 ns and a reset of 160 ns.


class StimChip(cirq.Sampler):
    """A chip with uneven Pauli noise, on which a 1 is misread four times as often as a 0.

    Its first and last moments, the rotations, are free of error. A shot's gates are run by Stim,
    and its bits then misread one by one.

    Attributes:
        truth: The probabilities of each (gate, qubits, context), by the name of each error.
        shared: (measured qubit, neighbour, probability) of errors that flip the one after its
            measurement and put Z on the other.
    """

    def __init__(self, qubits, pairs, budget=Budget(), seed=0, chip=0, shared=()):  # noqa: B008
        self.qubits, self.shared = sorted(qubits), shared
        self.index = {qubit: k for k, qubit in enumerate(self.qubits)}
        self.rng, self.calls, rng = np.random.default_rng(seed), [], np.random.default_rng(chip)

        def uneven(total, names, weights=1):
            shares = rng.dirichlet(4 * np.ones(len(names)) * weights)
            return dict(zip(names, total * rng.uniform(0.6, 1.4) * shares, strict=True))

        self.truth = {}
        for name in map(label, self.qubits):
            self.truth["1Q", name, ""] = uneven(budget.one_qubit, PAULIS[1])
            self.truth["IDLE", name, ""] = uneven(budget.idle, PAULIS[1])
            for context, nanos in (("during MCM", 600), ("during R", 160), ("wait", 1)):
                total = budget.waiting * nanos / 760
                self.truth["IDLE", name, context] = uneven(total, PAULIS[1], np.array([1, 1, 2]))
            errors = ["record", "before", "after"]
            self.truth["MCM", name, ""] = uneven(budget.readout, errors, np.array([3, 1, 1]))
            self.truth["M", name, ""] = uneven(budget.readout, ["X"])
            self.truth["R", name, ""] = uneven(budget.reset, ["X"])
            self.truth["PREP", name, ""] = uneven(budget.reset, ["X"])
        for a, b in pairs:
            for first, second in ((a, b), (b, a)):
                key = "2Q", f"{label(first)} {label(second)}", ""
                self.truth[key] = uneven(budget.two_qubit, PAULIS[2])

    def errors(self, gate, qubits, context=""):
        """Returns the truth behind a row of a result's tables."""
        if context.startswith("wait"):
            nanos = float(context.split()[1])
            return {k: p * nanos for k, p in self.truth[gate, qubits, "wait"].items()}
        if (gate, qubits, context) not in self.truth:
            gate = "2Q" if " " in qubits else "1Q"
        return self.truth[gate, qubits, context]

    def _noise(self, gate, qubits, context=""):
        rates = self.errors(gate, " ".join(map(label, qubits)), context).values()
        name = "X_ERROR" if len(rates) == 1 else f"PAULI_CHANNEL_{len(qubits)}"
        return f"{name}({','.join(map(str, rates))}) {self._targets(qubits)}"

    def _targets(self, qubits):
        return " ".join(str(self.index[qubit]) for qubit in qubits)

    def _measurement(self, qubits):
        """A flip before the measurement and one after it exclude each other, as do all errors."""
        lines = []
        for qubit in qubits:
            rates, k, spare = self.errors("MCM", label(qubit)), self.index[qubit], len(self.qubits)
            lines += [
                f"R {spare}\nE({rates['before']}) X{k}",
                f"ELSE_CORRELATED_ERROR({rates['after'] / (1 - rates['before'])}) X{spare}",
                f"M {k}\nCX {spare} {k}",
            ]
            lines += [f"E({p}) X{k} Z{self.index[b]}" for a, b, p in self.shared if a == qubit]
        return lines

    def _lines(self, program):
        """Returns Stim's lines, with a tuple for each one-qubit gate, and each record's place."""
        lines, places = [self._noise("PREP", [qubit]) for qubit in self.qubits], []
        for position, moment in enumerate(program[:-1]):
            noisy = 0 < position < len(program) - 2
            busy = {q for op in moment if not isinstance(op.gate, cirq.WaitGate) for q in op.qubits}
            idle = [qubit for qubit in self.qubits if qubit not in busy]
            lines += [self._noise("IDLE", [qubit], window_of(moment)) for qubit in idle]
            for op in moment:
                gate, targets = op.gate, self._targets(op.qubits)
                if isinstance(gate, cirq.MeasurementGate):
                    lines += self._measurement(op.qubits)
                    places.append((gate.key, "MCM", op.qubits))
                elif isinstance(gate, cirq.ResetChannel):
                    lines += [f"R {targets}", self._noise("R", op.qubits)]
                elif isinstance(gate, cirq.PhasedXZGate):
                    lines += [self._noise("1Q", op.qubits)] * noisy
                    lines += [(gate.x_exponent, gate.z_exponent, gate.axis_phase_exponent, targets)]
                elif not isinstance(gate, cirq.WaitGate):
                    lines += [self._noise("2Q", op.qubits), f"{stim_name(gate)} {targets}"]
        (last,) = program[-1]
        return [*lines, f"M {self._targets(last.qubits)}"], [
            *places,
            (last.gate.key, "M", last.qubits),
        ]

    def run_sweep(self, program, params, repetitions=1):
        self.calls.append(program)
        (count, columns), (lines, places) = columns_of(params), self._lines(program)

        def each_point(line):
            if isinstance(line, str):
                return [line] * count
            values = (columns[v.name] if isinstance(v, sympy.Symbol) else [v] * count for v in line)
            return [f"{phased_name(x, z, a)} {q}" for x, z, a, q in zip(*values, strict=True)]

        def misreading(kind, qubit):
            return self.errors(kind, label(qubit))["X" if kind == "M" else "record"]

        mean = np.array([misreading(kind, q) for _, kind, qubits in places for q in qubits])
        edges = np.cumsum([len(qubits) for *_, qubits in places])[:-1]
        results = []
        for point, text in enumerate(zip(*map(each_point, lines), strict=True)):
            sampler = stim.Circuit("\n".join(text)).compile_sampler(seed=self.rng.integers(2**62))
            bits = sampler.sample(repetitions)
            chance = self.rng.random(bits.shape, np.float32)
            bits ^= (chance < 0.4 * mean) | (bits & (chance < 1.6 * mean))
            records = collections.defaultdict(list)
            for (key, *_), part in zip(places, np.hsplit(bits, edges), strict=True):
                records[key].append(part)
            resolver = cirq.ParamResolver({name: each[point] for name, each in columns.items()})
            records = {key: np.stack(parts, axis=1) for key, parts in records.items()}
            results.append(cirq.ResultDict(params=resolver, records=records))
        return results


def chip_for(circuit, **options):
    """Returns a `StimChip` with the qubits and pairs of one of Stim's circuits."""
    operations = list(stimcirq.stim_circuit_to_cirq_circuit(circuit, flatten=True).all_operations())
    pairs = {tuple(sorted(op.qubits)) for op in operations if len(op.qubits) == 2}
    return StimChip({q for op in operations for q in op.qubits}, sorted(pairs), **options)


class DampedPair(cirq.Sampler):
    """Two qubits as density matrices, one for each shot, with errors that are not Pauli.

    A qubit decays on both sides of its measurement, and a 1 is misread more often than a 0. One
    that waits decays and precesses. A reset leaves some of the excitation that it finds.
    """

    qubits = cirq.LineQubit.range(2)
    gate = {1: Error({"Z": 4e-4}, {"X": 0.01}, 3e-4), 2: Error({"XI": 2e-3}, {"ZZ": 0.03}, 1e-3)}
    waiting = {
        "during MCM": Error({"Z": 2e-3}, {"Z": 0.04}, 8e-3),
        "during R": Error({"Z": 5e-4}, {"Z": 0.01}, 2e-3),
        "": Error({"Z": 2e-4}, {}, 4e-4),
    }

    def __init__(self, seed=0):
        self.rng = np.random.default_rng(seed)
        decay = Error(damping=6e-3).matrix(1)
        project = [np.outer(z, z) / 2 for z in ([1, 0, 0, 1], [1, 0, 0, -1])]
        read = np.array([[0.997, 0.02], [0.003, 0.98]])
        self.instrument = decay @ np.tensordot(read, project, 1) @ decay
        self.reset = np.outer([1, 0, 0, 0.996], [1, 0, 0, 0]) + np.diag([0, 0, 0, 0.002])
        self._noise = functools.cache(lambda size: self.gate[size].matrix(size))
        self._waiting = {context: error.matrix(1) for context, error in self.waiting.items()}

    def beside_truth(self, result):
        """Returns what a result says of the windows, beside the errors of their twirled forms."""
        plain, signed = self.instrument.sum(axis=0), self.instrument[0] - self.instrument[1]
        kept, read, left = plain[3, 3], signed[0, 3], signed[3, 0]
        true = {
            "MCM total": (3 - kept - read - left) / 4,
            "MCM record": (1 + kept - read - left) / 4,
        }
        for context in ("during MCM", "during R"):
            errors = self.waiting[context].twirled(1)
            true |= {
                f"IDLE {context} {k}": p
                for k, p in {**errors, "total": sum(errors.values())}.items()
            }
        totals = result.gates.assign(pauli="total", raw_probability=result.gates.error_rate)
        rows = pd.concat([totals, result.pauli_errors])
        names = (rows.gate + " " + rows.context).str.strip() + " " + rows.pauli
        rows = rows.assign(quantity=names, true=names.map(true)).dropna(subset="true")
        miss = rows.raw_probability - rows.true
        return rows.assign(relative=miss / rows.true, z=miss / rows.std_error)

    def _measure(self, state, qubit, shots):
        both = [apply(each, state, [qubit], 2) for each in self.instrument]
        bits = self.rng.random(shots) < both[1][:, 0]
        state = np.where(bits[:, None], both[1], both[0])
        return state / state[:, :1], bits

    def run_sweep(self, program, params, repetitions=1):
        (count, columns), results = columns_of(params), []
        for point in range(count):
            values = {name: each[point] for name, each in columns.items()}
            state, records = np.kron(*[[1, 0, 0, 0.996]] * 2)[None], collections.defaultdict(list)
            pending = np.eye(16)  # What has happened since the last measurement.
            for moment in program:
                for matrix, targets in self._steps(moment, values):
                    pending = apply(matrix, pending, targets, 2)
                for op in filter(cirq.is_measurement, moment):
                    state, pending, bits = state @ pending, np.eye(16), []
                    for qubit in op.qubits:
                        state, bit = self._measure(state, qubit.x, repetitions)
                        bits.append(bit)
                    records[op.gate.key].append(np.stack(bits, axis=1))
            records = {key: np.stack(each, axis=1) for key, each in records.items()}
            results.append(cirq.ResultDict(params=cirq.ParamResolver(values), records=records))
        return results

    def _steps(self, moment, values):
        for qubit in set(self.qubits) - moment.qubits:
            yield self._waiting[window_of(moment)], [qubit.x]
        for op in moment:
            gate, targets = op.gate, [qubit.x for qubit in op.qubits]
            if isinstance(gate, cirq.PhasedXZGate):
                exponents = gate.x_exponent, gate.z_exponent, gate.axis_phase_exponent
                gate = phased(
                    *(values[v.name] if isinstance(v, sympy.Symbol) else v for v in exponents)
                )
            if isinstance(gate, cirq.ResetChannel):
                yield self.reset, targets
            elif not isinstance(gate, cirq.MeasurementGate):
                yield gate_matrix(gate) @ self._noise(len(targets)), targets


def beside_truth(table, chip):
    """Adds a `StimChip`'s truth and the z-score to rows of a result's gates or pauli_errors."""
    errors = [
        chip.errors(*key) for key in zip(table.gate, table.qubits, table.context, strict=True)
    ]
    if "pauli" in table:
        true = [each[pauli] for each, pauli in zip(errors, table.pauli, strict=True)]
        found = table.raw_probability
    else:
        true, found = [sum(each.values()) for each in errors], table.error_rate
    return table.assign(true=true, relative=found / true - 1, z=(found - true) / table.std_error)
