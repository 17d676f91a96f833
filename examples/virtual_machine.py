"""Characterises one coupler on each of two of Google's noisy virtual machines.

Each rate is compared with the channels that the machine really inserts, which are not always those
of its published calibration. Run it with `python examples/virtual_machine.py`. It takes a minute
or two, nearly all in Cirq's density-matrix simulator, so the design is a small one.
"""

from __future__ import annotations

import cirq
import cirq_google
import numpy as np

import aces_cirq as aces

# Each machine's layout, a pair of qubits, its Clifford gate, and the moments that make that gate.
MACHINES = {
    "willow_pink": ("willow_105", ["q6_6", "q6_7"], cirq.CZ, [cirq.CZ]),
    "weber": ("weber", ["q4_4", "q4_5"], cirq.ISWAP, [cirq.SQRT_ISWAP] * 2),
}


def inserted_error_rate(processor: str, native: cirq.Circuit) -> float:
    """Returns the total Pauli error, or process infidelity, of a circuit on a virtual machine."""
    properties = cirq_google.engine.load_device_noise_properties(processor)
    noisy = native.with_noise(cirq_google.NoiseModelFromGoogleNoiseProperties(properties))
    channel = np.eye(16)
    for moment in noisy:
        kraus = cirq.kraus(moment.expand_to(native.all_qubits()))
        channel = cirq.kraus_to_superoperator(kraus) @ channel
    ideal = cirq.kraus_to_superoperator([cirq.unitary(native)])
    return 1 - np.trace(ideal.conj().T @ channel).real / 16


def compare(processor: str, *, twirls: int = 32, seed: int = 0) -> tuple[float, float, float]:
    """Returns the measured error rate of a machine's pair, its standard error, and the truth."""
    name, pair, gate, parts = MACHINES[processor]
    layout = aces.load_layout(name).subset(pair)
    engine = cirq_google.engine.create_default_noisy_quantum_virtual_machine(
        processor, simulator_class=cirq.DensityMatrixSimulator, seed=seed, dtype=np.complex128
    )
    design = aces.make_design(layout, circuit=cirq.Circuit(gate(*layout.qubits)), max_depth=16)
    estimates = aces.collect(
        design, engine.get_sampler(processor), shots=10**6, twirls=twirls, seed=seed
    )
    gates = aces.fit(design, estimates).gates.set_index("gate")
    measured = gates.loc[layout.two_qubit_gates[0]]
    truth = inserted_error_rate(processor, cirq.Circuit(part(*layout.qubits) for part in parts))
    return measured.error_rate, measured.std_error, truth


if __name__ == "__main__":
    for processor, (_, pair, gate, _) in MACHINES.items():
        rate, std_error, truth = compare(processor)
        print(
            f"{processor} (simulated), {gate} on {' '.join(pair)}: measured {rate:.3%} "
            f"± {std_error:.3%}, inserted {truth:.3%}"
        )
