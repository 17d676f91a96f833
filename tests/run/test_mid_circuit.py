"""Measurement, reset and waits on samplers that know nothing of the package."""

import functools

import cirq
import cirq_google
import numpy as np
import pandas as pd
import pytest
import stim
import stimcirq
from cycle_devices import DampedPair, StimChip, beside_truth, chip_for
from devices import Repeatable, Wrapped

import aces_cirq as aces
from aces_cirq._model.equations import equations_of
from aces_cirq._run.twirl import Twirler

PAIR = aces.Layout(range(2), two_qubit_gates=["CZ"])
A, B = PAIR.qubits
CYCLE = stim.Circuit("H 0\nTICK\nMR 0\nTICK\nI[wait 400 ns] 0\nTICK\nM 0 1")
RUN = {"shots": 30_000, "twirls": 8, "seed": 1}


@functools.cache
def small():
    return aces.make_design(PAIR, circuit=CYCLE, max_depth=7)


def rms(values):
    return np.sqrt((values**2).mean())


def test_a_17_qubit_memory_is_learned_from_a_black_box():
    memory = stim.Circuit.generated("surface_code:rotated_memory_z", distance=3, rounds=9)
    chip, layout = chip_for(memory), aces.Layout.from_circuit(memory)
    result = aces.characterize(chip, layout, circuit=memory, shots=6 * 10**6, seed=1)
    gates, errors = (beside_truth(each, chip) for each in (result.gates, result.pauli_errors))
    measured, waiting = gates[gates.gate == "MCM"], gates[gates.context != ""]
    assert (len(measured), len(waiting)) == (8, 18) and result.diagnostics.model_fits
    assert rms(measured.relative) < 0.06 and rms(waiting.relative) < 0.05
    own = errors[(errors.pauli == "record") | (errors.context != "")]
    # The rms of n normal values is 1, give or take 1 / sqrt(2n).
    assert abs(rms(own.z) - 1) < 3.5 / np.sqrt(2 * len(own))
    assert errors[errors.gate.isin(["MCM", "R"])].z.abs().max() < 4
    assert len(result.design.settings) == 112


def test_an_error_that_a_measurement_shares_with_its_neighbour_is_found():
    layout = aces.Layout(range(3), two_qubit_gates=["CZ"])
    a, b, c = layout.qubits
    chip = StimChip([a, b, c], layout.couplers, shared=[(b, c, 0.002)])
    circuit = stim.Circuit("I 0 1 2\nTICK\nMR 1\nTICK\nM 0 1 2")
    model = aces.Model(crosstalk=True)
    result = aces.characterize(chip, layout, circuit=circuit, model=model, shots=10**6, seed=0)
    (found,) = result.correlations.query("significant").itertuples()
    assert (found.qubits, found.pauli) == ("q1 q2", "after, Z") and "MCM" in found.context
    assert abs(found.rate - 0.002) < 4 * found.std_error < 0.001
    known = aces.PauliNoise.depolarizing(result.design, one_qubit=0, two_qubit=0, readout=0)
    known = known.with_errors("CROSSTALK", [c, b], {"Z, after": 0.002}).pauli_errors
    assert known.query("probability > 1e-9")[["qubits", "context", "pauli"]].values.tolist() == [
        ["q1 q2", found.context, "after, Z"]
    ]


def test_decay_and_precession_leave_the_errors_of_the_twirled_windows():
    device, circuit = DampedPair(), stim.Circuit("I 0 1\nTICK\nMR 0\nTICK\nMR 1\nTICK\nM 0 1")
    result = aces.characterize(device, PAIR, circuit=circuit, shots=10**6, seed=0)
    rows = device.beside_truth(result)
    assert len(rows) == 20 and rows.z.abs().max() < 3.5 and result.diagnostics.model_fits
    # Unbalanced, decay in twelve windows would scatter these by 0.008 * sqrt(12 / 32) = 0.005.
    rows = result.estimates[
        result.residuals.context.eq("during MCM") & (result.residuals.depth > 9)
    ]
    rows = rows[rows.input == "Z"]
    shot_noise = np.sqrt((1 - rows.eigenvalue**2) / rows.shots)
    assert len(rows) == 4 and rms(rows.std_error / shot_noise) < 1 + 3.5 / np.sqrt(2 * 4 * 29)


@pytest.mark.parametrize("twirls", [8, 12, 32])
@pytest.mark.parametrize("twirl", ["merged", "dressed"])
def test_every_record_and_every_pair_that_is_read_together_is_balanced(twirl, twirls):
    circuit = stim.Circuit("H 0 1\nTICK\nMX 0\nTICK\nMR 1\nTICK\nH 0 1")
    own = aces.Design.from_circuits(PAIR, [circuit], [[cirq.Z(A), cirq.X(B)]], twirl=twirl)
    for design in (aces.make_design(PAIR, circuit=circuit, twirl=twirl), own):
        experiment = equations_of(design).experiment
        twirler = Twirler(experiment)
        for setting in np.flatnonzero(twirler.num_bits > 2):
            flips = twirler.draw(setting, twirls, 0).flips.astype(int)
            assert (2 * flips.sum(axis=1) == twirls).all()
            read = experiment.flows.bits[
                experiment.readings.flow[experiment.readings.span(setting)]
            ]
            parities = read[:, : len(flips)].astype(bool) @ flips % 2
            assert twirls == 12 or (2 * parities.sum(axis=1) == twirls).all()


class WithoutSymbols(cirq.Sampler):
    def run_sweep(self, program, params, repetitions=1):
        if cirq.is_parameterized(program):
            raise ValueError("The circuit has symbols.")
        return stimcirq.StimSampler().run_sweep(program, params, repetitions)


@pytest.mark.parametrize("sampler", [stimcirq.StimSampler(), WithoutSymbols(), cirq.Simulator()])
def test_without_noise_every_flow_is_exactly_one(sampler):
    design = aces.make_design(
        PAIR, circuit=CYCLE, max_depth=3 + 4 * (type(sampler) is not cirq.Simulator)
    )
    with pytest.warns(aces.AcesWarning, match="4 twirls"):
        estimates = aces.collect(design, sampler, shots=32 * len(design.settings), twirls=4, seed=0)
    assert (estimates.eigenvalue == 1).all() and (estimates.records != "").any()


def test_googles_serializer_takes_the_jobs():
    layout = aces.Layout(cirq.GridQubit.rect(1, 2), two_qubit_gates=["CZ"])
    a, b = layout.qubits
    steps = cirq.H(a), cirq.measure(a), cirq.reset(a), cirq.wait(b, nanos=400), cirq.H(a)
    design = aces.make_design(layout, circuit=cirq.Circuit.from_moments(*steps), max_depth=7)
    aces.collect(design, chip := StimChip([a, b], []), **RUN)
    keys = [str(op.gate.key) for op in chip.calls[0].all_operations() if cirq.is_measurement(op)]
    assert keys[0] == keys[1] == keys[2] + "_m0"
    for program in chip.calls:
        back = cirq_google.CIRCUIT_SERIALIZER.deserialize(
            cirq_google.CIRCUIT_SERIALIZER.serialize(program)
        )
        assert [len(moment) for moment in back] == [len(moment) for moment in program]


def test_a_broken_run_resumes_and_offline_jobs_give_the_same(tmp_path):
    def chip():
        return Repeatable(StimChip([A, B], []))

    def failing(results, number):
        if number == 5:
            raise ConnectionResetError("Connection reset by peer")
        return results

    whole = aces.collect(small(), chip(), **RUN)
    with pytest.raises(ConnectionResetError):
        aces.collect(small(), Wrapped(chip(), failing), run_dir=tmp_path / "run", **RUN)
    resumed = aces.collect(small(), rest := Wrapped(chip()), run_dir=tmp_path / "run", **RUN)
    assert rest.jobs[0] == "job0005"
    aces.write_jobs(small(), tmp_path / "offline", **RUN)
    for path in (tmp_path / "offline" / "jobs").iterdir():
        job = cirq.read_json(path)
        results = chip().run_sweep(job["circuit"], job["sweep"], job["repetitions"])
        cirq.to_json(results, tmp_path / "offline" / "results" / path.name)
    for other in (resumed, *(aces.load_run(tmp_path / d).estimates for d in ("run", "offline"))):
        pd.testing.assert_frame_equal(other.loc[:, :"shots"], whole.loc[:, :"shots"])


class Refusing(cirq.Sampler):
    def __init__(self, kind, error):
        self.kind, self.error, self.finished = kind, error, 0

    def run_sweep(self, program, params, repetitions=1):
        if any(isinstance(op.gate, self.kind) for op in program[:-1].all_operations()):
            raise self.error
        self.finished += 1
        return StimChip([A, B], []).run_sweep(program, params, repetitions)


@pytest.mark.parametrize(
    ("kind", "error", "cause"),
    [
        (cirq.MeasurementGate, ValueError("All measurements must be terminal"), "measurement: All"),
        (cirq.MeasurementGate, RuntimeError("Duplicate key 'm'"), "measurement: Duplicate"),
        (cirq.ResetChannel, NotImplementedError("Unsupported: reset(q(0))"), "reset: Unsupp"),
    ],
)
def test_a_refusal_comes_at_the_first_job_and_says_what_still_works(kind, error, cause):
    sampler = Refusing(kind, error)
    with pytest.raises(aces.DesignError, match=f"job0000, its first with mid-circuit {cause}") as e:
        aces.collect(small(), sampler, **RUN)
    assert sampler.finished == 0 and "can still be learned" in str(e.value)


def test_another_failure_of_the_first_job_is_passed_on_with_a_hint():
    with pytest.raises(RuntimeError, match="Error 17") as caught:
        aces.collect(small(), Refusing(cirq.MeasurementGate, RuntimeError("Error 17")), **RUN)
    assert "first job with mid-circuit measurement" in caught.value.__notes__[0]


def test_a_sampler_that_keeps_one_record_of_each_key_is_refused():
    def last_alone(results, _):
        return [
            cirq.ResultDict(
                params=each.params, records={k: v[:, -1:] for k, v in each.records.items()}
            )
            for each in results
        ]

    with pytest.raises(
        aces.DesignError, match="does not return mid-circuit.*job0000.*not 2 measur"
    ):
        aces.collect(small(), Wrapped(StimChip([A, B], []), last_alone), **RUN)
