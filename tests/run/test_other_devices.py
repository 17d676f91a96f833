"""Devices and samplers that are not Google's. Nothing here opens a connection."""

import warnings

import cirq
import cirq_aqt
import cirq_google
import cirq_ionq
import cirq_pasqal
import numpy as np
import pytest
import strict_devices
from cirq_aqt.aqt_device import get_aqt_device
from devices import Wrapped
from strict_devices import BlackBox, Echoed, one_way_line

import aces_cirq as aces

pytestmark = pytest.mark.filterwarnings("ignore:With twirls=2")
A, B = PAIR = cirq.LineQubit.range(2)
FEW = {"shots": 4000, "twirls": 2, "seed": 0}


def quietly(function, *arguments, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", aces.AcesWarning)
        return function(*arguments, **options)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["star", "ions", "one_way_line"])
def test_totals_from_the_device_alone(name):
    device = getattr(strict_devices, name)()
    layout, box = aces.Layout.from_device(device), BlackBox(device)
    result = quietly(aces.characterize, box, layout, shots=2 * 10**6, twirls=16, seed=0)
    rows = result.gates[result.gates.gate.isin(layout.two_qubit_gates)]
    assert len(rows) == len(device.metadata.nx_graph.edges)
    for row in rows.itertuples():
        assert row.error_rate == pytest.approx(box.error_rate(row.qubits), rel=0.08)
        assert abs(row.error_rate - box.error_rate(row.qubits)) < 4 * row.std_error


def test_characterize_on_aqts_local_simulator():
    layout = aces.Layout.from_device(get_aqt_device(2)[0])
    assert (layout.two_qubit_gates, layout.durations_ns.two_qubit) == (("MS",), 200_000)
    circuit = cirq.Circuit(cirq.ms(np.pi / 4)(A, B))
    sampler = cirq_aqt.AQTSamplerLocalSimulator()
    options = {"circuit": circuit, "max_depth": 1, "shots": 200_000, "twirls": 4, "seed": 0}
    result = quietly(aces.characterize, sampler, layout, **options)
    assert result.metadata["origin"] == "simulated"
    # Its noise model depolarises each qubit of an MS by 1%. The sampler takes no seed.
    (row,) = result.gates.query("gate == 'MS'").itertuples()
    assert row.std_error < 0.004 and abs(row.error_rate - (1 - 0.99**2)) < 5 * row.std_error


def test_aqt_gets_its_own_gates_from_a_plain_layout_and_refuses_a_gap():
    sampler = cirq_aqt.AQTSamplerLocalSimulator(simulate_ideal=True)
    layout = aces.Layout(cirq.LineQubit.range(2), two_qubit_gates=["MS"])
    assert set(aces.collect(aces.make_design(layout, max_depth=1), sampler, **FEW).eigenvalue) == {
        1
    }
    with pytest.raises(aces.DesignError, match="from q0 onwards"):
        aces.collect(aces.make_design(layout.subset([B])), sampler, **FEW)


class IonQService:
    """Serialises a job as IonQ's service does, and simulates it."""

    def __init__(self):
        self.gates = set()

    def create_job(self, circuit, repetitions, target):
        program = cirq_ionq.Serializer().serialize_single_circuit(circuit)
        body = program.body if hasattr(program, "body") else program.input  # Cirq 1.7 renamed it.
        self.gates |= {each["gate"] for each in body["circuit"]}
        ((key, bits),) = (
            cirq.Simulator(seed=0).run(circuit, repetitions=repetitions).records.items()
        )
        outcomes, counts = np.unique(bits[:, 0] @ [2, 1], return_counts=True)
        counted = dict(zip(outcomes.tolist(), counts.tolist(), strict=True))
        self.results = lambda: [cirq_ionq.QPUResult(counted, 2, {key: [0, 1]})]
        return type("Job", (), {"results": staticmethod(self.results)})


def test_jobs_pass_ionqs_serialiser():
    layout, service = aces.Layout.from_device(cirq_ionq.IonQAPIDevice(2)), IonQService()
    design = aces.make_design(layout, max_depth=1)
    with pytest.warns(aces.AcesWarning, match="IonQ's service compiles|twirls") as caught:
        estimates = aces.collect(design, cirq_ionq.Sampler(service, "qpu"), **FEW)
    assert any("IonQ" in str(each.message) for each in caught)
    assert set(estimates.eigenvalue) == {1} and "cnot" in service.gates


@pytest.mark.parametrize("virtual", [False, True])
def test_jobs_pass_pasqals_validator(virtual):
    if virtual:
        qubits = [cirq_pasqal.TwoDQubit(x, 0) for x in range(3)]
        device = cirq_pasqal.PasqalVirtualDevice(1.5, qubits)
        with pytest.warns(aces.AcesWarning, match="no known two-qubit gate"):
            layout = aces.Layout.from_device(device)
    else:
        device = cirq_pasqal.PasqalDevice(cirq.NamedQubit.range(3, prefix="atom"))
        layout = aces.Layout.from_device(device)
    assert len(layout.couplers) == 3 - virtual

    class Local(cirq_pasqal.PasqalSampler):
        def _send_serialized_circuit(self, serialization_str, repetitions=1):
            circuit = cirq.read_json(json_text=serialization_str)
            return cirq.Simulator(seed=0).run(circuit, repetitions=repetitions)

    design = aces.make_design(layout, max_depth=1)
    assert set(aces.collect(design, Local("", device=device), **FEW).eigenvalue) == {1}


def test_a_device_refuses_a_run_before_its_first_job(tmp_path):
    device = one_way_line(cirq.CNOT, most_moments=20)
    sampler, layout = Wrapped(BlackBox(device)), aces.Layout.from_device(device)
    deep = aces.make_design(layout.subset(PAIR))
    with pytest.raises(aces.DesignError, match="(?s)layout's device refuses.*too many.*max_depth"):
        aces.collect(deep, sampler, shots=10**5, run_dir=tmp_path / "run")
    with pytest.raises(aces.DesignError, match="too many moments"):
        aces.write_jobs(deep, tmp_path / "run", shots=10**5)
    with pytest.warns(aces.AcesWarning, match="The simulator will run|twirls") as caught:
        aces.collect(deep, cirq.ZerosSampler(), **FEW)
    assert any("too many moments" in str(each.message) for each in caught)

    sampler.device = device
    both_ways = aces.Layout(PAIR, two_qubit_gates=["CX"], one_qubit_gates=["Z", "X"])
    with pytest.raises(aces.DesignError, match=r"sampler's device refuses.*CNOT\(q\(0\)") as error:
        aces.collect(aces.make_design(both_ways, max_depth=1), sampler, **FEW)
    assert "Google" not in str(error.value)
    assert not sampler.calls and not (tmp_path / "run").exists()


def test_another_samplers_refusal_of_cx_does_not_blame_google():
    layout = aces.Layout(PAIR, two_qubit_gates=["CX"], one_qubit_gates=["Z", "X"])
    device = strict_devices.Strict((cirq.XPowGate, cirq.ZPowGate), {(B, A): cirq.CNOT})
    with pytest.raises(ValueError, match="is not native") as error:
        aces.collect(aces.make_design(layout, max_depth=1), BlackBox(device), **FEW)
    assert "Google" not in str(error.value)


@pytest.mark.parametrize("symbols", [True, False])
@pytest.mark.parametrize("rename", [lambda key: "m", lambda key: f"0:{key.upper()}"])
def test_results_whose_key_was_renamed(rename, symbols):
    class Renaming(cirq.Sampler):
        def run_sweep(self, program, params, repetitions=1):
            if not symbols and cirq.is_parameterized(program):
                raise ValueError("no symbols")
            return [
                cirq.ResultDict(
                    params=each.params, records={rename(k): v for k, v in each.records.items()}
                )
                for each in cirq.Simulator(seed=0).run_sweep(program, params, repetitions)
            ]

    design = aces.make_design(aces.load_layout("line_1"), max_depth=1)
    assert set(aces.collect(design, Renaming(), **FEW).eigenvalue) == {1}


OPAQUE = cirq_google.InternalGate("pulse", "lab", num_qubits=2, amplitude=0.5)


@pytest.mark.parametrize(
    "keys",
    [
        {"two_qubit_gates": ["CX"], "cirq_gates": {"CX": OPAQUE}, "one_qubit_gates": ["Z", "X"]},
        {"two_qubit_gates": ["CXSWAP"], "one_qubit_gates": ["PhasedX", "Z"]},
    ],
)
def test_offline_jobs_have_the_devices_own_gates(keys, tmp_path):
    layout = aces.Layout(PAIR, coupler_gates={keys["two_qubit_gates"][0]: [(B, A)]}, **keys)
    aces.write_jobs(aces.make_design(layout, max_depth=1), tmp_path, **FEW)
    seen = set()
    for path in (tmp_path / "jobs").iterdir():
        job = cirq.read_json(path)
        seen |= {op for op in job["circuit"][:-1].all_operations() if len(op.qubits) == 2}
        ideal = job["circuit"].map_operations(
            lambda op: cirq.CX(*op.qubits) if op.gate == OPAQUE else op
        )
        results = cirq.Simulator(seed=0).run_sweep(ideal, job["sweep"], job["repetitions"])
        cirq.to_json(list(results), tmp_path / "results" / path.name)
    (operation,) = seen
    assert operation.qubits == (B, A) and (operation.gate == OPAQUE) == ("cirq_gates" in keys)
    run = aces.load_run(tmp_path)
    assert run.design.layout == layout and set(run.estimates.eigenvalue) == {1}
    other = aces.Layout(
        PAIR,
        coupler_gates={layout.two_qubit_gates[0]: [(B, A)]},
        two_qubit_gates=layout.two_qubit_gates,
    )
    with pytest.raises(aces.DataError, match="different design"):
        aces.write_jobs(aces.make_design(other, max_depth=1), tmp_path, **FEW)


def test_a_gate_with_no_json_resumes_from_python_alone(tmp_path):
    def design():
        return aces.make_design(aces.Layout(PAIR, two_qubit_gates=[Echoed()]), max_depth=1)

    sampler = Wrapped(cirq.ZerosSampler())
    aces.collect(design(), sampler, run_dir=tmp_path, **FEW)
    jobs, stored = len(sampler.calls), aces.load_run(tmp_path).design
    min((tmp_path / "shots").iterdir()).unlink()
    with pytest.raises(aces.LayoutError, match="Echoed.*cannot rebuild"):
        aces.collect(stored, sampler, run_dir=tmp_path, **FEW)
    aces.collect(design(), sampler, run_dir=tmp_path, **FEW)
    assert len(sampler.calls) == jobs + 1
    with pytest.raises(aces.DesignError, match="cannot write ECR as JSON"):
        aces.write_jobs(design(), tmp_path / "offline", **FEW)
