import warnings

import cirq
import numpy as np
import pandas as pd
import pytest
import stimcirq
import sympy
from devices import Device, Error, Repeatable, Wrapped, key_of, realistic_device
from truth import rms

import aces_cirq as aces
from aces_cirq._experiment import workload

SHORT_OF_RANK = pytest.mark.filterwarnings("ignore:The design is short of rank")


def noisy(design):
    return Repeatable(realistic_device(design.layout.qubits))


def repeated_cz(count, copies=1):
    """Every Pauli on a pair, through `count` CZs, in `copies` circuits."""
    layout = aces.load_layout("grid_1x2")
    paulis = [cirq.DensePauliString(divmod(k, 4)).on(*layout.qubits) for k in range(1, 16)]
    circuit = cirq.Circuit([cirq.CZ(*layout.qubits)] * count)
    return aces.Design.from_circuits(layout, [circuit] * copies, [paulis] * copies)


@pytest.mark.parametrize("twirl", ["merged", "dressed"])
@pytest.mark.parametrize("gate", ["CZ", "CX", "ISWAP"])
def test_a_perfect_device_gives_eigenvalues_of_one(gate, twirl):
    layout = aces.Layout(cirq.LineQubit.range(3), two_qubit_gates=[gate])
    design = aces.make_design(layout, twirl=twirl, max_depth=4)
    estimates = aces.collect(design, Device(layout.qubits), shots=20_000, twirls=8, seed=1)
    assert (estimates.eigenvalue == 1).all() and (estimates.std_error > 0).all()
    assert set(estimates.setting) == set(design.settings.setting)


@SHORT_OF_RANK
@pytest.mark.parametrize(
    "sampler",
    [
        stimcirq.StimSampler(),
        cirq.Simulator(seed=0),
        cirq.DensityMatrixSimulator(seed=0),
        cirq.CliffordSimulator(seed=0),
    ],
    ids=lambda sampler: type(sampler).__name__,
)
def test_library_samplers(sampler):
    a, b, c = qubits = [cirq.GridQubit(0, 5), cirq.GridQubit(1, 5), cirq.GridQubit(9, 2)]
    layout = aces.Layout(qubits, two_qubit_gates=["CX", "CZ"])
    circuit = cirq.Circuit(cirq.H(a), cirq.Y(c), cirq.CNOT(b, a), cirq.S(b), cirq.CZ(a, b))
    design = aces.Design.from_circuits(layout, [circuit], [[cirq.X(a), cirq.Y(b), cirq.X(c)]])
    estimates = aces.collect(design, sampler, shots=128, twirls=16, seed=3)
    assert (estimates.eigenvalue == 1).all() and len(estimates) >= 3
    assert estimates.attrs.pop("started") <= estimates.attrs.pop("finished")
    assert estimates.attrs == {"origin": "simulated", "seed": 3}


def test_the_table_and_the_budget(pair_design):
    sampler = Wrapped(device := realistic_device(pair_design.layout.qubits))
    estimates = aces.collect(pair_design, sampler, shots=10_007)
    columns = "circuit setting input input_qubits output output_qubits eigenvalue std_error shots"
    assert list(estimates)[:9] == columns.split()
    assert estimates.attrs["origin"] == "measured"
    settings = estimates.drop_duplicates("setting").sort_values("run_order")
    assert settings.shots.sum() == device.shots == 10_007 // 32 * 32
    assert settings.run_order.tolist() == list(range(len(settings)))
    sent = [(len(p) - 3, 32 * r) for p, sweep, r in sampler.calls for _ in range(len(sweep) // 32)]
    depths = pair_design.settings.depth[settings.setting]
    assert sent == list(zip(depths, settings.shots, strict=True))
    assert not settings.setting.is_monotonic_increasing
    for program, sweep, repetitions in sampler.calls:
        assert type(repetitions) is int and type(sweep) is cirq.Zip
        assert {len(points) for points in sweep.sweeps} == {len(sweep)}
        assert set(sweep.keys) == cirq.parameter_names(program)
    seed = estimates.attrs["seed"]
    again = aces.collect(pair_design, realistic_device(device.qubits), shots=10_007, seed=seed)
    pd.testing.assert_frame_equal(again, estimates)


def test_uneven_noise_lands_on_the_right_gate_direction_qubit_and_pauli():
    a, b, c = qubits = [cirq.LineQubit(k) for k in (1, 4, 10)]
    layout = aces.Layout(qubits, two_qubit_gates=["CX"], couplers=[(a, b), (b, c)])
    two_qubit = {(a, b): Error({"XZ": 0.01}), (b, a): Error({"YI": 0.02, "IZ": 0.005})}
    device = Device(qubits, two_qubit=two_qubit, idle={c: Error({"Z": 0.015})}, readout=(0, 0.02))
    design = aces.make_design(layout, max_depth=6)
    estimates = aces.collect(design, device, shots=10**6, twirls=16, seed=0)
    errors = aces.fit(design, estimates, prep="ideal").pauli_errors
    found = errors[errors.gate.isin(["CX", "IDLE"])].set_index(["gate", "qubits", "pauli"])
    truth = pd.Series(0.0, found.index)
    truth["CX", "q1 q4", "XZ"], truth["IDLE", "q10", "Z"] = 0.01, 0.015
    truth["CX", "q4 q1", "YI"], truth["CX", "q4 q1", "IZ"] = 0.02, 0.005
    assert (abs(found.raw_probability - truth) < 4 * found.std_error).all()
    assert found.std_error.max() < 0.001


@SHORT_OF_RANK
def test_each_of_seventy_qubits_is_counted_on_its_own():
    layout = aces.load_layout("line_70")
    inputs = [cirq.Z(q) for q in layout.qubits] + [cirq.PauliString(cirq.Z.on_each(layout.qubits))]
    design = aces.Design.from_circuits(layout, [cirq.Circuit()], [inputs])

    def flip(results, _):
        for result in results:
            (bits,) = result.records.values()
            bits[:, 0, 66] ^= True
            bits[:50, 0, 69] ^= True
        return results

    estimates = aces.collect(design, Wrapped(stimcirq.StimSampler(), flip), shots=1600, twirls=8)
    assert estimates.eigenvalue.tolist() == [1] * 66 + [-1, 1, 1, 0.5, -0.5]


@SHORT_OF_RANK
@pytest.mark.parametrize("twirls", [16, 32, 100])
def test_lopsided_readout_cancels_and_stays_out_of_the_error_bars(twirls):
    design = repeated_cz(0, copies=8)
    device = Device(design.layout.qubits, readout=[(0.01, 0.05), (0.15, 0.01)])
    estimates = aces.collect(design, device, shots=4 * 10**6, twirls=twirls, seed=2)
    truth = estimates.output_qubits.map({"q0_0": 0.94, "q0_1": 0.84, "q0_0 q0_1": 0.94 * 0.84})
    shot_noise = np.sqrt((1 - truth**2) / estimates.shots)
    # Independent flips would give 0.04 / sqrt(twirls) or more: at least three times shot noise.
    assert rms((estimates.eigenvalue - truth) / shot_noise) == pytest.approx(1, abs=0.2)
    assert rms(estimates.std_error / shot_noise) == pytest.approx(1, abs=0.08)


@SHORT_OF_RANK
@pytest.mark.parametrize("twirls", [8, 32, 48])
def test_error_bars_include_the_scatter_of_coherent_errors(twirls):
    design = repeated_cz(6, copies=12)
    qubits, angle = tuple(design.layout.qubits), 0.06
    error = Error(angles={"ZZ": angle})
    device = Device(qubits, two_qubit={qubits: error}, readout=(0.01, 0.05))
    estimates = aces.collect(design, device, shots=4 * 10**6, twirls=twirls, seed=4)
    lines = estimates[estimates.input.str.count("[XY]") == 1]
    miss = lines.eigenvalue - np.cos(2 * angle) ** 6 * 0.94 ** lines.output.str.len()
    assert abs(miss.mean()) < 4 * rms(lines.std_error) / np.sqrt(lines.setting.nunique())
    assert rms(miss) / rms(lines.std_error) == pytest.approx(1, abs=0.25)
    assert rms(miss) > 2 * rms(np.sqrt((1 - lines.eigenvalue**2) / lines.shots))


@SHORT_OF_RANK
@pytest.mark.parametrize("asked, used", [(2, 2), (3, 2), (4, 4), (5, 4), (10, 8), (50, 48)])
def test_awkward_numbers_of_twirls_warn_and_do_not_understate_the_error(asked, used):
    design = repeated_cz(0, copies=4)
    sampler = Wrapped(Device(design.layout.qubits, readout=(0.01, 0.05)))
    with pytest.warns(aces.AcesWarning, match=f"twirls={asked}.* gets {used}"):
        estimates = aces.collect(design, sampler, shots=10**6, twirls=asked, seed=0)
    assert sum(len(sweep) for _, sweep, _ in sampler.calls) == used * len(design.settings)
    truth = 0.94 ** estimates.output.str.len()
    assert rms((estimates.eigenvalue - truth) / estimates.std_error) < 1.4


@pytest.mark.parametrize(
    "options, message",
    [
        ({"twirls": 1}, "twirls=1 is not valid.*do not average out"),
        ({"twirls": 0}, "twirls=0 is not valid"),
        ({"twirls": 10**9}, "from 2 to 65,536"),
        ({"twirls": 2.5}, "whole number"),
        ({"shots": 1000}, "at least 1,152 shots"),
        ({"shots": 2000, "twirls": 100}, "at least 3,600 shots"),
        ({"shots": "many"}, "whole number"),
        ({"shots": 10**14}, "over the limit"),
        ({"shots": 10**13}, "jobs, over the limit"),
        ({"seed": -1}, "seed=-1"),
        ({"max_duration_ns": 0}, "max_duration_ns=0 is not valid"),
        ({"max_duration_ns": "40us"}, "Give nanoseconds"),
        ({"max_duration_ns": 900}, "lasts 1,003 ns.*max_duration_ns=900 allows"),
        ({"run_dir": 3}, "run_dir=3"),
        ({"sampler": cirq.Simulator}, "instance of cirq.Sampler"),
        ({"sampler": "willow_pink"}, "get_sampler"),
        ({"design": "grid_1x2"}, "make_design"),
    ],
)
def test_bad_arguments_cost_nothing(pair_design, tmp_path, options, message):
    sampler = Wrapped(cirq.Simulator())
    given = {"design": pair_design, "sampler": sampler, "shots": 10**4, "run_dir": tmp_path / "run"}
    with pytest.raises(aces.DesignError, match=message):
        aces.collect(**given | options)
    assert not sampler.calls and not list(tmp_path.iterdir())


def test_the_stated_number_of_shots_is_enough(pair_design):
    assert set(aces.collect(pair_design, noisy(pair_design), shots=1152).shots) == {32}


def test_a_design_short_of_rank_warns_before_the_first_job():
    sampler = Wrapped(cirq.Simulator())
    with warnings.catch_warnings(), pytest.raises(aces.AcesWarning, match="short of rank"):
        warnings.simplefilter("error", aces.AcesWarning)
        aces.collect(repeated_cz(2), sampler, shots=10**4)
    assert not sampler.calls


def rebuilt(results, *, bits=lambda bits: bits, key=str, params=lambda params: params):
    return [
        cirq.ResultDict(
            params=cirq.ParamResolver(params(dict(result.params.param_dict))),
            records={key(name): bits(array) for name, array in result.records.items()},
        )
        for result in results
    ]


HARMLESS = {
    "reversed": lambda results: results[::-1],
    "bool": lambda results: rebuilt(results, bits=lambda b: b.astype(bool)),
    "int8": lambda results: rebuilt(results, bits=lambda b: b.astype(np.int8)),
    "float": lambda results: rebuilt(results, bits=lambda b: b.astype(float)),
    "extra shots": lambda results: rebuilt(results, bits=lambda b: np.concatenate([b, 1 - b])),
    "no parameters": lambda results: rebuilt(results, params=lambda p: {}),
    "symbols and float32": lambda results: rebuilt(
        results[::-1], params=lambda p: {sympy.Symbol(k): np.float32(p[k]) for k in sorted(p)}
    ),
}


@pytest.mark.parametrize("change", HARMLESS)
def test_the_form_and_order_of_results_do_not_matter(pair_design, change):
    sampler = Wrapped(noisy(pair_design), lambda results, _: HARMLESS[change](results))
    expected = aces.collect(pair_design, noisy(pair_design), shots=8000, twirls=8, seed=1)
    estimates = aces.collect(pair_design, sampler, shots=8000, twirls=8, seed=1)
    # Two equal twirls may swap their shots, which moves only the error bar.
    pd.testing.assert_series_equal(estimates.eigenvalue, expected.eigenvalue)


BAD = {
    "lacks the measurement key 'job0003_.*it has 'job0002_": lambda r: rebuilt(
        r, key=lambda key: key.replace("job0003", "job0002")
    ),
    "1 bits a shot, for 2 qubits": lambda r: rebuilt(r, bits=lambda b: b[:, :, :1]),
    "4 bits a shot": lambda r: rebuilt(r, bits=lambda b: np.tile(b, 2)),
    "has 1 repetitions, not": lambda r: rebuilt(r, bits=lambda b: b[:1]),
    "the value 2, not 0 or 1": lambda r: rebuilt(r, bits=lambda b: b * 2),
    "the value -1": lambda r: rebuilt(r, bits=lambda b: 1 - 2 * b.astype(int)),
    "the value nan": lambda r: rebuilt(r, bits=lambda b: b * np.nan),
    "not one measurement a shot": lambda r: rebuilt(r, bits=lambda b: np.tile(b, (1, 2, 1))),
    "not a table": lambda r: [cirq.ResultDict(measurements={"m": np.zeros(3)})] * len(r),
    "31 results for its 32 twirls": lambda r: r[1:],
    "repeats a twirl": lambda r: [r[0]] * len(r),
    "not those of any": lambda r: rebuilt(r, params=lambda p: dict.fromkeys(p, 0.25)),
    "lacks the parameter": lambda r: rebuilt(r, params=lambda p: {"t": 1}),
    "not a number": lambda r: rebuilt(r, params=lambda p: dict.fromkeys(p, "x")),
    "None where a cirq.Result": lambda r: None,
}


@pytest.mark.parametrize("message", BAD)
def test_bad_results_name_the_job_and_keep_the_rest(pair_design, tmp_path, message):
    options = {"shots": 8000, "twirls": 8, "seed": 7, "run_dir": tmp_path}
    sampler = Wrapped(noisy(pair_design), lambda r, number: BAD[message](r) if number == 3 else r)
    with pytest.raises(aces.DataError, match=f"job0003 .*{message}.*Finished jobs are kept"):
        aces.collect(pair_design, sampler, **options)
    assert sorted(file.stem for file in (tmp_path / "shots").iterdir()) == sampler.jobs[:3]


class NoSymbols(cirq.Sampler):
    """Refuses symbols, and returns a batch's results in the wrong order."""

    def __init__(self, device, error):
        self.device, self.error, self.refusals = device, error, 0

    def run_sweep(self, program, params, repetitions=1):
        if cirq.is_parameterized(program):
            self.refusals += 1
            raise self.error
        return self.device.run_sweep(program, params, repetitions)

    def run_batch(self, programs, params_list=None, repetitions=1):
        return super().run_batch(programs, params_list, repetitions)[::-1]


@pytest.mark.parametrize("error", [TypeError("not a float"), RuntimeError("No symbols, please")])
def test_a_sampler_that_takes_no_symbols_gets_the_same_circuits(pair_design, error):
    sampler = NoSymbols(realistic_device(pair_design.layout.qubits), error)
    options = {"shots": 8000, "twirls": 8, "seed": 1}
    expected = aces.collect(pair_design, realistic_device(pair_design.layout.qubits), **options)
    estimates = aces.collect(pair_design, sampler, **options)
    pd.testing.assert_frame_equal(estimates, expected)
    assert sampler.refusals == 1


def test_a_lost_connection_is_passed_on_and_not_retried(pair_design):
    sampler = NoSymbols(device := Device(pair_design.layout.qubits), ConnectionError("lost"))
    with pytest.raises(ConnectionError) as caught:
        aces.collect(pair_design, sampler, shots=8000)
    assert "job0000" in caught.value.__notes__[0] and "run_dir=" in caught.value.__notes__[0]
    assert device.shots == 0


def test_jobs_are_cut_to_the_limits_and_lose_nothing(pair_design, monkeypatch, tmp_path):
    monkeypatch.setattr(workload, "MAX_JOB_SHOTS", 700)
    monkeypatch.setattr(workload, "MAX_JOB_BYTES", 3000)
    # A qubit that always reads 0 shows any imbalance in full.
    sampler = Wrapped(device := Device(pair_design.layout.qubits, readout=[(0, 1), (0, 0)]))
    estimates = aces.collect(pair_design, sampler, shots=64_000, seed=0, run_dir=tmp_path)
    assert len({key_of(program) for program, *_ in sampler.calls}) == len(sampler.calls)
    assert max(len(sweep) * repetitions for _, sweep, repetitions in sampler.calls) <= 700
    assert min(len(sweep) for _, sweep, _ in sampler.calls) < 32
    assert estimates.drop_duplicates("setting").shots.sum() == device.shots == 64_000
    single = estimates[estimates.output.str.len() == 1]
    assert (single.eigenvalue == np.where(single.output_qubits == "q0_1", 1, 0)).all()

    for file in sorted((tmp_path / "shots").iterdir())[::5]:
        file.unlink()
    with pytest.warns(aces.AcesWarning, match="have no results"):
        partial = aces.load_run(tmp_path).estimates
    both = partial.merge(single, on=["setting", "input", "input_qubits"])
    assert (both.eigenvalue_x == both.eigenvalue_y).all() and (both.shots_x < both.shots_y).any()
