"""Prints the accuracy figures of docs/method.md and docs/models.md.

    python benchmarks/accuracy.py [willow coverage device paper crosstalk selection]

`paper` reads the author's circuits from ACES_REFERENCE_DIR.
"""

from __future__ import annotations

import os
import sys
import warnings
from pathlib import Path

import cirq_google
import numpy as np
import pandas as pd
from scipy import special

import aces_cirq as aces
from aces_cirq._fit import fit, solve
from aces_cirq._fit.thresholds import FALSE_DISCOVERY
from aces_cirq._model.equations import equations_of

sys.path[:0] = [str(Path(__file__).parents[1] / folder) for folder in ("tests", "examples")]
import devices
import paper_experiment
import truth


def willow_noise(design: aces.Design) -> aces.PauliNoise:
    calibration = cirq_google.engine.load_median_device_calibration("willow_pink")
    return aces.PauliNoise.from_calibration(design, calibration)


def willow() -> None:
    design = aces.make_design(aces.load_layout("willow_105"))
    noise = willow_noise(design)
    result = aces.fit(design, aces.simulate(design, noise, shots=10**7, seed=0))
    cz = truth.gates_with_truth(result, noise).query("gate == 'CZ'")
    miss = (cz.error_rate / cz.true - 1).abs().median()
    print(f"median miss {miss:.2%}, rms z {truth.rms(cz.z):.2f}")


def coverage(seeds: int = 100) -> None:
    design = aces.make_design(aces.load_layout("grid_3x3"))
    for shots in (10**5, 10**7):
        tables, alarms = [], 0
        for seed in range(seeds):
            noise = aces.PauliNoise.random(design, **truth.TYPICAL, prep=0.005, seed=seed)
            result = aces.fit(design, aces.simulate(design, noise, shots=shots, seed=seed))
            tables.append(truth.gates_with_truth(result, noise))
            alarms += not result.diagnostics.model_fits
        print(f"{shots:,} shots: {covered(pd.concat(tables))}; {alarms} of {seeds} alarms")


def covered(table: pd.DataFrame) -> str:
    kinds = table.gate.where(table.gate.isin(["CZ", "M", "PREP"]), "one-qubit")
    shares = (table.z.abs() < 1.96).groupby(kinds).mean()
    return "95% intervals cover " + ", ".join(f"{k} {share:.1%}" for k, share in shares.items())


def device(seeds: int = 40) -> None:
    layout = aces.load_layout("grid_2x2")
    qubit = {truth.label(q): q for q in layout.qubits}
    for even, shots in [(True, 4 * 10**6), (False, 10**5), (False, 4 * 10**6), (False, 10**7)]:
        tables, distances, alarms = [], [], 0
        for seed in range(seeds):
            true = devices.realistic_device(seed=seed, even=even)
            result = aces.characterize(true, layout, shots=shots, seed=seed)
            alarms += not result.diagnostics.model_fits or bool(result.diagnostics.drifted)
            tables.append(result.gates.query("gate not in ['M', 'IDLE']"))
            distances.append(truth.cz_distances(result, true))
        table = pd.concat(tables)
        table["true"] = [
            (true.prep_error if gate == "PREP" else true.error_rate)(*map(qubit.get, text.split()))
            for gate, text in zip(table.gate, table.qubits, strict=True)
        ]
        table = table.eval("miss = error_rate - true").eval("z = miss / std_error")
        cz, prep = table.query("gate == 'CZ'"), table.query("gate == 'PREP'")
        print(
            f"{'even' if even else 'random'}, {shots:,} shots: "
            f"CZ rates {truth.rms(cz.miss / cz.true):.2%} rms; distance "
            f"{np.mean(distances):.2f} of the rate, at most {np.max(distances):.2f}, over 0.25 "
            f"in {(np.max(distances, axis=1) > 0.25).sum()} runs; preparation "
            f"within {prep.miss.abs().max():.4f}, and in its gauge interval "
            f"{prep.true.between(prep.gauge_lower, prep.gauge_upper).mean():.0%}; "
            f"{covered(table)}; {alarms} of {seeds} runs raised an alarm"
        )


def paper(seeds: int = 5) -> None:
    design, _ = truth.reference_design(Path(os.environ["ACES_REFERENCE_DIR"]) / "flammia_100")
    for samples in (10**4, 10**6):
        for name, options in {"OLS": {"method": "ols", "prep": "ideal"}, "default": {}}.items():
            found = []
            for seed in range(seeds):
                noise = paper_experiment.paper_noise(design, seed)
                estimates = paper_experiment.binomial_estimates(design, noise, samples, seed)
                gaps = paper_experiment.distances(aces.fit(design, estimates, **options), noise)
                found.append(np.quantile(gaps, 0.95))
            span = f"{min(found):.3%} to {max(found):.3%}"
            print(f"S = {samples:,}, {name}: {np.mean(found):.3%} ({span})")


def plant(noise: aces.PauliNoise, rates: np.ndarray, seed: int) -> tuple[aces.PauliNoise, dict]:
    """Adds ZZ errors to random undriven couplers, each in one layer of two-qubit gates."""
    places = noise.gates.query("gate == 'CROSSTALK' and context.str.contains('CZ')")
    places = places.sample(len(rates), random_state=seed)
    planted = dict(zip(zip(places.qubits, places.context, strict=True), rates, strict=True))
    for (qubits, context), rate in planted.items():
        noise = noise.with_errors("CROSSTALK", qubits, {"ZZ": rate}, context=context)
    return noise, planted


def crosstalk(clean_runs: int = 20) -> None:
    design = aces.make_design(aces.load_layout("willow_105"), model=aces.Model(crosstalk=True))

    def found(noise: aces.PauliNoise, seed: int) -> pd.DataFrame:
        result = aces.fit(design, aces.simulate(design, noise, shots=10**7, seed=seed))
        return result.correlations.query("significant").set_index(["qubits", "context"])

    noise, planted = plant(willow_noise(design), np.linspace(0.001, 0.003, 5), 0)
    table = found(noise, 0)
    print(table.assign(planted=table.index.map(planted))[["planted", "rate", "std_error", "pauli"]])
    alarms = sum(len(found(willow_noise(design), 1 + seed)) > 0 for seed in range(clean_runs))
    print(f"{alarms} of {clean_runs} clean runs had a false alarm")


def group_lasso(design: aces.Design, estimates: pd.DataFrame) -> set[tuple[str, str]]:
    """Selects crosstalk by a group lasso whose penalty gives the tests' false-alarm rate."""
    solution, terms = (
        solve.solve(fit.pose(equations_of(design), estimates, "fit")),
        design.parameters.query("gate == 'CROSSTALK'"),
    )
    basis = equations_of(design).parameters.interaction_basis[:, terms.index]
    columns = solution.weighted(solution.problem.matrix_of(basis)).toarray()
    gates = solution.system.matrix
    columns -= gates @ solution.system.solve_normal(gates.T @ columns)
    groups = [np.linalg.qr(each)[0] for each in np.hsplit(columns, len(terms) // 9)]
    penalty = np.sqrt(special.chdtri(9, FALSE_DISCOVERY / len(groups)))
    residual, sizes = solution.residuals, np.zeros((len(groups), 9))
    for _ in range(30):
        for k, group in enumerate(groups):
            free = sizes[k] + group.T @ residual
            shrunk = free * max(1 - penalty / np.linalg.norm(free), 0)
            residual, sizes[k] = residual - group @ (shrunk - sizes[k]), shrunk
    chosen = terms[::9][sizes.any(axis=1)]
    return set(zip(chosen.qubits, chosen.context, strict=True))


def selection(seeds: int = 40) -> None:
    design = aces.make_design(aces.load_layout("grid_3x3"), model=aces.Model(crosstalk=True))
    counts, rates = (
        {"group-wise tests": np.zeros(2, int), "group lasso": np.zeros(2, int)},
        np.geomspace(1e-4, 3e-3, 5),
    )
    for seed in range(seeds):
        noise, planted = plant(
            aces.PauliNoise.random(design, **truth.TYPICAL, seed=seed), rates, seed
        )
        estimates = aces.simulate(design, noise, shots=10**6, seed=seed)
        tested = aces.fit(design, estimates).correlations.query("significant")
        chosen = (
            set(zip(tested.qubits, tested.context, strict=True)),
            group_lasso(design, estimates),
        )
        for count, each in zip(counts.values(), chosen, strict=True):
            count += len(each & planted.keys()), len(each - planted.keys())
    for name, (true, false) in counts.items():
        print(f"{name}: {true} of {seeds * len(rates)} found, and {false} false")


if __name__ == "__main__":
    warnings.simplefilter("ignore", aces.AcesWarning)
    for job in (willow, coverage, device, paper, crosstalk, selection):
        if job.__name__ in sys.argv[1:] or len(sys.argv) == 1:
            print(f"== {job.__name__}", flush=True)
            job()
