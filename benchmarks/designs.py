"""Measures optimised designs: `python benchmarks/designs.py [NAME ...]`.

The surface codes and the paper's circuits are read from the directory in ACES_REFERENCE_DIR.
"""

import argparse
import os
import sys
import time
import warnings
from pathlib import Path

import cirq_google
import numpy as np
import stim

import aces_cirq as aces
from aces_cirq._design.merit import basic_shot_ns
from aces_cirq._model.equations import equations_of

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
import truth
from truth import GATE


def reference(name):
    if not (directory := os.environ.get("ACES_REFERENCE_DIR")):
        sys.exit("Set ACES_REFERENCE_DIR to the directory of the published circuits.")
    return Path(directory) / name


def optimise(design, noise, **options):
    wall, cpu = time.perf_counter(), time.process_time()
    better = aces.optimize_design(design, noise, **options)
    wall, cpu = time.perf_counter() - wall, time.process_time() - cpu
    print(f"  optimised in {wall:.0f} s ({cpu:.0f} s of CPU): {len(better.settings)} settings")
    return better


def cost(plan):
    return (
        f"{plan.shots:,} shots, {plan.jobs} jobs, {plan.circuits:,} circuits, "
        f"{plan.device_time_s:.3g} s of device time, {plan.wall_time_s / 60:.0f} min of wall time"
    )


def surface_code(distance, shots, runs):
    directory = reference(f"surface_d{distance}")
    layout = aces.load_layout(directory / "layout.toml")
    circuit = stim.Circuit.from_file(directory / "round.stim")
    options = {"circuit": circuit, "model": aces.Model(context="layer"), "twirl": "dressed"}
    design = aces.make_design(layout, **options)
    noise = aces.PauliNoise.depolarizing(design, one_qubit=0.00075, two_qubit=0.005, readout=0.02)
    basic = aces.make_design(layout, max_depth=1, **options)
    for method in ("wls", "gls"):
        print(f"  basic design F = {basic.merit(noise, method):.4f} by {method}")
    print(f"  default design F = {design.merit(noise):.3f}")
    better = optimise(design, noise)
    print(f"  predicted F = {better.merit(noise):.3f}")
    for name, each in {"default": design, "optimised": better}.items():
        print(f"  {name}: {cost(each.plan(noise, shots=shots))}")
    budget = (
        shots
        * equations_of(better).experiment.mean_shot_ns
        / basic_shot_ns(equations_of(better).circuits)
    )
    true, figures = noise.eigenvalues.query("gate != 'PREP'"), []
    for seed in range(runs):
        estimates = aces.simulate(better, noise, shots=shots, seed=seed)
        fitted = aces.fit(better, estimates, prep="ideal").eigenvalues
        both = true.merge(fitted, on=[*GATE, "pauli"])
        figures.append(np.sqrt(budget * ((both.eigenvalue_x - both.eigenvalue_y) ** 2).mean()))
    print(f"  sampled F = {np.mean(figures):.3f}, the mean of {runs} at {shots:,} shots")


def distance_percentile(design, noise, shots, method):
    """The 95th percentile over gates of the total variation distance from the truth."""
    estimates = aces.simulate(design, noise, shots=shots, seed=0)
    fitted = aces.fit(design, estimates, method=method, prep="ideal").pauli_errors
    both = noise.pauli_errors.query("gate != 'PREP'").merge(fitted, on=[*GATE, "pauli"])
    gaps = (both.probability_x - both.probability_y).groupby([both[key] for key in GATE])
    return np.quantile(gaps.agg(lambda gap: (gap.abs().sum() + abs(gap.sum())) / 2), 0.95)


def line_100(shots=10**7):
    design, _ = truth.reference_design(reference("flammia_100"))
    rates = {"one_qubit": 0.0015, "two_qubit": 0.0036, "readout": 0.031 * 2 / 3}
    noise = aces.PauliNoise.random(design, **rates, seed=0)
    print(f"  {shots:,} shots; the paper's design has {len(design.settings)} settings")
    # The optimiser is told the nominal rates, and not the noise that is drawn from them.
    better = optimise(design, aces.PauliNoise.depolarizing(design, **rates))
    for name, each, method in [
        ("paper's", design, "ols"),
        ("paper's", design, "gls"),
        ("optimised", better, "gls"),
    ]:
        distance = distance_percentile(each, noise, shots, method)
        print(f"  {name} design, {method}: 95th-percentile distance {distance:.4%}")


def willow_105():
    default = aces.make_design(aces.load_layout("willow_105"))
    calibration = cirq_google.engine.load_median_device_calibration("willow_pink")
    noise = aces.PauliNoise.from_calibration(default, calibration)
    designs = {"default": default, "totals": optimise(default, noise, objective="totals")}
    for name, design in designs.items():
        for precision in (0.05, 0.01):
            plan = design.plan(noise, precision=precision)
            result = aces.fit(design, aces.simulate(design, noise, shots=plan.shots, seed=0))
            both = plan.gates.query("gate == 'CZ'").merge(result.gates, on=GATE)
            predicted, reported, actual = (
                column / both.error_rate_x
                for column in (
                    both.std_error_x,
                    both.std_error_y,
                    both.error_rate_y - both.error_rate_x,
                )
            )
            print(
                f"  {name}, {len(both)} CZs to {precision:.0%}: {cost(plan)}; "
                f"largest error bar {reported.max():.2%}; rms error "
                f"{np.sqrt((predicted**2).mean()):.2%} predicted, "
                f"{np.sqrt((actual**2).mean()):.2%} sampled"
            )


BENCHMARKS = {
    "surface_d3": lambda: surface_code(3, shots=10**7, runs=20),
    "surface_d25": lambda: surface_code(25, shots=3 * 10**6, runs=1),
    "line_100": line_100,
    "willow_105": willow_105,
}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"any of {', '.join(BENCHMARKS)}")
    names = parser.parse_args().names or list(BENCHMARKS)
    if unknown := set(names) - set(BENCHMARKS):
        parser.error(f"unknown: {', '.join(sorted(unknown))}. Choose from {', '.join(BENCHMARKS)}.")
    warnings.simplefilter("ignore", aces.AcesWarning)  # Small budgets lose some deep rows.
    for name in names:
        print(name, flush=True)
        BENCHMARKS[name]()


if __name__ == "__main__":
    main()
