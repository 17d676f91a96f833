"""Memory experiments with known noise, and their figures by Stim. Nothing here uses the package."""

import numpy as np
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
