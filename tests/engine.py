"""A `cirq_google.ProcessorSampler` on a mock processor, which opens no connection."""

import datetime
import inspect
import types
from unittest import mock

import cirq_google
import duet
import stimcirq
from devices import key_of

import aces_cirq as aces


def willow_pair():
    return aces.make_design(aces.load_layout("willow_105").subset(["q6_6", "q6_7"]), max_depth=1)


async def some_turns(number):
    """Latency without a clock: other jobs go on meanwhile, and finish out of order."""
    for _ in range(1 + 7 * number % 5):
        await duet.completed_future(None)


class Service:
    """Runs jobs on `device`, each after `wait(number)`, and keeps count of them by name."""

    def __init__(self, device=None, wait=some_turns, fail_at=None):
        self.device, self.wait, self.fail_at = device or stimcirq.StimSampler(), wait, fail_at
        self.sent, self.finished, self.in_flight, self.most_in_flight = [], [], 0, 0

    async def run(self, program, params, repetitions):
        number, name = len(self.sent), key_of(program).partition("_")[0]
        self.sent.append(name)
        self.in_flight += 1
        self.most_in_flight = max(self.most_in_flight, self.in_flight)
        try:
            await self.wait(number)
            if number + 1 == self.fail_at:
                raise RuntimeError("the job failed")
            results = self.device.run_sweep(program, params, repetitions)
            self.finished.append(name)
            return number, results
        finally:
            self.in_flight -= 1


def engine_result(result, job_id):
    make = cirq_google.EngineResult.from_result
    if "job_finished_time" in inspect.signature(make).parameters:  # Cirq 1.6
        return make(result, job_id=job_id, job_finished_time=datetime.datetime.now(datetime.UTC))
    return make(result, job_id=job_id)


def engine_sampler(processor_id="pink", snapshot="monday", fail_at=None, service=None, **options):
    processor = mock.create_autospec(cirq_google.EngineProcessor, instance=True)
    processor.processor_id, processor.project_id = processor_id, "mock"
    service = service or Service(fail_at=fail_at)

    async def run_sweep_async(program, params, repetitions, **_):
        async def results_async():
            number, results = await service.run(program, params, repetitions)
            name = f"{snapshot}-{number + 1}"
            return [engine_result(each, name) for each in results]

        return types.SimpleNamespace(results_async=results_async)

    processor.run_sweep_async = run_sweep_async
    options.setdefault("max_concurrent_jobs", 100)  # The default of Cirq 1.7; that of 1.6 is 10.
    return cirq_google.ProcessorSampler(
        processor=processor, snapshot_id=snapshot, device_config_name="default", **options
    )
