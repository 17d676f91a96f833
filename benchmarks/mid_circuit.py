"""Accuracy, error bars and speed with measurement and reset: the figures of error_correction.md.

python benchmarks/mid_circuit.py chip [RUNS]      17 qubits at Google's budget, 6 million shots
python benchmarks/mid_circuit.py damped [RUNS]    two qubits that decay and precess
python benchmarks/mid_circuit.py large [DISTANCE] design, simulate and fit a large memory
"""

import concurrent.futures
import pathlib
import resource
import sys
import time

import numpy as np
import pandas as pd
import stim

import aces_cirq as aces

sys.path.insert(0, str(pathlib.Path(__file__).parent.parent / "tests"))
import cycle_devices


def memory(distance):
    return stim.Circuit.generated("surface_code:rotated_memory_z", distance=distance, rounds=9)


def summarise(rows):
    def rms(values):
        return np.sqrt((values**2).mean())

    table = rows.groupby("quantity", sort=False).agg(
        numbers=("z", "size"),
        rms_relative_error=("relative", rms),
        bias=("relative", "mean"),
        rms_z=("z", rms),
        covered=("z", lambda z: (z.abs() < 1.96).mean()),
    )
    print(table.round(4).to_string())


def of_the_cycle(result):
    """Yields the gates and the Pauli errors that belong to windows, each row with a name."""
    for table in (result.gates, result.pauli_errors):
        rows = table[table.gate.isin(["MCM", "R"]) | (table.context != "")]
        part = rows.pauli.where(rows.gate == "MCM", "each error") if "pauli" in rows else "total"
        yield rows.assign(quantity=rows.gate + " " + rows.context + " " + part)


def chip(runs=20, twirls=32):
    circuit, rows, rejected = memory(3), [], 0
    for seed in range(runs):
        device = cycle_devices.chip_for(circuit, seed=seed, chip=seed)
        layout = aces.Layout.from_circuit(circuit)
        result = aces.characterize(
            device, layout, circuit=circuit, shots=6 * 10**6, twirls=twirls, seed=seed
        )
        rows += [cycle_devices.beside_truth(table, device) for table in of_the_cycle(result)]
        rejected += not result.diagnostics.model_fits
    summarise(pd.concat(rows))
    print(f"The model was rejected in {rejected} of {runs} runs.")


def damped(runs=20, twirls=32):
    rows, rejected = [], 0
    for seed in range(runs):
        device = cycle_devices.DampedPair(seed)
        layout = aces.Layout(device.qubits, two_qubit_gates=["CZ"])
        circuit = stim.Circuit("CZ 0 1\nTICK\nMR 0\nTICK\nMR 1\nTICK\nM 0 1")
        result = aces.characterize(
            device, layout, circuit=circuit, shots=10**6, twirls=twirls, seed=seed
        )
        rows.append(device.beside_truth(result))
        rejected += not result.diagnostics.model_fits
    summarise(pd.concat(rows))
    print(f"The model was rejected in {rejected} of {runs} runs.")


def large(distance=25):
    circuit, times = memory(distance), [time.process_time()]
    design = aces.make_design(aces.Layout.from_circuit(circuit), circuit=circuit)
    times.append(time.process_time())
    noise = aces.PauliNoise.random(
        design, one_qubit=6.2e-4, two_qubit=4.1e-3, readout=8e-3, prep=1.5e-3, wait=7e-3, seed=0
    )
    with concurrent.futures.ThreadPoolExecutor(1) as executor:
        estimates = aces.simulate(design, noise, shots=6 * 10**6, seed=0, executor=executor)
    times.append(time.process_time())
    result = aces.fit(design, estimates)
    times.append(time.process_time())
    print(design)
    both = pd.merge(result.gates, noise.gates, on=["gate", "qubits", "context"])
    miss = both.error_rate_x - both.error_rate_y
    names = both.gate + " " + both.context
    summarise(
        both.assign(quantity=names, relative=miss / both.error_rate_y, z=miss / both.std_error)
    )
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
    print(
        "CPU seconds to design, simulate and fit:", np.diff(times).round(1), f"Peak: {peak:.2f} GiB"
    )


if __name__ == "__main__":
    {"chip": chip, "damped": damped, "large": large}[sys.argv[1]](*map(int, sys.argv[2:]))
