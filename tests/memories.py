"""Memory experiments with known noise, and their figures by Stim. Nothing here uses the package."""

import functools

import cirq
import numpy as np
import pymatching
import stim


def generated(code="surface_code:rotated_memory_z", distance=3, rounds=3):
    return stim.Circuit.generated(code, distance=distance, rounds=rounds)


def even(gate, qubits, context=""):
    """The errors of a chip whose qubits are all alike, at about Google's rates."""
    if gate in ("M", "R", "PREP"):
        return {"X": 0.008 if gate == "M" else 0.002}
    names = {"MCM": ["record", "before", "after"], "CX": range(15)}.get(gate, "XYZ")
    waiting = {"during MCM": 0.007, "during R": 0.002}
    total = {"MCM": 0.008, "CX": 0.004}.get(gate) or waiting.get(context, 6e-4)
    return dict.fromkeys(names, total / len(names))


def table_of(pauli_errors):
    """Returns a table of Pauli errors as a function like `StimChip.errors`."""
    rows = {
        key: dict(zip(own.pauli, own.probability, strict=True))
        for key, own in pauli_errors.groupby(["gate", "qubits", "context"])
    }
    return lambda gate, qubits, context="": rows[gate, qubits, context]


def _moments(circuit):
    """Yields the instructions of each moment, which ends at a TICK and at either end of a loop."""
    moment = []
    for item in circuit:
        if item.name in ("TICK", "REPEAT"):
            yield moment
            moment = []
        if item.name == "REPEAT":
            for _ in range(item.repeat_count):
                yield from _moments(item.body_copy())
        elif item.name != "TICK":
            moment.append(item)
    yield moment


def with_noise(circuit, errors):
    """Returns a Z-basis memory with the noise of `errors(gate, qubits, context)`."""
    places = circuit.get_final_qubit_coordinates() or {q: [q] for q in range(circuit.num_qubits)}
    label = {q: "q" + "_".join(f"{x:g}" for x in place) for q, place in places.items()}
    lines = []

    def add(gate, qubits, context=""):
        rates = errors(gate, " ".join(label[q] for q in qubits), context).values()
        name = "X_ERROR" if len(rates) == 1 else f"PAULI_CHANNEL_{len(qubits)}"
        lines.append(f"{name}({','.join(map(str, rates))}) {' '.join(map(str, qubits))}")

    def idle(busy, context=""):
        for qubit in label.keys() - set(busy):
            add("IDLE", [qubit], context)

    moments = [moment for moment in _moments(circuit) if moment]
    for moment in moments:
        for item in moment:
            groups = [[target.value for target in group] for group in item.target_groups()]
            qubits = [qubit for group in groups for qubit in group]
            if item.name == "MR" and moment is not moments[-1]:
                for q in qubits:
                    rates = errors("MCM", label[q])
                    lines += [f"X_ERROR({rates['before']}) {q}", f"M({rates['record']}) {q}"]
                    lines += [f"X_ERROR({rates['after']}) {q}", f"R {q}"]
                    add("R", [q])
                idle(qubits, "during MCM")
                idle(qubits, "during R")
                continue
            if item.name in ("H", "CX"):
                idle(qubits)
            for group in groups * (item.name in ("H", "CX", "M", "MR")):
                add(item.name.removesuffix("R"), group)
            lines.append(str(item))
            for group in groups * (item.name == "R"):
                add("PREP", group)
    return stim.Circuit("\n".join(lines))


def firing(noisy):
    """Returns the chance that each detector fires, from Stim's detector error model."""
    eigenvalue = np.ones(noisy.num_detectors)
    for error in noisy.detector_error_model(approximate_disjoint_errors=True).flattened():
        if error.type == "error":
            hit = [t.val for t in error.targets_copy() if t.is_relative_detector_id()]
            eigenvalue[hit] *= 1 - 2 * error.args_copy()[0]
    return (1 - eigenvalue) / 2


def sampled(noisy, shots, seed=0):
    """Returns how often each detector fires in Stim's sampler, and the standard error."""
    rate = noisy.compile_detector_sampler(seed=seed).sample(shots).mean(axis=0)
    return rate, np.sqrt(rate * (1 - rate) / shots)


def logical_error(prior, events, flips):
    """Returns how often a matching decoder with the noise of one circuit gets some shots wrong."""
    model = prior.detector_error_model(decompose_errors=True, approximate_disjoint_errors=True)
    matching = pymatching.Matching.from_detector_error_model(model, enable_correlations=True)
    return np.mean(matching.decode_batch(events, enable_correlations=True) != flips)


def pair_memory(basis, rounds=3):
    """Returns a memory of qubit 0 in the basis X or Z, which qubit 1 checks.

    A one-qubit gate on both qubits stands between any two other moments, and can carry a twirl.
    """
    turn = "H 0 1" if basis == "X" else "I 0\nH 1"
    lines = [f"R{basis} 0\nR 1"]
    for k in range(rounds):
        lines += [turn, "CZ 0 1", turn, "M 1\nDETECTOR rec[-1]" + " rec[-2]" * bool(k)]
        lines += ["I 0 1", "R 1"]
    return stim.Circuit("\nTICK\n".join([*lines, "I 0 1", f"M{basis} 0\nDETECTOR rec[-1] rec[-2]"]))


def firing_on(sampler, basis, runs, repetitions, twirled=True, seed=0):
    """Runs a `pair_memory`, each time with fresh Paulis in its one-qubit gates if it is `twirled`.

    Returns how often each detector fires, and the standard error from the scatter of the runs.
    """
    rng, qubits, rates = np.random.default_rng(seed), cirq.LineQubit.range(2), []
    # As in a design, the bases are set by one more moment of gates at each end.
    rotation = "H 0\nI 1" if basis == "X" else "I 0 1"
    body = str(pair_memory(basis)).split("TICK\n")[1:-1]
    texts = [rotation, *body, rotation, "M 0\nDETECTOR rec[-1] rec[-2]"]
    for _ in range(runs):
        ideal, moments = stim.Circuit(), []
        for text in texts:
            moment, operations = stim.Circuit(text), []
            for item in filter(lambda item: item.name != "DETECTOR", moment.copy()):
                targets = [qubits[target.value] for target in item.targets_copy()]
                if item.name not in "IH":
                    gate = {"CZ": cirq.CZ, "R": cirq.R, "M": cirq.MeasurementGate(1, "m")}
                    operations.append(gate[item.name](*targets))
                    continue
                for qubit in targets:
                    pauli = "IXYZ"[rng.integers(4) * twirled]
                    moment += stim.Circuit(f"{pauli} {qubit.x}")
                    operations.append(_pulse(item.name, pauli)(qubit))
            ideal += moment
            moments.append(operations)
        bits = sampler.run(cirq.Circuit.from_moments(*moments), repetitions=repetitions).records[
            "m"
        ]
        converter = ideal.compile_m2d_converter()
        rates.append(converter.convert(measurements=bits[..., 0], append_observables=False).mean(0))
    return np.mean(rates, axis=0), np.std(rates, axis=0, ddof=1) / np.sqrt(runs)


@functools.cache
def _pulse(*names):
    first, second = (cirq.unitary(getattr(cirq, name)) for name in names)
    return cirq.PhasedXZGate.from_matrix(second @ first)
