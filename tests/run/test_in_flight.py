"""Jobs that overlap. Nothing here is timed: the mock service counts what it holds."""

import asyncio
import multiprocessing
import os
import signal
import sys
import threading

import cirq
import cirq_google
import duet
import pandas as pd
import pytest
from cirq_google.engine.local_simulation_type import LocalSimulationType
from devices import Repeatable, Wrapped, realistic_device
from engine import Service, engine_sampler, some_turns

import aces_cirq as aces
from aces_cirq._experiment import workload

OPTIONS = {"shots": 8064, "twirls": 8, "seed": 7}
JOBS = [f"job{k:04}" for k in range(36)]
VALUES = ["setting", "input", "eigenvalue", "std_error", "shots", "run_order"]
SIGNALS = pytest.mark.skipif(sys.platform != "linux", reason="it forks and sends signals")


@pytest.fixture(scope="module", autouse=True)
def more_jobs_than_the_window():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(workload, "_MAX_SHARED_CIRCUITS", 1)
        yield


def device(design):
    return Repeatable(realistic_device(design.layout.qubits))


def stored(path):
    return sorted(file.stem for file in path.glob("shots/*.npz"))


@pytest.fixture(scope="module")
def in_turn(pair_design, more_jobs_than_the_window):
    return aces.collect(pair_design, device(pair_design), **OPTIONS)[VALUES]


class Asynchronous(cirq.Sampler):
    def __init__(self, service):
        self.service = service

    async def run_sweep_async(self, program, params, repetitions=1):
        return (await self.service.run(program, params, repetitions))[1]


@pytest.mark.parametrize("most, window", [(100, 16), (None, 16), (3, 3), (1, 1)])
def test_the_window_is_filled_and_bounded(pair_design, in_turn, most, window):
    service = Service(device(pair_design))
    sampler = engine_sampler(service=service, max_concurrent_jobs=most)
    estimates = aces.collect(pair_design, sampler, **OPTIONS)
    assert service.most_in_flight == window and service.sent == JOBS
    assert (service.finished == JOBS) == (window == 1)
    pd.testing.assert_frame_equal(estimates[VALUES], in_turn)


def test_a_slow_job_holds_up_no_other(pair_design):
    others_done = duet.AwaitableFuture()

    async def wait(number):
        if number == len(JOBS) - 1:
            others_done.set_result(None)
        async with duet.timeout_scope(60):
            await (others_done if number == 0 else some_turns(number))

    service = Service(device(pair_design), wait)
    aces.collect(pair_design, engine_sampler(service=service), **OPTIONS)
    assert service.finished.index("job0000") >= len(JOBS) - 16


def test_any_asynchronous_sampler_overlaps_also_inside_an_asyncio_loop(pair_design, in_turn):
    service = Service(device(pair_design))

    async def cell():
        return aces.collect(pair_design, Asynchronous(service), **OPTIONS)

    pd.testing.assert_frame_equal(asyncio.run(cell())[VALUES], in_turn)
    assert service.most_in_flight == 16


def test_a_subclass_that_overrides_run_sweep_is_not_bypassed(pair_design):
    calls = []

    class Logging(cirq_google.ProcessorSampler):
        def run_sweep(self, program, params, repetitions=1):
            calls.append(program)
            return super().run_sweep(program, params, repetitions)

    processor = engine_sampler(service=Service(device(pair_design))).processor
    aces.collect(pair_design, Logging(processor=processor), **OPTIONS)
    assert len(calls) == len(JOBS)


def test_a_seeded_simulator_on_threads_stays_reproducible(pair_design):
    def run():
        processor = cirq_google.engine.SimulatedLocalProcessor(
            processor_id="local",
            sampler=realistic_device(pair_design.layout.qubits),
            simulation_type=LocalSimulationType.ASYNCHRONOUS,
        )
        return aces.collect(pair_design, processor.get_sampler(), **OPTIONS)

    first = run()
    pd.testing.assert_frame_equal(first[VALUES], run()[VALUES])
    times = first.drop_duplicates("setting").sort_values("run_order")
    assert (times.started.to_numpy()[1:] >= times.finished.to_numpy()[:-1]).all()


def test_a_failure_lets_the_others_finish_and_the_same_call_resumes(pair_design, in_turn, tmp_path):
    async def wait(number):
        await some_turns(number)
        if number in (5, 7):
            raise TimeoutError(f"number {number}")

    first, second = Service(device(pair_design), wait), Service(device(pair_design))
    with pytest.raises(TimeoutError, match="number 5") as caught:
        aces.collect(pair_design, engine_sampler(service=first), **OPTIONS, run_dir=tmp_path)
    assert "stopped at job0005" in caught.value.__notes__[0]
    assert caught.value.__notes__[1:] == ["Also failed: job0007."]
    assert stored(tmp_path) == sorted(set(first.sent) - {"job0005", "job0007"})
    assert 16 <= len(first.sent) < 20
    missing = sorted(set(JOBS) - set(stored(tmp_path)))
    estimates = aces.collect(
        pair_design, engine_sampler(service=second), **OPTIONS, run_dir=tmp_path
    )
    assert second.sent == missing
    pd.testing.assert_frame_equal(estimates[VALUES], in_turn)
    pd.testing.assert_frame_equal(aces.load_run(tmp_path).estimates, estimates)


def test_bad_results_of_one_job_lose_no_other(pair_design, tmp_path):
    service = Service(Wrapped(device(pair_design), lambda r, number: r[1:] if number == 2 else r))
    with pytest.raises(aces.DataError, match="7 results for its 8 twirls.*jobs are kept"):
        aces.collect(pair_design, engine_sampler(service=service), **OPTIONS, run_dir=tmp_path)
    assert stored(tmp_path) == sorted(set(service.sent) - {service.finished[2]})


def test_with_nowhere_to_keep_them_a_failure_does_not_wait_for_the_others(pair_design):
    service = Service(device(pair_design), fail_at=1)
    with pytest.raises(RuntimeError, match="the job failed") as caught:
        aces.collect(pair_design, engine_sampler(service=service), **OPTIONS)
    assert "Nothing is kept" in caught.value.__notes__[0]
    assert len(service.finished) < 8 and not service.in_flight


@SIGNALS
@pytest.mark.parametrize("while_waiting", [False, True])
def test_a_ctrl_c_loses_only_the_jobs_in_flight(pair_design, tmp_path, while_waiting):
    main, stuck = threading.main_thread().ident, [duet.AwaitableFuture() for _ in JOBS]
    give_up = threading.Timer(60, lambda: [each.try_set_result(None) for each in stuck])

    async def wait(number):
        if number == 25:
            press = threading.Timer(0.1, signal.pthread_kill, [main, signal.SIGINT])
            press.start() if while_waiting else signal.raise_signal(signal.SIGINT)
        await (some_turns(number) if number < 10 else stuck[number])

    service = Service(device(pair_design), wait)
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    give_up.start()
    try:
        with pytest.raises(KeyboardInterrupt) as caught:
            aces.collect(pair_design, engine_sampler(service=service), **OPTIONS, run_dir=tmp_path)
    finally:
        give_up.cancel()
        signal.signal(signal.SIGINT, before)
    assert "job0010, job0011" in caught.value.__notes__[0]
    assert "10 more in flight. Finished jobs are kept" in caught.value.__notes__[-1]
    assert stored(tmp_path) == JOBS[:10] and service.sent == JOBS[:26] and not service.in_flight


def run_and_die(design, path, ledger, where, count):
    """Collects, and is killed at the `count`th passage of `where`, noting what was in flight."""
    passages, replace = [], os.replace

    def passing(place):
        passages.append(place)
        if place == where and passages.count(where) == count:
            ledger.write_text(f"{' '.join(service.sent)}\n{' '.join(service.finished)}")
            os.kill(os.getpid(), signal.SIGKILL)

    def renaming(source, target):
        passing(f"before {target.parent.name}")
        replace(source, target)
        passing(f"after {target.parent.name}")

    async def wait(number):
        await some_turns(number)
        passing("service")

    os.replace, service = renaming, Service(device(design), wait)
    aces.collect(design, engine_sampler(service=service), **OPTIONS, run_dir=path)


@SIGNALS
def test_a_run_killed_with_jobs_in_flight_resumes(pair_design, in_turn, tmp_path):
    path, ledger = tmp_path / "run", tmp_path / "ledger"
    for kill in [("before twirls", 9), ("service", 4), ("before shots", 5), ("after shots", 6)]:
        before = {file: file.read_bytes() for file in path.glob("shots/*.npz")}
        arguments = pair_design, path, ledger, *kill
        process = multiprocessing.get_context("fork").Process(target=run_and_die, args=arguments)
        process.start()
        process.join()
        assert process.exitcode == -signal.SIGKILL
        after = {file: file.read_bytes() for file in path.glob("shots/*.npz")}
        sent, finished = map(str.split, ledger.read_text().split("\n"))
        new = {file.stem for file in after.keys() - before}
        assert before.items() <= after.items() and not {file.stem for file in before} & set(sent)
        assert new == set(finished[:-1] if kill[0] == "before shots" else finished)
        assert 8 <= len(set(sent) - new) <= 16
    sampler = engine_sampler(service=Service(device(pair_design)))
    estimates = aces.collect(pair_design, sampler, **OPTIONS, run_dir=path)
    pd.testing.assert_frame_equal(estimates[VALUES], in_turn)
    assert stored(path) == JOBS and not list(path.glob("*/.*"))
