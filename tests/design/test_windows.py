"""Designs with measurements, resets and waits, against Stim's own flows and error analysis."""

import numpy as np
import pandas as pd
import stim

import aces_cirq as aces

KEY = ["gate", "qubits", "context"]
RATES = {"one_qubit": 6e-4, "two_qubit": 4e-3, "readout": 8e-3, "reset": 1.5e-3}
LINE = aces.Layout(range(5), two_qubit_gates=["CX"])
MEMORY = stim.Circuit.generated("repetition_code:memory", distance=3, rounds=5)


def test_simulated_windows_are_found_within_their_error_bars():
    design = aces.make_design(LINE, circuit=MEMORY)
    noise = aces.PauliNoise.random(design, **RATES, prep=2e-3, seed=1)
    result = aces.fit(design, aces.simulate(design, noise, shots=2 * 10**6, seed=1))
    both = pd.merge(result.pauli_errors, noise.pauli_errors, on=[*KEY, "pauli"])
    both = both[both.gate.isin(["MCM", "R"]) | (both.context != "")]
    assert len(both) == 2 * 4 + 3 * 2 * 3 and result.diagnostics.model_fits
    assert np.abs((both.raw_probability - both.probability_y) / both.std_error).max() < 4
