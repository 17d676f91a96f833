"""Prints the figures of docs/angles.md.

    python benchmarks/angles.py [accuracy] [budgets] [crosstalk] [willow] [cirq] [speed]

`cirq` takes about five minutes, and each of the others up to three.
"""

from __future__ import annotations

import sys
import time
import warnings
from collections.abc import Callable
from pathlib import Path

import cirq
import cirq_google
import numpy as np
import pandas as pd
from cirq.experiments import xeb_fitting, z_phase_calibration

import aces_cirq as aces
from aces_cirq._fit import fit
from aces_cirq._fit.angles.table import angles
from aces_cirq._model.equations import equations_of
from aces_cirq._run.run import means_of
from aces_cirq._run.schedule import schedule_run
from aces_cirq._simulate.three_level import presets, sampling

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
import angled
import devices
import transmons
import truth

SQUARE = angled.cz_layout(angled.SQUARE)
# Willow's largest phase, its largest swap, and two others.
WILLOW_PAIRS = [("q4_5", "q5_5"), None, ("q6_6", "q6_7"), ("q8_2", "q8_3")]


def on_chips(chip: Callable[[int], devices.Device], runs: int, **options) -> pd.DataFrame:
    """Returns the angles of some runs, each on a new chip, beside the truth."""
    tables, options = [], {"model": angled.COHERENT} | options
    if "time_s" not in options:
        design = aces.make_design(SQUARE, model=options.pop("model"))
    for seed in range(runs):
        device = chip(seed)
        if "time_s" in options:
            result = aces.characterize(device, SQUARE, seed=seed, **options)
        else:
            result = aces.fit(design, angled.take(design, device, seed=seed, **options))
        tables.append(angled.with_truth(result, device))
    return pd.concat(tables).eval("miss = value - true")


def show(title: str, table: pd.DataFrame) -> None:
    """Prints each angle's rms error in mrad, the coverage of its intervals, and its bias."""
    print(f"\n{title}: {truth.rms(table.z.dropna()):.2f} rms z, {covered(table):.1%} covered")
    for (gate, angle), own in table.groupby(["gate", "angle"], sort=False):
        known, line = own.dropna(), f"  {gate:9} {angle:15}"
        line += f" {1000 * truth.rms(known.miss):5.2f} mrad {covered(own):5.0%}"
        if power := (known.true**2).sum():
            bias, error = (known.miss @ known.true) / power, truth.rms(known.miss) / power**0.5
            line += f"  bias {bias:+.2%} ± {error:.2%}"
        print(line + f"  ({len(known)} of {len(own)})", flush=True)


def covered(table: pd.DataFrame) -> float:
    return (table.z.dropna().abs() < 1.96).mean()


def flawed(seed: int) -> devices.Device:
    return transmons.flawed(chip=seed, seed=seed)


def accuracy() -> None:
    def worst(seed: int) -> devices.Device:
        swap, phase = np.random.default_rng(seed).choice([-1, 1], 2) * [0.077, 0.214]
        return angled.flawed_with(angled.SQUARE, seed, swap=swap, phase=phase)

    show("30 chips, 10^7 shots", on_chips(flawed, 30, shots=10**7, twirls=32))
    show("15 chips at Willow's worst angles", on_chips(worst, 15, shots=10**7, twirls=32))


def budgets() -> None:
    show("30 chips, 10^6 shots, 8 twirls", on_chips(flawed, 30, shots=10**6, twirls=8))
    show("30 chips, time_s=300", on_chips(flawed, 30, time_s=300))


def crosstalk() -> None:
    def chip(seed: int) -> devices.Device:
        return angled.with_zz(angled.SQUARE, 0.02, seed)

    model = aces.Model(crosstalk=True, coherent=True)
    show("15 chips with ZZ", on_chips(chip, 15, model=model, shots=10**7, twirls=8))


def willow_pairs():
    """Yields a layout of each pair, a counting sampler, and the error that the machine inserts."""
    errors = cirq_google.engine.load_device_noise_properties("willow_pink").fsim_errors
    most_swap = max(errors, key=lambda key: abs(errors[key].theta)).qubits
    for seed, labels in enumerate(WILLOW_PAIRS):
        pair = aces.load_layout("willow_105").subset(labels or most_swap)
        engine = cirq_google.engine.create_default_noisy_quantum_virtual_machine(
            "willow_pink",
            simulator_class=cirq.DensityMatrixSimulator,
            seed=seed,
            dtype=np.complex128,
        )
        inserted = errors[cirq.OpIdentifier(cirq.CZPowGate, *pair.qubits)]
        yield pair, devices.Wrapped(engine.get_sampler("willow_pink")), inserted


def cost(sampler: devices.Wrapped, start: float) -> str:
    points = [(len(list(cirq.to_resolvers(sweep))), shots) for _, sweep, shots in sampler.calls]
    circuits, shots = sum(n for n, _ in points), sum(n * each for n, each in points)
    return f"{circuits} circuits, {shots:,} shots, {time.process_time() - start:.0f} s of CPU"


def willow() -> None:
    for seed, (pair, sampler, inserted) in enumerate(willow_pairs()):
        circuit, start = cirq.Circuit(cirq.CZ(*pair.qubits)), time.process_time()
        options = {"circuit": circuit, "max_depth": 32, "twirls": 2, "seed": seed}
        result = aces.characterize(sampler, pair, model=angled.COHERENT, shots=500_000, **options)
        table = result.angles.query("gate == 'CZ'")
        print(f"\n{table.qubits[0]}: {cost(sampler, start)}")
        true = [inserted.theta, 0, inserted.phi, 0, 0]
        for row, value in zip(table.itertuples(), true, strict=True):
            print(
                f"  {row.angle:15} {1000 * row.value:+7.1f} ± {1000 * row.std_error:.1f} mrad, "
                f"inserted {1000 * value:+7.1f}, z {(row.value - value) / row.std_error:+.1f}"
            )


def with_cirq() -> None:
    """Cirq's call fits the Z phases alone, and is told the swap and the phase that are inserted."""
    for seed, (pair, sampler, inserted) in enumerate(willow_pairs()):
        known = {"theta_default": inserted.theta, "phi_default": np.pi + inserted.phi}
        options = xeb_fitting.XEBPhasedFSimCharacterizationOptions(
            characterize_theta=False,
            characterize_phi=False,
            **known | {"zeta_default": 0, "chi_default": 0, "gamma_default": 0},
        )
        start = time.process_time()
        (gate,) = z_phase_calibration.calibrate_z_phases(
            sampler, pair.qubits, options=options, random_state=seed, num_workers_or_pool=0
        ).values()
        first, second = 1000 * (gate.zeta - gate.gamma), -1000 * (gate.zeta + gate.gamma)
        print(f"\n{pair.qubits}: {cost(sampler, start)}")
        print(f"  z_first {first:+.1f} and z_second {second:+.1f} mrad, inserted 0", flush=True)


def speed() -> None:
    def least_time(work: Callable[[], object]) -> float:
        times = []
        for _ in range(3):
            start = time.process_time()
            work()
            times.append(time.process_time() - start)
        return min(times)

    def one(name: str) -> str:
        design = aces.make_design(aces.load_layout(name), model=angled.COHERENT)
        equations = equations_of(design)
        rates = {"one_qubit": 0.0005, "two_qubit": 0.005, "readout": 0.015, "prep": 0.005}
        chip = presets.typical(equations.device, 1, **rates)
        if name == "willow_105":
            chip = presets.willow(equations.device, 1)
        run = sampling.rehearse(design, chip, schedule_run(equations, 10**7, 32, 1)[1])
        fitted = fit.run(equations, run.estimates, "gls", "fit", False).noise
        pauli = least_time(lambda: aces.fit(design, run.estimates))
        whole = least_time(lambda: aces.fit(design, run))
        ours = least_time(lambda: angles(fitted, means_of(run)))
        return f"Pauli fit {pauli:.2f} s, angles {ours:.2f} s, all of the fit {whole:.2f} s"

    for name in ("grid_5x5", "willow_105", "grid_20x20"):
        print(f"{name}: {one(name)}", flush=True)


PARTS = {part.__name__: part for part in (accuracy, budgets, crosstalk, willow, speed)}
PARTS["cirq"] = with_cirq

if __name__ == "__main__":
    warnings.simplefilter("ignore", aces.AcesWarning)
    for name in sys.argv[1:] or PARTS:
        PARTS[name]()
