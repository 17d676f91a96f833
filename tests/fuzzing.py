"""Feeds spoiled input to every parser, which may only succeed or raise an `AcesError`.

tests/test_fuzz.py runs a few cases of each, and benchmarks/fuzz.py many. A case depends only on
its parser's name, the seed and its number, so any one can be run again alone.
"""

import contextlib
import dataclasses
import faulthandler
import functools
import io
import json
import random
import resource
import signal
import sys
import traceback
import warnings
from collections.abc import Callable
from pathlib import Path
from unittest import mock

import cirq
import mutations
import stim
import stimcirq

import aces_cirq as aces
from aces_cirq._data.counts import read_counts
from aces_cirq._data.counts_file import read_counts_file
from aces_cirq._data.estimates import qubit_texts
from aces_cirq._data.matching import match
from aces_cirq._design.storage import read_design
from aces_cirq._device.layout import device_of
from aces_cirq._device.layout_labels import qubit_label
from aces_cirq._experiment.reading import qasm
from aces_cirq._experiment.reading.body import Reader
from aces_cirq._experiment.reading.circuit_file import read_circuit
from aces_cirq._model.calibration_file import read_calibration
from aces_cirq._model.equations import equations_of
from aces_cirq._util.table import read_table

MOST_SECONDS = 20
"""Of processor time for one case, so that a busy machine does not matter."""
MOST_BYTES = 2**30
"""Of address space, beyond what the process has once its samples are made."""
_LAST_RESORT_SECONDS = 300

RATES = {"one_qubit": 0.002, "two_qubit": 0.01, "readout": 0.02}
LAYOUTS = [
    '''format = 1
name = "chip"  # A remark.
grid = """
xx.
xxx
"""
origin = [4, 5]
two_qubit_gates = ["CZ", "ISWAP"]
dead_qubits = ["q5_7"]
dead_couplers = [["q4_5", "q4_6"]]
groups = [["q4_5", "q5_5"]]

[composites]
ISWAP = ["SQRT_ISWAP", "SQRT_ISWAP"]

[durations_ns]
measure = 600
''',
    """format = 2
qubits = ["q0", "q1", 2, "q(3)"]
two_qubit_gates = ["CX", "SQRT_ZZ"]
couplers = [["q0", "q1"], ["q1", "q2"], [0, 3]]
layers = [[["q0", "q1"]], [["q1", "q2"], ["q0", "q3"]]]
""",
    'format = 1\nline = 3\ntwo_qubit_gates = ["CZ"]\n',
]
TOML_WORDS = ["[]", "{}", "{a = 1}", "[[]]", "true", "1979-05-27", "line", "grid", "layers", '"q0"']
TABLE = 'Title\nname;value;used\n"a;b";1,5;WAHR\n\'=c;1.234,5e-3;no\n\n# Note\nd;;1\n'
STIM = """QUBIT_COORDS(0, 0) 0
QUBIT_COORDS(0, 1) 1
R 0 1
TICK
REPEAT 2 {
    H 0  # A remark.
    TICK
    CZ 0 1
    TICK
    CZ 0 1
    S[noiseless] 1
    TICK
    H 0
}
TICK
M 0 !1
DETECTOR(1, 2) rec[-1]
"""
STIM_WORDS = [
    *("MPP X0*Z1\n", "MPP X0*X0\n", "MPP !Z0\n", "CX rec[-1] 0\n", "CZ sweep[0] 1\n", "MPAD 1\n"),
    *(
        "SPP X0\n",
        "MZZ 0 1\n",
        "X_ERROR(0.1) 0\n",
        "HERALDED_ERASE(0.1) 1\n",
        "II 0 1\n",
        "MRY 0\n",
    ),
    *("SHIFT_COORDS(1e300)\n", "OBSERVABLE_INCLUDE(0) X0\n", "REPEAT 3 {\n", "}\n", "E(0.1) X1\n"),
    *("SWAP", "MX", "RX", "[noiseless]", "QUBIT_COORDS(2) 5\n"),
]
QASM = """OPENQASM 2.0;
include "qelib1.inc";
gate turn(t) a { rz(t / 2) a; rz(t / 2) a; }
gate three a, b, c { cx a, b; turn(pi) c; }
qreg q[3];
creg c[3];
x q[0];  // A remark.
three q[0], q[1], q[2];
barrier q;
u3(0, 2^1 * pi, -pi) q[1];
measure q -> c;
"""
QASM_WORDS = [
    *(
        "reset q[0];\n",
        "if (c == 1) x q[0];\n",
        "measure q[0] -> c[1];\n",
        "qreg r[2];\n",
        "h q;\n",
    ),
    *("opaque o a;\n", "gate e a { }\n", "ccx q[0], q[1], q[2];\n", "^9^9^9", "sqrt(-1)", "3.0"),
    *("if (c == 1) three q[0], q[1], q[2];\n", "input float[64] t;\n", "qubit[2] s;\n"),
]
MEMORY = """QUBIT_COORDS(0, 0) 0
QUBIT_COORDS(0, 1) 1
R 0 1
REPEAT 3 {
    TICK
    CZ 0 1
    TICK
    MR 1
    DETECTOR(1) rec[-1]
}
I[wait 400 ns] 0
TICK
M 0
DETECTOR rec[-1] rec[-2]
"""
RECORDS = "0000\n0000\n0100\n0000\n0001\n"
COUNTS = [
    {"stim": "X 0\nTICK\nCZ 0 1\nM 0 1", "counts": {"10": 97, "00": 3}},
    {"stim": "I 0 1", "counts": {"0 0": 99, "0 1": 1.0}, "note": "x"},
]


@dataclasses.dataclass(frozen=True)
class Parser:
    """How to make input for a parser, and how to use it.

    Attributes:
        file: where the input goes. What was there is put back afterwards.
        sample: valid content.
        spoil: from a generator and the sample to a case's content.
        use: reads the file, and works with what it holds.
    """

    file: Path
    sample: bytes
    spoil: Callable[[random.Random, bytes], bytes]
    use: Callable[[Path], object]


@dataclasses.dataclass
class Tally:
    """What came of one parser's cases. `findings` describes each that did neither."""

    accepted: int = 0
    refused: int = 0
    findings: list[str] = dataclasses.field(default_factory=list)


class Stalled(BaseException):
    """A case is over its time. No parser's `except Exception` can swallow this."""


def parsers(folder):
    """Returns every parser by name, with samples that the package has written into a folder."""
    layout = aces.load_layout("grid_1x2")
    design = aces.make_design(layout, max_depth=1)
    noise = aces.PauliNoise.depolarizing(design, **RATES)
    result = aces.fit(design, aces.simulate(design, noise, shots=10**5, seed=1))
    saved, run, offline = folder / "result", folder / "run", folder / "offline"
    result.to_csv(saved)
    _runs(run, offline)
    experiment, rows = equations_of(design).experiment, result.estimates.iloc[::6]
    workbook, scratch = io.BytesIO(), folder / "input"
    rows.to_excel(workbook, index=False)

    def text(sample, use, vocabulary=()):
        def spoil(rng, _):
            chosen = sample if isinstance(sample, str) else rng.choice(sample)
            return mutations.text_file(rng, chosen, vocabulary)

        first = sample if isinstance(sample, str) else sample[0]
        return Parser(scratch, first.encode(), spoil, use)

    def as_json(rng, data):
        return mutations.json_file(rng, data.decode())

    def stored(file, use):
        by_suffix = {".json": as_json, ".npz": mutations.archive_file}
        spoil = by_suffix.get(
            file.suffix, lambda rng, data: mutations.text_file(rng, data.decode())
        )
        return Parser(file, file.read_bytes(), spoil, use)

    def estimates(file):
        match(experiment, aces.read_estimates(file))

    def frame(file):
        changed = result.estimates.copy()
        for column, row, value in json.loads(file.read_text()):
            changed[column] = changed[column].astype(object)
            for position in range(len(changed)) if row is None else [row]:
                changed.at[position, column] = value
        aces.fit(design, changed)

    def spoil_frame(rng, _):
        row = rng.choice([None, rng.randrange(len(result.estimates))])
        value = rng.choice([*mutations.VALUES, *mutations.NUMBERS])
        return json.dumps([[rng.choice(list(result.estimates)), row, value]]).encode()

    def circuit(file):
        found = read_circuit(file)
        with contextlib.suppress(aces.AcesError):
            _count(found, {"01": 9})
        Reader(device_of(layout)).body(found, "The circuit").as_written()

    def records(file):
        _count(MEMORY, file)

    cycle = aces.make_design(layout, circuit=stim.Circuit(MEMORY), max_depth=4)
    noise = aces.PauliNoise.depolarizing(cycle, **RATES)
    cycle = aces.fit(cycle, aces.simulate(cycle, noise, shots=10**5, seed=1))

    def memory(file):
        found = read_circuit(file)
        for use in (cycle.to_stim_circuit, lambda circuit: _count(circuit, {"0000": 9})):
            with contextlib.suppress(aces.AcesError):
                use(found)
        cycle.predict(found)

    def calibration(file):
        found = read_calibration(file)
        with contextlib.suppress(aces.AcesError):
            aces.PauliNoise.from_calibration(design, found)
        aces.compare(found, result)

    def load_result(_):
        repr(aces.load_result(saved))

    def load_run(file):
        repr(aces.load_run(run if run in file.parents else offline))

    return {
        "layout": text(LAYOUTS, lambda file: aces.load_layout(file).to_toml(), TOML_WORDS),
        "labels": text(["q4_5 Q7", "cirq.GridQubit(4, 5)", "q(4, 5) q(-1, 2)"], _labels),
        "cells": text(TABLE, _cells),
        "estimates.csv": text(rows.to_csv(index=False), estimates),
        "estimates.xlsx": Parser(scratch, workbook.getvalue(), mutations.workbook_file, estimates),
        "matching": Parser(scratch, b"[]", spoil_frame, frame),
        "counts": Parser(scratch, json.dumps(COUNTS).encode(), as_json, _counts),
        "records.01": Parser(
            folder / "records.01",
            RECORDS.encode(),
            lambda rng, _: mutations.text_file(rng, RECORDS, ["0", "1", "0000\n"]),
            records,
        ),
        "records.b8": Parser(folder / "records.b8", bytes([0, 0, 2, 0, 8]), mutations.raw, records),
        "memory": text(MEMORY, memory, STIM_WORDS),
        "stim": text(STIM, circuit, STIM_WORDS),
        "qasm": text(QASM, lambda file: _count(_loose_text(file), {"110": 9}), QASM_WORDS),
        "cirq": Parser(scratch, cirq.to_json(_circuit(*layout.qubits)).encode(), as_json, circuit),
        "calibration": Parser(
            scratch, cirq.to_json(result.to_calibration()).encode(), as_json, calibration
        ),
        "design.npz": stored(saved / "design.npz", _design),
        "metadata.json": stored(saved / "metadata.json", load_result),
        "rows.npz": stored(saved / "rows.npz", load_result),
        "gates.csv": stored(saved / "gates.csv", load_result),
        "run.json": stored(run / "run.json", load_run),
        "twirls.npz": stored(min(run.glob("twirls/*.npz")), load_run),
        "shots.npz": stored(min(run.glob("shots/*.npz")), load_run),
        "results.json": stored(min(offline.glob("results/*.json")), load_run),
    }


def _runs(run, offline):
    """Collects a small run, and writes one whose first job has results."""
    layout, qubit = aces.load_layout("line_1"), cirq.LineQubit(0)
    design = aces.Design.from_circuits(layout, [cirq.Circuit(cirq.H(qubit))], [[cirq.Z(qubit)]])
    options = {"shots": 800, "twirls": 8, "seed": 1}
    aces.collect(design, stimcirq.StimSampler(), run_dir=run, **options)
    aces.write_jobs(design, offline, **options)
    file = min(offline.glob("jobs/*.json"))
    job = cirq.read_json(file)
    results = cirq.Simulator(seed=1).run_sweep(job["circuit"], job["sweep"], job["repetitions"])
    cirq.to_json(list(results), offline / "results" / file.name)


def _circuit(a, b):
    pulse = cirq.PhasedXZGate(x_exponent=1, z_exponent=0, axis_phase_exponent=0.5)
    loop = cirq.CircuitOperation(cirq.FrozenCircuit(cirq.CZ(a, b), cirq.X(a)), repetitions=2)
    return cirq.Circuit.from_moments(
        [cirq.reset(a)],
        [pulse(b), cirq.I(a)],
        [loop],
        [cirq.S(a).with_tags("noiseless")],
        [cirq.measure(a, b, key="m", invert_mask=(False, False))],
    )


def _loose_text(file):
    return file.read_bytes().decode(errors="replace")


def _labels(file):
    return [qubit_label(label) for label in qubit_texts(_loose_text(file))]


def _cells(file):
    read_table(file, required=["name", "value"], numeric=["value"], boolean=["used"])


def _count(circuit, counts):
    read_counts([circuit], [counts], ["Circuit 0"], "counts", aces.Model(), "big")


def _counts(file):
    found = read_counts_file(file)
    read_counts(found.circuits, found.counts, found.names, "counts", aces.Model(), "big")


def _design(file):
    design = aces.Design(read_design(file))
    repr(design), design.to_frame(), design.matrix


@contextlib.contextmanager
def fuzzing(folder):
    """Yields the parsers, in a process whose memory is capped from then on."""
    faulthandler.enable()
    # Building Cirq's OpenQASM parser takes longer than a hundred cases.
    one_reader = mock.patch.object(qasm, "QasmReader", functools.cache(qasm.QasmReader))
    with warnings.catch_warnings(), one_reader:
        warnings.simplefilter("ignore")
        warnings.simplefilter("error", RuntimeWarning)
        found = parsers(folder)
        for parser in found.values():
            parser.file.write_bytes(parser.sample)
            parser.use(parser.file)  # If this were refused, no case would get far.
        if (status := Path("/proc/self/statm")).exists():
            used = int(status.read_text().split()[0]) * resource.getpagesize()
            hard = resource.getrlimit(resource.RLIMIT_AS)[1]
            resource.setrlimit(resource.RLIMIT_AS, (used + MOST_BYTES, hard))
        yield found


def run_case(name, parser, seed, number, tally):
    """Runs one case, and adds what came of it to a tally."""

    def stall(*_):
        raise Stalled(f"over {MOST_SECONDS} s")

    parser.file.write_bytes(parser.spoil(random.Random(f"{name} {seed} {number}"), parser.sample))
    signal.signal(signal.SIGPROF, stall)
    signal.setitimer(signal.ITIMER_PROF, MOST_SECONDS)
    # A signal cannot stop compiled code, so that gets the whole process ended.
    faulthandler.dump_traceback_later(_LAST_RESORT_SECONDS, exit=True, file=sys.__stderr__)
    try:
        parser.use(parser.file)
        tally.accepted += 1
    except (Exception, Stalled) as error:
        if isinstance(error, aces.AcesError) and not isinstance(error, MemoryError):
            tally.refused += 1
        else:
            frames = traceback.extract_tb(error.__traceback__)
            last = [frames[0], *(f for f in frames if "aces_cirq" in Path(f.filename).parts)][-1]
            tally.findings.append(
                f"{name}, case {number}: {Path(last.filename).name}, line {last.lineno}: "
                f"{type(error).__name__}: {ascii(str(error))[:160]}"
            )
    finally:
        signal.setitimer(signal.ITIMER_PROF, 0)
        faulthandler.cancel_dump_traceback_later()
        parser.file.write_bytes(parser.sample)
