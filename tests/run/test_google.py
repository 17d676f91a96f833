"""Jobs against cirq_google's devices, serialisers, validators and virtual machines."""

import math
import runpy
from pathlib import Path
from unittest import mock

import cirq
import cirq_google
import numpy as np
import pytest
from cirq_google.api import v2
from cirq_google.engine import engine_validator
from devices import Device
from engine import Service, engine_sampler

import aces_cirq as aces
from aces_cirq._device.layout import device_of
from aces_cirq._experiment import workload
from aces_cirq._model.equations import equations_of
from aces_cirq._run import schedule
from aces_cirq._run.programs import Points, Programs, job_template, twirled_gates

EXAMPLE = Path(__file__).parents[2] / "examples" / "virtual_machine.py"


def check_jobs(design, processor, shots, twirls=32, choose=lambda plan: plan.jobs):
    """Validates jobs as Quantum Engine would, and returns the size of the largest."""
    device = cirq_google.engine.create_device_from_processor_id(processor)
    twirler, plan = schedule.schedule_run(equations_of(design), shots, twirls, 0)
    programs, sizes = Programs(device_of(design.layout)), []
    for job in choose(plan):
        template = job_template(twirler, job)
        drawn = [twirler.draw(setting, twirls, 0) for setting in job.settings]
        circuit = programs.symbolic(template, plan.key(job))
        sweep = Points.of(template, twirled_gates(job, drawn)).sweep()
        device.validate_circuit(circuit)
        # Of a sweep, the validator only counts the points, and slowly. One symbol has as many.
        assert len(sweep.sweeps[0]) == len(sweep)
        engine_validator.validate_for_engine([circuit], [sweep.sweeps[0]], job.repetitions)
        program = cirq_google.CIRCUIT_SERIALIZER.serialize(circuit)
        sizes.append(
            program.ByteSize() + v2.run_context_to_proto(sweep, job.repetitions).ByteSize()
        )
    assert max(sizes) <= engine_validator.MAX_MESSAGE_SIZE
    return max(sizes)


def test_the_limits_are_those_of_cirq_google():
    assert workload.MAX_JOB_BYTES == engine_validator.MAX_MESSAGE_SIZE
    assert workload.MAX_JOB_MOMENTS == engine_validator.MAX_MOMENTS
    assert workload.MAX_JOB_SHOTS == engine_validator.MAX_TOTAL_REPETITIONS


@pytest.mark.slow
def test_all_of_willows_jobs_are_valid():
    assert check_jobs(aces.make_design(aces.load_layout("willow_105")), "willow_pink", 10**7)


@pytest.mark.parametrize("twirl", ["merged", "dressed"])
@pytest.mark.parametrize("name", ["weber", "rainbow"])
def test_composite_jobs_are_valid_and_cut_to_the_repetition_limit(name, twirl):
    design = aces.make_design(aces.load_layout(name), twirl=twirl, max_depth=4)
    assert check_jobs(design, name, 10**10, 8, lambda plan: plan.jobs[:: len(plan.jobs) // 12])


@pytest.mark.slow
def test_a_long_sweep_is_cut_to_the_size_limit():
    design = aces.make_design(aces.load_layout("willow_105"))

    def shortest_cuts(plan):
        return sorted(plan.jobs, key=lambda job: job.circuits)[:1]

    assert check_jobs(design, "willow_pink", 10**7, 1024, shortest_cuts) > 7_000_000


class OverTheWire(cirq.Sampler):
    """Runs what is left of a job after serialisation."""

    def run_sweep(self, program, params, repetitions=1):
        serializer = cirq_google.CIRCUIT_SERIALIZER
        program = serializer.deserialize(serializer.serialize(program))
        sweep = v2.sweep_from_proto(v2.sweep_to_proto(params))
        results = cirq.Simulator(seed=0).run_sweep(program, sweep, repetitions)
        measurements = v2.find_measurements(program)
        return v2.results_from_proto(v2.results_to_proto([results], measurements), measurements)[0]


def test_jobs_and_results_survive_serialisation(pair_design):
    estimates = aces.collect(pair_design, OverTheWire(), shots=2000, twirls=8, seed=0)
    assert (estimates.eigenvalue == 1).all()


def test_a_processor_sampler(pair_design):
    processor = cirq_google.engine.SimulatedLocalProcessor(
        processor_id="local",
        validator=engine_validator.create_engine_validator(),
        program_validator=engine_validator.create_program_validator(),
    )
    estimates = aces.collect(pair_design, processor.get_sampler(), shots=2000, twirls=8, seed=0)
    assert (estimates.eigenvalue == 1).all() and estimates.attrs["origin"] == "simulated"


def test_a_refusal_of_cx_is_explained():
    layout = aces.Layout(cirq.GridQubit.rect(1, 2), two_qubit_gates=["CX"])
    with pytest.raises(aces.DesignError, match="(?s)refused job.*do not run CX"):
        aces.collect(aces.make_design(layout, max_depth=1), OverTheWire(), shots=2000, twirls=8)


@pytest.mark.parametrize(
    "gate, options, message",
    [
        ("CX", {}, "do not run CX"),
        ("CZ", {"twirl": "dressed", "max_depth": 6000}, "moments, and Quantum Engine takes"),
        ("CZ", {}, "bytes, and Quantum Engine takes"),
    ],
)
def test_what_engine_would_refuse_is_refused_before_the_first_job(
    gate, options, message, monkeypatch
):
    monkeypatch.setattr(workload, "MAX_JOB_BYTES", 2000)
    processor = mock.create_autospec(cirq_google.EngineProcessor, instance=True)
    layout = aces.Layout(cirq.GridQubit.rect(1, 2), two_qubit_gates=[gate])
    sampler = cirq_google.ProcessorSampler(processor=processor)
    with pytest.raises(aces.DesignError, match=message):
        aces.collect(aces.make_design(layout, **options), sampler, shots=10**5)
    processor.run_sweep_async.assert_not_called()


def slow_qubit():
    """Its deep circuits last 600 + 160 + 8 x 5,000 ns."""
    layout = aces.Layout(
        [cirq.GridQubit(0, 0)], two_qubit_gates=["CZ"], durations_ns={"one_qubit": 5000}
    )
    return aces.make_design(layout, max_depth=8)


def test_a_circuit_over_40_microseconds_is_refused_before_the_first_job(tmp_path):
    design, service = slow_qubit(), Service()
    options = {"shots": 10**4, "twirls": 8, "run_dir": tmp_path / "run"}
    message = "lasts 40,760 ns.*Engine takes about 40,000 ns.*max_duration_ns=40760"
    with pytest.raises(aces.DesignError, match=message):
        aces.collect(design, engine_sampler(service=service), **options)
    assert not list(tmp_path.iterdir()) and "40,760 ns" in repr(design)
    aces.write_jobs(design, options["run_dir"], shots=10**4, twirls=8)
    with pytest.raises(aces.DesignError, match=message):
        aces.collect(design, engine_sampler(service=service), **options)
    assert not service.sent
    estimates = aces.collect(design, engine_sampler(), **options, max_duration_ns=40760)
    assert (estimates.eigenvalue == 1).all()
    # The processor has shown that it takes them.
    assert aces.collect(design, engine_sampler(), **options).equals(estimates)


def test_the_limit_on_duration_is_engines_alone_and_can_be_lifted():
    layout, options = slow_qubit().layout, {"shots": 10**4, "twirls": 8, "max_depth": 8}
    with pytest.raises(aces.DesignError, match="Engine takes about 40,000 ns"):
        aces.characterize(engine_sampler(), layout, **options)
    lifted = aces.characterize(engine_sampler(), layout, **options, max_duration_ns=math.inf)
    other = aces.characterize(Device(layout.qubits), layout, **options)
    assert (lifted.estimates.eigenvalue == 1).all() and (other.estimates.eigenvalue == 1).all()


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*rows have decayed")
def test_the_virtual_machines_inserted_error_is_found(local_noise):
    """The second notebook is held to the same on willow_pink."""
    rate, std_error, truth = runpy.run_path(str(EXAMPLE))["compare"]("weber", twirls=16)
    assert np.abs(rate - truth) < min(0.1 * truth, 3.5 * std_error)
