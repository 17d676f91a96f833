"""Prints the figures of docs/counts.md: fits of published data from real devices, and coverage.

    python benchmarks/measured.py [quantinuum] [resampled] [melbourne] [untwirled]

All but the last read the data from ACES_REFERENCE_DIR.
"""

from __future__ import annotations

import collections
import gzip
import json
import os
import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
import benchmarking

import aces_cirq as aces

ALL_TIED = aces.Model(tie=["qubits", "gates", "paulis", "bases"])
PUBLISHED = {
    "H2-1_2024_05_20": [(1.28e-3, 8e-5), (2.9e-5, 4e-6), (1.5e-3, 1e-4)],
    "H1-1_2023_07_17": [(1.38e-3, 7e-5), (2.9e-5, 5e-6), (2.7e-3, 1e-4)],
}
"""Quantinuum's two-qubit, one-qubit and SPAM errors: average infidelities, with standard errors."""


def reference(name: str) -> Path:
    return Path(os.environ["ACES_REFERENCE_DIR"]) / name


def quantinuum_data(machine: str) -> list[dict]:
    with gzip.open(reference("quantinuum_rb") / f"{machine}.jsonl.gz", "rt") as file:
        return list(map(json.loads, file))


def fit_lines(lines: list[dict], model: aces.Model = ALL_TIED) -> aces.Result:
    return aces.fit_counts([x["stim"] for x in lines], [x["counts"] for x in lines], model=model)


def infidelities(result: aces.Result) -> np.ndarray:
    """Returns the two-qubit, one-qubit and SPAM errors, each with its standard error."""
    two, one, read = (benchmarking.row(result, gate) for gate in ("SQRT_ZZ", "H", "M"))
    spam = read.error_rate + benchmarking.row(result, "PREP").error_rate
    (said,) = (text for text in result.diagnostics.messages if "PREP + M is" in text)
    spam_error = float(said.partition("+- ")[2].partition("%")[0]) / 100
    rows = [(two.error_rate, two.std_error), (one.error_rate, one.std_error), (spam, spam_error)]
    return np.array(rows) * [[4 / 5], [2 / 3], [1]]


def quantinuum() -> None:
    for machine, published in PUBLISHED.items():
        lines = quantinuum_data(machine)
        found = (result := fit_lines(lines)).diagnostics
        print(f"{machine}: chi-squared {found.chi_squared:.0f} of {found.degrees_of_freedom}")
        names = ["two-qubit", "one-qubit", "SPAM"]
        for name, ours, theirs in zip(names, infidelities(result), published, strict=True):
            gap = (ours[0] - theirs[0]) / theirs[1]
            print(f"  {name}: {ours[0]:.3g} +- {ours[1]:.1g}, {gap:+.1f} published errors away")
        pairs = fit_lines(lines, benchmarking.TIED).gates.query("gate == 'SQRT_ZZ'")
        print("  each pair:", *(f"{x:.3g}" for x in pairs.average_infidelity))


def estimates_of(table: pd.DataFrame, lines: list[dict], rng: np.random.Generator) -> pd.DataFrame:
    """Draws each circuit's shots again from its own, and counts the parities."""
    values = []
    for number, rows in table.groupby("circuit"):
        counts, ideal = lines[number]["counts"], lines[number]["ideal"]
        wrong = np.array([[a != b for a, b in zip(bits, ideal, strict=True)] for bits in counts])
        times = np.array(list(counts.values()))
        drawn = rng.multinomial(times.sum(), times / times.sum())
        for qubits in rows.output_qubits:
            odd = wrong[:, [int(label[1:]) for label in qubits.split()]].sum(axis=1) % 2
            values.append(1 - 2 * drawn @ odd / times.sum())
    return table.assign(eigenvalue=values).drop(columns="std_error")


def resampled(draws: int = 100) -> None:
    """Resamples each circuit's shots, and then the circuits of each length as well."""
    for machine in PUBLISHED:
        lines, rng = quantinuum_data(machine), np.random.default_rng(1)
        result = fit_lines(lines)
        centre, alike = infidelities(result)[:, 0], collections.defaultdict(list)
        for number, line in enumerate(lines):
            alike[line["experiment"], line["length"], line["length"] or number].append(number)
        covered = {"shots": [], "circuits": []}
        for _ in range(draws):
            chosen = np.concatenate([rng.choice(each, len(each)) for each in alike.values()])
            parts = [result.estimates.query(f"circuit == {k}") for k in chosen]
            tables = {
                "shots": estimates_of(result.estimates, lines, rng),
                "circuits": pd.concat([part.assign(setting=k) for k, part in enumerate(parts)]),
            }
            for name, table in tables.items():
                value, error = infidelities(aces.fit(result.design, table)).T
                covered[name].append(abs(value - centre) < 1.96 * error)
        for name, each in covered.items():
            shares = ", ".join(f"{share:.0%}" for share in np.mean(each, axis=0))
            print(f"{machine}, {name} resampled: two-qubit, one-qubit and SPAM cover {shares}")


def melbourne() -> None:
    folder = reference("ibm_melbourne_rb")
    table = pd.read_csv(folder / "counts.csv.gz", dtype={"bits": str})
    layer = "I " + " ".join(map(str, range(14))) + "\nTICK\n"
    circuits = [layer * length for length in table.length.unique()]
    counts = [dict(zip(x.bits, x["count"], strict=True)) for _, x in table.groupby("length")]
    result = aces.fit_counts(circuits, counts, model=benchmarking.TIED)
    rates = result.gates.query("gate == 'I'")
    gaps = (
        rates.error_rate.to_numpy() / pd.read_csv(folder / "published_decays.csv").pauli_error - 1
    )
    found = result.diagnostics
    print(f"14 rates: from {gaps.min():+.1%} to {gaps.max():+.1%} of the published ones")
    print(f"chi-squared {found.chi_squared:.0f} of {found.degrees_of_freedom}")

    model = aces.Model(crosstalk=True, tie=["gates", "paulis"])
    pairs = aces.fit_counts(circuits, counts, model=model).correlations.query("context == ''")
    print(f"{pairs.significant.sum()} of {len(pairs)} pairs are correlated. The largest:")
    print(pairs.head(5)[["qubits", "rate", "std_error", "p_value", "significant"]])


def untwirled(runs: int = 40) -> None:
    devices = {
        "coherent error, damping and lopsided readout": (benchmarking.TwoQubits(), True),
        "the same, with every circuit ending in 00": (benchmarking.TwoQubits(), False),
        "damping and lopsided readout": (benchmarking.TwoQubits(0, 0, 0.005), True),
    }
    for name, (device, flip) in devices.items():
        for shots in (100, 10_000):
            z, misses, alarms = [], [], 0
            for seed in range(runs):
                rng = np.random.default_rng(seed)
                circuits = benchmarking.experiment(rng, repeats=8, flip=flip)
                result = benchmarking.fit(
                    circuits, [device.counts(c, shots, rng) for c in circuits]
                )
                cz = benchmarking.row(result, "CZ")
                misses.append(cz.error_rate / device.cz_error - 1)
                z.append((cz.error_rate - device.cz_error) / cz.std_error)
                alarms += result.diagnostics.model_fits is False
            print(
                f"{name}, {shots:,} shots a circuit: CZ off by {np.mean(misses):+.1%} +- "
                f"{np.std(misses):.1%}; 95% intervals cover {np.mean(np.abs(z) < 1.96):.0%}; "
                f"{alarms} of {runs} bad fits",
                flush=True,
            )


if __name__ == "__main__":
    warnings.simplefilter("ignore", aces.AcesWarning)
    for job in sys.argv[1:] or ["quantinuum", "resampled", "melbourne", "untwirled"]:
        print(f"== {job}", flush=True)
        globals()[job]()
