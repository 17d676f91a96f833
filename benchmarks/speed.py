"""Prints the speed and memory table of docs/performance.md.

    python benchmarks/speed.py [--peer COMMAND] [ROW ...]

Every measurement runs in a process of its own, with imports done before the clock starts. The
rows on published circuits read them from ACES_REFERENCE_DIR.
"""

from __future__ import annotations

import argparse
import functools
import json
import os
import resource
import shlex
import subprocess
import sys
import time
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import aces_cirq as aces

RATES = {"one_qubit": 0.001, "two_qubit": 0.005, "readout": 0.02}
GRID_SHOTS = 888_832
Row = tuple[str, str, str, bool | None]
"""The work, what was measured, the target, and whether it was met."""


def timed(
    work: Callable[[], Any], clock: Callable[[], float] = time.perf_counter
) -> tuple[Any, float]:
    start = clock()
    return work(), clock() - start


def reference(name: str) -> Path:
    return Path(os.environ["ACES_REFERENCE_DIR"]) / name


def end_to_end(layout: Callable[[], aces.Layout], repeats: int) -> dict[str, float]:
    def job() -> None:
        design = aces.make_design(layout())
        noise = aces.PauliNoise.depolarizing(design, **RATES)
        aces.fit(design, aces.simulate(design, noise, shots=GRID_SHOTS, seed=1))

    return {"seconds": sorted(timed(job)[1] for _ in range(repeats))[repeats // 2]}


def grid(side: str, repeats: str) -> dict[str, float]:
    return end_to_end(lambda: aces.load_layout(f"grid_{side}x{side}"), int(repeats))


def heavy_hex(rows: str, width: str, gate: str) -> dict[str, float]:
    sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
    import graphs

    pairs = graphs.heavy_hex_pairs(int(rows), int(width))
    found = end_to_end(lambda: graphs.of_pairs(pairs, gate, "q_{}".format), 1)
    return found | {"qubits": 1 + max(map(max, pairs))}


def surface_code() -> dict[str, float]:
    import stim

    def build() -> aces.Design:
        design = aces.make_design(
            aces.load_layout(reference("surface_d25") / "layout.toml"),
            circuit=stim.Circuit.from_file(reference("surface_d25") / "round.stim"),
            model=aces.Model(context="layer"),
            twirl="dressed",
        )
        _ = design.settings, design.matrix
        return design

    design, building = timed(build)
    estimates = aces.simulate(
        design, aces.PauliNoise.depolarizing(design, **RATES), shots=10**6, seed=1
    )
    return {
        "seconds": building + timed(lambda: aces.fit(design, estimates))[1],
        "columns": design.matrix.shape[1],
    }


def willow(cores: str, shots: str) -> dict[str, float]:
    import cirq_google
    import stim

    from aces_cirq._model.equations import equations_of
    from aces_cirq._model.pauli_noise import noise_of
    from aces_cirq._simulate.simulate import _tasks

    os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[: int(cores)])
    design = aces.make_design(aces.load_layout("willow_105"))
    calibration = cirq_google.engine.load_median_device_calibration("willow_pink")
    noise, allotted = (
        aces.PauliNoise.from_calibration(design, calibration),
        equations_of(design).experiment.settings.allot(int(shots)),
    )
    start = time.process_time()
    seconds = timed(lambda: aces.simulate(design, noise, shots=int(shots), seed=1))[1]
    found = {"seconds": seconds, "cpu": time.process_time() - start, "stim": 0.0}
    if (cores, shots) == ("1", str(10**7)):
        # The very circuits that simulate hands to Stim, with their repetition already folded.
        for task in _tasks(equations_of(design).experiment, noise_of(noise), allotted, 1):
            total, circuit = sum(part.shots for part in task.parts), stim.Circuit(task.circuit)
            batches = -(-total // 2**16)
            simulator = stim.FlipSimulator(
                batch_size=total // batches, disable_stabilizer_randomization=True
            )
            for _ in range(batches):
                simulator.clear()
                found["stim"] += timed(functools.partial(simulator.do, circuit), time.process_time)[
                    1
                ]
    return found


def paper_matrix() -> dict[str, float]:
    import stim
    import stimcirq

    sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
    import truth

    layout, circuits, inputs = truth.reference_circuits(reference("flammia_100"))
    moments = [
        [stimcirq.cirq_circuit_to_stim_circuit(c[k : k + 1]) for k in range(len(c))]
        for c in circuits
    ]
    paulis = [[stim.PauliString(str(p.dense(layout.qubits))) for p in each] for each in inputs]

    def ours() -> None:
        _ = aces.Design.from_circuits(layout, circuits, inputs, twirl="dressed").matrix

    def loop(record: bool) -> None:
        for steps, each in zip(moments, paulis, strict=True):
            for pauli in each:
                visits = []
                for step in steps:
                    if record:
                        visits.append([(q, pauli[q]) for q in pauli.pauli_indices()])
                    pauli = pauli.after(step)

    jobs = {"ours": ours, "loop": lambda: loop(True), "bare": lambda: loop(False)}
    return {name: min(timed(work)[1] for _ in range(5)) for name, work in jobs.items()}


def collect() -> dict[str, float]:
    import collect_overhead

    return collect_overhead.measure()


@functools.cache
def measure(job: Callable[..., dict[str, float]], *arguments: object) -> dict[str, float]:
    words = [sys.executable, __file__, "--job", job.__name__, *map(str, arguments)]
    return json.loads(subprocess.run(words, check=True, stdout=subprocess.PIPE).stdout)


def peer_rows(peer: str | None) -> Iterator[Row]:
    ours = measure(grid, 10, 5)["seconds"]
    work, text = "grid_10x10: design, simulate, fit", f"{ours:.2f} s"
    if peer is None:
        yield work, text, "", None
        return
    printed = subprocess.run(shlex.split(peer), check=True, capture_output=True).stdout
    theirs = float(printed.split()[-1])
    text += f"; {theirs / ours:.0f}x faster than its {theirs:.1f} s"
    yield work, text, "10x qiskit-noise-learning", theirs >= 10 * ours


def scale_rows() -> Iterator[Row]:
    small, medium, large = measure(grid, 10, 5), measure(grid, 32, 1), measure(grid, 100, 1)
    ratio = medium["seconds"] / small["seconds"]
    yield "grid_32x32", f"{medium['seconds']:.1f} s, {ratio:.1f}x", "15x grid_10x10", ratio <= 15
    ratio = large["seconds"] / medium["seconds"]
    text = f"{large['seconds']:.0f} s, {ratio:.1f}x, {large['gib']:.1f} GiB"
    yield "grid_100x100", text, "30x grid_32x32, 8 GiB", ratio <= 30 and large["gib"] <= 8


def heavy_hex_rows() -> Iterator[Row]:
    small, large = measure(heavy_hex, 7, 15, "ECR"), measure(heavy_hex, 21, 39, "ECR")
    yield (
        f"heavy-hex, {small['qubits']} named qubits, ECR both ways: design, simulate, fit",
        f"{small['seconds']:.1f} s, and {large['seconds']:.1f} s for {large['qubits']:,} qubits",
        "10 s",
        small["seconds"] <= 10,
    )


def surface_rows() -> Iterator[Row]:
    found = measure(surface_code)
    yield (
        f"distance-25 surface code, {found['columns']:,} eigenvalues: design, fit",
        f"{found['seconds']:.1f} s, {found['gib']:.1f} GiB",
        "60 s, 4 GiB",
        found["seconds"] <= 60 and found["gib"] <= 4,
    )


def simulate_rows() -> Iterator[Row]:
    # Timings drift on a shared machine, so take the median of runs on one and two cores in turn.
    runs = [[measure.__wrapped__(willow, cores, 10**7) for cores in (1, 2)] for _ in range(5)]
    one, two = (sorted(each, key=lambda run: run["seconds"])[2] for each in zip(*runs, strict=True))
    more = measure(willow, 1, 10**8)
    ratio = one["cpu"] / one["stim"]
    text = f"{one['cpu']:.2f} s, {ratio:.2f}x"
    yield "`simulate`, willow_105, 10^7 shots: CPU", text, "2x FlipSimulator", ratio <= 2
    ratio = one["seconds"] / two["seconds"]
    yield (
        "the same on two cores",
        f"{two['seconds']:.2f} s, {ratio:.2f}x faster",
        "1.6x",
        ratio >= 1.6,
    )
    text = f"{one['gib']:.2f} GiB, and {more['gib']:.2f} GiB at 10^8"
    yield "the same: memory", text, "flat in the shots", more["gib"] <= 1.05 * one["gib"]


def collect_rows() -> Iterator[Row]:
    found = measure(collect)
    text = f"{found['outside_sampler_seconds']:.1f} s, {found['ratio']:.2f}x"
    yield (
        "`collect`, willow_105, 10^6 shots, outside the sampler",
        text,
        "3x serialisation",
        found["ratio"] <= 3,
    )


def matrix_rows() -> Iterator[Row]:
    found = measure(paper_matrix)
    ratio, bare = found["loop"] / found["ours"], found["bare"] / found["ours"]
    text = f"{found['ours']:.3f} s, {ratio:.1f}x faster ({bare:.1f}x if the loop records nothing)"
    yield "the paper's circuits to design matrix", text, "5x a `PauliString.after` loop", ratio >= 5


def start_rows() -> Iterator[Row]:
    for word in ("--help", "layouts"):
        words = [sys.executable, "-X", "importtime", "-m", "aces_cirq", word]
        done, seconds = timed(
            functools.partial(subprocess.run, words, capture_output=True, text=True)
        )
        light = not done.returncode and "cirq" not in done.stderr.split()
        yield (
            f"`aces-cirq {word}`",
            f"{seconds:.2f} s, {'no' if light else 'imports'} Cirq",
            "no Cirq",
            light,
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument(
        "rows", nargs="*", help="peer scale hex surface simulate collect matrix start"
    )
    parser.add_argument("--peer", help="times qiskit-noise-learning, and prints the seconds last")
    parser.add_argument("--job", help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.job:
        warnings.simplefilter("ignore", aces.AcesWarning)
        _ = aces.make_design, aces.simulate, aces.fit
        found = globals()[options.job](*options.rows)
        print(
            json.dumps(found | {"gib": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20})
        )
        return
    table: dict[str, Callable[[], Iterator[Row]]] = {
        "peer": lambda: peer_rows(options.peer),
        "scale": scale_rows,
        "hex": heavy_hex_rows,
        "surface": surface_rows,
        "simulate": simulate_rows,
        "collect": collect_rows,
        "matrix": matrix_rows,
        "start": start_rows,
    }
    print("| Work | Measured | Target | Met |\n|---|---|---|---|")
    for name in options.rows or table:
        if name in ("surface", "matrix") and not os.environ.get("ACES_REFERENCE_DIR"):
            print(f"| {name} | skipped: ACES_REFERENCE_DIR is not set | | |")
            continue
        for *cells, met in table[name]():
            print(
                f"| {' | '.join(cells)} | {'' if met is None else 'yes' if met else 'NO'} |",
                flush=True,
            )


if __name__ == "__main__":
    main()
