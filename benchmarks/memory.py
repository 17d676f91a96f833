"""Exports, predictions and records of memory experiments: the figures of error_correction.md.

python benchmarks/memory.py export [RUNS]     a nine-round memory, learned on a 17-qubit black box
python benchmarks/memory.py damped [RUNS]     firing rates on two qubits that decay and precess
python benchmarks/memory.py records [RUNS]    fit_counts on a memory's own records
python benchmarks/memory.py large [DISTANCE]  the time that predict, budget and the export take
"""

import concurrent.futures
import pathlib
import resource
import sys
import time
import warnings

import numpy as np
import pandas as pd

import aces_cirq as aces

sys.path.insert(0, str(pathlib.Path(__file__).parent.parent / "tests"))
import cycle_devices
import memories

LOGICAL_SHOTS = 10**6


def rms(values):
    return np.sqrt(np.mean(np.square(values)))


def describe_errors(z):
    z = np.concatenate(z)
    print(f"rms z {rms(z):.2f}; {np.mean(abs(z) < 1.96):.1%} of {len(z):,} 95% intervals cover")


def export(runs=10):
    circuit, rows, z = memories.generated(rounds=9), [], []
    for seed in range(runs):
        chip = cycle_devices.chip_for(circuit, seed=seed, chip=seed)
        layout = aces.Layout.from_circuit(circuit)
        result = aces.characterize(chip, layout, circuit=circuit, shots=6 * 10**6, seed=seed)
        true, exported = memories.with_noise(circuit, chip.errors), result.to_stim_circuit(circuit)
        firing, predicted = memories.firing(true), result.predict(circuit)
        misses = memories.firing(exported) / firing - 1
        z.append((predicted.firing_probability - firing) / predicted.firing_std_error)
        row = {"export_rms": rms(misses), "export_worst": abs(misses).max()}
        row["predict_rms"] = rms(predicted.firing_probability / firing - 1)
        for name, noisy in {"true": true, "exported": exported}.items():
            sampler = noisy.compile_detector_sampler(seed=seed)
            shots = sampler.sample(LOGICAL_SHOTS, separate_observables=True)
            row[f"logical_{name}"] = memories.logical_error(exported, *shots)
        rows.append(row | {"logical_miss": row["logical_exported"] / row["logical_true"] - 1})
    table = pd.DataFrame(rows)
    print(pd.concat([table, table.apply(rms).to_frame("rms").T]).round(4).to_string())
    describe_errors(z)


def damped(runs=10):
    truth = {
        (basis, twirled): memories.firing_on(
            cycle_devices.DampedPair(),
            basis,
            2000 if twirled else 20,
            1000 if twirled else 50_000,
            twirled,
        )
        for basis in "ZX"
        for twirled in (True, False)
    }
    found = {basis: [] for basis in "ZX"}
    for seed in range(runs):
        device = cycle_devices.DampedPair(seed)
        layout, circuit = (
            aces.Layout(device.qubits, two_qubit_gates=["CZ"]),
            memories.pair_memory("X"),
        )
        result = aces.characterize(device, layout, circuit=circuit, shots=10**6, seed=seed)
        for basis, tables in found.items():
            tables.append(result.predict(memories.pair_memory(basis)))
    z = []
    for basis, tables in found.items():
        (rate, error), plain = truth[basis, True], truth[basis, False][0]
        each = np.array([table.firing_probability for table in tables])
        z += [(t.firing_probability - rate) / np.hypot(t.firing_std_error, error) for t in tables]
        columns = {"predicted": each.mean(axis=0), "twirled": rate, "its_error": error}
        print(basis, pd.DataFrame(columns | {"untwirled": plain}).round(5), sep="\n")
        print(f"rms miss of one run: {rms(each / rate - 1):.1%}")
    describe_errors(z)


def records(runs=20):
    circuit, rates, z, rejected = memories.generated(rounds=9), [], [], 0
    true = memories.with_noise(circuit, memories.even)
    model = aces.Model(tie=["qubits", "gates", "paulis", "bases"])
    warnings.simplefilter("ignore", aces.AcesWarning)
    for seed in range(runs):
        shots = true.compile_sampler(seed=seed).sample(50_000)
        result = aces.fit_counts([circuit], [shots], model=model)
        rows = result.gates.drop_duplicates(["gate", "context"]).dropna(subset="error_rate")
        known = [sum(memories.even(row.gate, "").values()) for row in rows.itertuples()]
        rates.append(rows.assign(miss=rows.error_rate / known - 1))
        z.append((rows.error_rate - known) / rows.std_error)
        rejected += not result.diagnostics.model_fits
    print(pd.concat(rates).groupby("gate").miss.agg(rms).round(3).to_string())
    describe_errors(z)
    print(f"The model was rejected in {rejected} of {runs} runs.")
    for distance, rounds in ((3, 9), (5, 25), (7, 250)):
        circuit = memories.generated(distance=distance, rounds=rounds)
        sampler = memories.with_noise(circuit, memories.even).compile_sampler(seed=0)
        shots = sampler.sample(50_000, bit_packed=True)
        timed(f"distance {distance}, {rounds} rounds", aces.fit_counts, [circuit], [shots])


def timed(name, call, *arguments):
    start, answer = time.process_time(), call(*arguments)
    print(f"{name}: {time.process_time() - start:.1f} CPU seconds", flush=True)
    return answer


def large(distance=25):
    circuit = memories.generated(distance=distance, rounds=distance)
    design = aces.make_design(aces.Layout.from_circuit(circuit), circuit=circuit)
    rates = {"one_qubit": 6.2e-4, "two_qubit": 4.1e-3, "readout": 8e-3, "prep": 1.5e-3}
    noise = aces.PauliNoise.random(design, **rates, wait=7e-3, seed=0)
    with concurrent.futures.ThreadPoolExecutor(1) as executor:
        estimates = aces.simulate(design, noise, shots=10**6, seed=0, executor=executor)
    result = timed("fit", aces.fit, design, estimates)
    timed("to_stim_circuit", result.to_stim_circuit, circuit)
    timed("budget", result.budget, circuit)
    print(len(timed("predict, with its refit", result.predict, circuit)), "detectors")
    print(f"Peak: {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20:.2f} GiB")


if __name__ == "__main__":
    chosen = {each.__name__: each for each in (export, damped, records, large)}[sys.argv[1]]
    chosen(*map(int, sys.argv[2:]))
