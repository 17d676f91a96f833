"""Fits the randomized benchmarking that Quantinuum measured and published.

    git clone https://github.com/CQCL/quantinuum-hardware-specifications specs
    python examples/quantinuum.py specs/data/H2-1/2024_05_20

Their programs have commands for the trap, and end in a check for leakage on spare qubits. Both are
left out. Each circuit is held against their own count of the shots that survived it.
"""

from __future__ import annotations

import argparse
import collections
import gzip
import json
import re
import warnings
from collections.abc import Iterator
from pathlib import Path

import stim

import aces_cirq as aces

EXPERIMENTS = ("TQ_RB", "SQ_RB", "SPAM")
QUARTER_TURNS = {
    "x": ("I", "SQRT_X", "X", "SQRT_X_DAG"),
    "y": ("I", "SQRT_Y", "Y", "SQRT_Y_DAG"),
    "z": ("I", "S", "Z", "S_DAG"),
}
# The condition of the one `if` is never met, since nothing has been measured by then.
NO_GATE = re.compile(r"(OPENQASM|include|qreg|creg|order\d+|sleep|if)\b|$")


def gates_of(qasm: str) -> stim.Circuit:
    """Returns a program's gates up to its measurement, with a TICK between two Cliffords."""
    layers: list[list[str]] = [[]]
    for statement in map(str.strip, qasm.split(";")):
        qubits = " ".join(re.findall(r"q\[(\d+)\]", statement))
        if NO_GATE.match(statement):
            continue
        if statement.startswith("barrier"):
            layers.append([])
        elif statement.startswith("measure") or "a[" in statement:
            break
        elif statement.startswith("ZZ "):
            layers[-1].append(f"SQRT_ZZ {qubits}")
        elif turn := re.match(r"r([xyz])\((\d+\.[05])\*pi\)", statement):
            layers[-1].append(f"{QUARTER_TURNS[turn[1]][round(2 * float(turn[2])) % 4]} {qubits}")
        else:
            raise ValueError(f"{statement!r} is no gate that this script knows.")
    return stim.Circuit("\nTICK\n".join("\n".join(layer) for layer in layers if layer))


def by_sequence(entries: dict) -> dict:
    """Keys entries such as "TQ_RB: (128, 0) [1]" by their length and repetition."""
    numbers = (re.findall(r"\((\d+), (\d+)\)", key)[0] for key in entries)
    return {(int(a), int(b)): each for (a, b), each in zip(numbers, entries.values(), strict=True)}


def sequences(experiment: str, published: dict) -> Iterator[dict]:
    """Yields each circuit of one file with its counts. Character k of a bit string is qubit k."""
    shots = by_sequence(published["raw_data"])
    for (length, repetition), qasm in sorted(by_sequence(published["qasm"]).items()):
        circuit, read = gates_of(qasm), [bits[::-1] for bits in shots[length, repetition]["c"]]
        simulator = stim.TableauSimulator()
        simulator.do(circuit)
        ideal = "".join(str(int(bit)) for bit in simulator.measure_many(*range(len(read[0]))))
        for zone, tallies in published["survival"].items():
            qubits = [*map(int, zone.split(","))]
            theirs = (tallies if experiment == "SPAM" else tallies[str(length)])[str(repetition)]
            if sum(all(bits[k] == ideal[k] for k in qubits) for bits in read) != theirs:
                raise ValueError(
                    f"{experiment} {length, repetition} does not survive as published."
                )
        found = {"stim": str(circuit), "ideal": ideal, "counts": collections.Counter(read)}
        yield {"experiment": experiment, "length": length, **found}


def main(folder: Path, out: Path | None) -> None:
    """Prints the average infidelities, as means over the qubits and the pairs."""
    files = {name: json.loads((folder / f"{name}.json").read_bytes()) for name in EXPERIMENTS}
    lines = [line for name, published in files.items() for line in sequences(name, published)]
    if out:
        out.write_bytes(gzip.compress("".join(json.dumps(x) + "\n" for x in lines).encode()))
    model = aces.Model(tie=["qubits", "gates", "paulis", "bases"])
    with warnings.catch_warnings(action="ignore", category=aces.AcesWarning):
        result = aces.fit_counts(
            *([x[key] for x in lines] for key in ("stim", "counts")), model=model
        )
    for name, gate in [("Two-qubit", "SQRT_ZZ"), ("One-qubit", "H")]:
        row = result.gates[result.gates.gate == gate].iloc[0]
        error = row.std_error * row.average_infidelity / row.error_rate
        print(f"{name} infidelity: {row.average_infidelity:.2e} +- {error:.0e}")
    print(*result.diagnostics.messages, sep="\n")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path, help="one machine's on one day")
    parser.add_argument("--out", type=Path, help="also writes a .jsonl.gz for `aces-cirq fit`")
    main(**vars(parser.parse_args()))
