"""Repeats the 100-qubit simulation of the ACES paper (arXiv:2108.05803) and draws its figures.

    python examples/paper_experiment.py [DIRECTORY]

It draws 19 random mirror circuits of its own, with 10,155 rows for 5,070 parameters.
"""

from __future__ import annotations

import itertools
import sys
import warnings
from collections.abc import Sequence
from pathlib import Path

import cirq
import numpy as np
import pandas as pd
import stim
import stimcirq
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure

import aces_cirq as aces

MIRROR_DEPTHS = [1, 1, 1, 1, 1, 1, 1, 1, 1, 2, 2, 3, 3, 4, 6, 10, 17, 27, 44]
CIRCUITS_WITH_PAIRS = 5
SAMPLES = (10**4, 10**5, 10**6)
PAULIS = (cirq.X, cirq.Y, cirq.Z)
KEY = ["gate", "qubits", "context", "pauli"]


def paper_design(seed: int = 0) -> aces.Design:
    """Sends every one-qubit Pauli through each circuit, and neighbouring pairs through five."""
    layout = aces.load_layout("flammia_100")
    singles = [cirq.PauliString(pauli(q)) for q in layout.qubits for pauli in PAULIS]
    pairs = [p(a) * q(b) for a, b in layout.couplers for p in PAULIS for q in PAULIS]
    circuits = aces.mirror_circuits(layout, MIRROR_DEPTHS, seed=seed)
    inputs = [singles + pairs * (k < CIRCUITS_WITH_PAIRS) for k in range(len(circuits))]
    return aces.Design.from_circuits(layout, circuits, inputs, twirl="dressed")


def paper_noise(design: aces.Design, seed: int = 0) -> aces.PauliNoise:
    """The paper's measurement error is a Pauli channel of 3.1%, of which two thirds flip a bit."""
    return aces.PauliNoise.random(
        design, one_qubit=0.0015, two_qubit=0.0036, readout=0.031 * 2 / 3, seed=seed
    )


def binomial_estimates(
    design: aces.Design, noise: aces.PauliNoise, samples: int, seed: int = 0
) -> pd.DataFrame:
    """Draws each row on its own, as the paper does. Real shots come from `aces.simulate`."""
    eigenvalues = design.parameters.merge(noise.eigenvalues, on=KEY, how="left").eigenvalue
    exact = np.exp(design.matrix @ np.log(eigenvalues.to_numpy()))
    drawn = np.random.default_rng(seed).binomial(samples, (1 + exact) / 2)
    rows = design.to_frame()[["circuit", "input", "input_qubits"]].drop_duplicates()
    return rows.assign(eigenvalue=2 * drawn / samples - 1, shots=samples, exact=exact)


def distances(result: aces.Result, noise: aces.PauliNoise) -> np.ndarray:
    """Returns the total variation distance from the truth of each gate and measurement."""

    def distributions(source: aces.Result | aces.PauliNoise) -> list[np.ndarray]:
        errors = source.pauli_errors.query("gate not in ['M', 'PREP']")
        found = [part.to_numpy() for _, part in errors.groupby(KEY[:2], sort=False).probability]
        # The paper counts a measurement as a Pauli channel, and the tables give its three bases.
        bases = source.eigenvalues.query("gate == 'M'").eigenvalue.to_numpy().reshape(-1, 3)
        found += list(np.maximum(1 + 2 * bases - bases.sum(axis=1, keepdims=True), 0) / 4)
        return [np.append(each, 1 - each.sum()) for each in found]

    both = zip(distributions(result), distributions(noise), strict=True)
    return np.array([np.abs(learned - true).sum() / 2 for learned, true in both])


def fit_quietly(design: aces.Design, estimates: pd.DataFrame, **options: str) -> aces.Result:
    """The deepest circuits are known to decay into the noise, so there is no need to be told."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".* rows have decayed", aces.AcesWarning)
        return aces.fit(design, estimates, **options)


def draw_mirror(ax: Axes) -> None:
    """Figure 1a: three Paulis spread through a mirror circuit, and gather again."""
    layout = aces.load_layout("flammia_100").subset(cirq.LineQubit.range(21))
    (circuit,) = aces.mirror_circuits(layout, [17], tail=0, seed=3)
    pauli = stim.PauliString("".join({3: "X", 10: "Y", 17: "Z"}.get(q, "I") for q in range(21)))
    steps = [stimcirq.cirq_circuit_to_stim_circuit(cirq.Circuit(moment)) for moment in circuit]
    history = [list(p) for p in itertools.accumulate(steps, stim.PauliString.after, initial=pauli)]
    colours = ListedColormap(["white", "tab:blue", "gold", "tab:red"])
    image = ax.imshow(np.transpose(history), cmap=colours, vmin=-0.5, vmax=3.5)
    ax.figure.colorbar(image, ticks=range(4), shrink=0.6).set_ticklabels(list("IXYZ"))
    ax.set(xlabel="moment", ylabel="qubit", yticks=range(0, 21, 5))
    ax.set_title("Paulis in a mirror circuit")


def draw_histograms(ax: Axes, values: Sequence[np.ndarray], label: str) -> None:
    """Figures 1b and 1c: one normalised histogram for each number of samples."""
    bins = np.geomspace(min(np.quantile(v, 0.005) for v in values), max(map(max, values)), 60)
    for samples, each in zip(SAMPLES, values, strict=True):
        name = f"$S = 10^{round(np.log10(samples))}$, 95% below {np.quantile(each, 0.95):.2%}"
        ax.hist(each, bins, weights=np.full(len(each), 1 / len(each)), alpha=0.6, label=name)
    ax.set(xscale="log", xlabel=label, ylabel="share", title="Simulated, 100 qubits")
    ax.margins(y=0.3)
    ax.legend(loc="upper left")


def main(directory: str = "results/paper") -> None:
    design = paper_design()
    noise = paper_noise(design)
    print(design)
    errors, gaps = [], []
    for samples in SAMPLES:
        estimates = binomial_estimates(design, noise, samples)
        errors.append((estimates.eigenvalue - estimates.exact).abs().to_numpy())
        gaps.append(distances(fit_quietly(design, estimates, method="ols", prep="ideal"), noise))
        print(f"S = {samples:>9,}: 95th-percentile distance {np.quantile(gaps[-1], 0.95):.3%}")

    names = ["mirror_circuit", "eigenvalue_errors", "gate_distances"]
    axes = [Figure(figsize=(6, 4), layout="constrained").add_subplot() for _ in names]
    draw_mirror(axes[0])
    draw_histograms(axes[1], errors, "absolute error of a circuit eigenvalue")
    draw_histograms(axes[2], gaps, "total variation distance of a gate's Pauli errors")
    Path(directory).mkdir(parents=True, exist_ok=True)
    for name, ax in zip(names, axes, strict=True):
        ax.figure.savefig(Path(directory) / f"{name}.png", dpi=130)
    print(f"Drew three figures in {directory}.")


if __name__ == "__main__":
    main(*sys.argv[1:2])
