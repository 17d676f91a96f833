"""A `cirq_google.ProcessorSampler` on a mock processor, which opens no connection."""

import types
from unittest import mock

import cirq_google
import stimcirq

import aces_cirq as aces


def willow_pair():
    return aces.make_design(aces.load_layout("willow_105").subset(["q6_6", "q6_7"]), max_depth=1)


def engine_sampler(processor_id="pink", snapshot="monday", fail_at=None):
    processor = mock.create_autospec(cirq_google.EngineProcessor, instance=True)
    processor.processor_id, processor.project_id, programs = processor_id, "mock", []

    async def run_sweep_async(program, params, repetitions, **_):
        programs.append(program)
        if len(programs) == fail_at:
            raise RuntimeError("the job failed")
        name = f"{snapshot}-{len(programs)}"

        async def results_async():
            results = stimcirq.StimSampler().run_sweep(program, params, repetitions)
            return [cirq_google.EngineResult.from_result(each, job_id=name) for each in results]

        return types.SimpleNamespace(results_async=results_async)

    processor.run_sweep_async = run_sweep_async
    return cirq_google.ProcessorSampler(
        processor=processor, snapshot_id=snapshot, device_config_name="default"
    )
