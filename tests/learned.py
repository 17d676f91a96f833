"""Fitted results with planted noise, for the tests of what is made from a result."""

import functools
import warnings

import cirq
import stim

import aces_cirq as aces

A, B, C, D = cirq.GridQubit.rect(2, 2)
RATES = {"one_qubit": 0.004, "two_qubit": 0.02, "readout": 0.02, "prep": 0.01}

ROUND = cirq.Circuit.from_moments(
    [cirq.H(A), cirq.H(B), cirq.S(C)],
    [cirq.CZ(A, B), cirq.CZ(C, D)],
    [cirq.H(A), cirq.X(B) ** 0.5, cirq.H(C), cirq.H(D)],
    [cirq.CZ(A, C), cirq.S(D)],
    [cirq.Y(A), cirq.H(B), cirq.X(C) ** -0.5, cirq.H(D)],
)

MODELS = {
    "plain": aces.Model(),
    "layer": aces.Model("layer"),
    "previous": aces.Model("previous"),
    "groups": aces.Model(groups=[(A, B, C)]),
    "crosstalk": aces.Model(crosstalk=True),
}


def quiet_fit(design, estimates, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", aces.AcesWarning)
        return aces.fit(design, estimates, **options)


def measure(design, noise, seed=1, shots=2_000_000, **options):
    return quiet_fit(design, aces.simulate(design, noise, shots=shots, seed=seed), **options)


@functools.cache
def planted(kind):
    """Returns the true noise and the result, on ROUND, with a feature that only `kind` can hold."""
    design = aces.make_design(
        aces.load_layout("grid_2x2"), model=MODELS[kind], circuit=ROUND, max_depth=12
    )
    noise = aces.PauliNoise.random(design, **RATES, seed=2)
    noise = noise.with_errors("CZ", [A, B], {"XI": 0.02})
    if kind in ("layer", "previous"):
        contexts = noise.gates.query("gate == 'H' and qubits == 'q0_0'").context
        context = "after PREP" if kind == "previous" else contexts.iloc[0]
        noise = noise.with_errors("H", [A], {"Y": 0.04}, context=context)
    elif kind == "groups":
        noise = noise.with_errors("H*H*S", [A, B, C], {"XZY": 0.04})
        noise = noise.with_errors("M*M*M", [A, B, C], {"XXI": 0.03})
    elif kind == "crosstalk":
        noise = noise.with_errors("CROSSTALK", [B, D], {"ZY": 0.02})
    return noise, measure(design, noise, shots=4_000_000)


@functools.cache
def whole_device(gate="CZ", qubits=(A, B, C), prep=0.01):
    """Returns the true noise and the result for every gate of a small device."""
    design = aces.make_design(aces.Layout(qubits, two_qubit_gates=[gate]), max_depth=16)
    noise = aces.PauliNoise.random(design, **RATES | {"prep": prep}, seed=3)
    return noise, measure(design, noise)


def without_qubit(result, label):
    """Returns the fit in which nothing is known of one qubit."""
    rows = result.estimates
    touched = (rows.input_qubits + " " + rows.output_qubits).str.contains(label)
    return quiet_fit(result.design, rows[~touched])


@functools.cache
def cycle(code="surface_code:rotated_memory_z", model="plain"):
    """Returns the true noise and the result for a distance-3 memory, at about Google's rates."""
    circuit = stim.Circuit.generated(code, distance=3, rounds=3)
    design = aces.make_design(
        aces.Layout.from_circuit(circuit), circuit=circuit, model=MODELS[model]
    )
    rates = {"one_qubit": 6e-4, "two_qubit": 4e-3, "readout": 8e-3, "prep": 1.5e-3}
    noise = aces.PauliNoise.random(design, **rates, mid_circuit=8e-3, reset=2e-3, wait=5e-3, seed=4)
    return noise, measure(design, noise)
