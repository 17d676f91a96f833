"""The angles of coherent errors, against the tests' own devices and Cirq's unitaries."""

import dataclasses
import functools
import pathlib
import runpy

import cirq
import devices
import numpy as np
import pandas as pd
import pytest
import scipy.linalg
import transmons
import truth
from angled import COHERENT, FSIM, PAIR, SQUARE, cz_layout, flawed_with, take, with_truth, with_zz
from learned import quiet_fit

import aces_cirq as aces
from aces_cirq._device.layout import device_of
from aces_cirq._fit.angles import rotations
from aces_cirq._run.programs import exponents

ROOT = pathlib.Path(__file__).parents[2]
A, B, C, D = SQUARE
ONE_CZ = cirq.Circuit(cirq.CZ(A, B))


def measured(device, layout=None, shots=10**6, twirls=8, model=COHERENT, **options):
    layout = layout or cz_layout(device.qubits)
    design = aces.make_design(layout, model=model, **{"max_depth": 32} | options)
    return quiet_fit(design, take(design, device, shots, twirls))


def assert_found(table, widest):
    """Every angle has a number, its error bar is honest, and zero would not have passed."""
    assert table.note.eq("").all() and table.std_error.max() < widest
    assert table.z.abs().max() < 4 and 0.4 < truth.rms(table.z) < 1 + 3 / np.sqrt(2 * len(table))
    assert truth.rms(table.true / table.std_error) > 4


@functools.cache
def flawed_chip():
    device = transmons.flawed()
    return device, measured(device, shots=10**7, twirls=16, max_depth=64)


def test_every_angle_of_a_chip_with_every_fault_is_found():
    device, result = flawed_chip()
    table = with_truth(result, device)
    assert table.gate.value_counts().to_dict() == {"CZ": 4 * 5, "1Q": 4 * 3, "IDLE": 4}
    assert_found(table, 0.002)
    assert truth.rms(table.query("gate == 'CZ'").eval("value - true")) < 0.0015
    assert result.metadata["shots"] > 0.999 * 10**7


def test_the_coherent_cause_is_the_infidelity_of_the_rotation():
    device, result = flawed_chip()
    rates = result.causes.query("cause == 'coherent'").set_index(["gate", "qubits"])
    true = {}
    for (a, b), error in device.two_qubit.items():
        true["CZ", f"{truth.label(a)} {truth.label(b)}"] = devices.Error({}, error.angles).twirled(
            2
        )
    for q in device.qubits:
        true["IDLE", truth.label(q)] = devices.Error({}, device.idle[q].angles).twirled(1)
        turn = np.pi * device.over_rotation[q]
        true["H", truth.label(q)] = {"half pulses": np.sin(turn / 4) ** 2}
        true["I", truth.label(q)] = {"a full pulse half the time": np.sin(turn / 2) ** 2 / 2}
    found = rates.loc[list(true)]
    z = (found.rate - [sum(each.values()) for each in true.values()]) / found.std_error
    assert z.abs().max() < 4 and (found.rate / found.std_error).max() > 20


def test_a_saved_result_keeps_its_angles(tmp_path):
    result = flawed_chip()[1]
    result.to_csv(tmp_path)
    loaded = aces.load_result(tmp_path)
    pd.testing.assert_frame_equal(loaded.angles, result.angles)
    assert loaded.design == result.design


def test_willows_worst_angles_have_no_bias():
    device = flawed_with(PAIR, swap=0.077, phase=-0.214)
    table = with_truth(measured(device, shots=10**7, twirls=16, circuit=ONE_CZ), device).set_index(
        "angle"
    )
    worst = table.loc[["swap", "phase"]]
    assert (worst.value / worst.true - 1).abs().max() < 0.02
    assert worst.z.abs().max() < 3


def test_a_timed_design_of_few_uneven_twirls_gives_honest_angles():
    device = transmons.flawed(chip=1)
    result = aces.characterize(device, cz_layout(SQUARE), model=COHERENT, time_s=300, seed=1)
    assert device.circuits < 500
    assert_found(with_truth(result, device), 0.01)


def test_the_zz_phase_of_undriven_couplers_is_found_in_each_layer():
    device = with_zz(SQUARE, 0.03)
    model = aces.Model(crosstalk=True, coherent=True)
    table = with_truth(measured(device, shots=4 * 10**6, twirls=4, model=model), device)
    assert_found(table, 0.006)
    couplers = table.query("gate == 'CROSSTALK'")
    assert couplers.groupby("context").size().tolist() == [4, 2, 2, 3, 3]
    assert_found(couplers, 0.006)


@pytest.mark.parametrize("gate", ["ISWAP", "ECR"])
def test_other_gates_have_five_angles_or_fifteen(gate):
    rng, paulis = np.random.default_rng(0), devices.labels(2)[1:]

    def error():
        fsim = transmons.cz_generator(*rng.normal(0, 0.03, 5))
        each = dict(zip(paulis, rng.normal(0, 0.015, 15), strict=True))
        random = dict(zip(paulis, 0.004 * rng.dirichlet(np.ones(15)), strict=True))
        return devices.Error(random, fsim if gate == "ISWAP" else each, 0.001)

    pulses = {q: devices.Error({"X": 2e-4}, {"X": 0.005, "Y": -0.01, "Z": 0.01}) for q in PAIR}
    errors = {"two_qubit": {(A, B): error(), (B, A): error()}, "one_qubit": pulses}
    device = devices.realistic_device(PAIR, **errors)
    result = measured(device, aces.Layout(PAIR, two_qubit_gates=[gate]), 4 * 10**6, twirls=4)
    table = with_truth(result, device)
    assert table[table.gate == gate].angle.tolist() == (FSIM if gate == "ISWAP" else 2 * paulis)
    assert_found(table, 0.005)


def test_a_composite_gate_has_the_angles_of_all_its_parts():
    composites = {"ISWAP": ["SQRT_ISWAP", "SQRT_ISWAP"]}
    layout = aces.Layout(PAIR, two_qubit_gates=["ISWAP"], composites=composites)
    each = devices.Error({"ZZ": 0.002}, transmons.cz_generator(swap=0.02, phase=0.06))
    result = measured(devices.realistic_device(PAIR, two_qubit={(A, B): each}), layout)
    table = result.angles.query("gate == 'ISWAP'")
    assert ((table.value - [0.04, 0, 0.12, 0, 0]).abs() < 4 * table.std_error).all()
    assert table.std_error.max() < 0.01


ROUND = cirq.Circuit.from_moments([cirq.CZ(A, B), cirq.H(D)], cirq.H(A), cirq.CZ(D, B))


@pytest.mark.parametrize(
    ("model", "twirl"),
    [
        ({"context": "previous"}, "merged"),
        ({"groups": [(A, B, D)], "tie": ["qubits", "paulis"]}, "merged"),
        ({}, "dressed"),
    ],
)
def test_a_circuits_angles_do_not_depend_on_the_pauli_model(model, twirl):
    device = transmons.flawed([A, B, D], chip=2, angles=2)
    options = {"model": aces.Model(**model, coherent=True), "twirl": twirl, "circuit": ROUND}
    result = measured(device, shots=2 * 10**6, twirls=2, max_depth=16, **options)
    table = with_truth(result, device)
    # A dressed circuit has no moment of I gates, and a gate in the place of a one-qubit idle.
    blank = (twirl == "dressed") & table.eval("gate == '1Q' or qubits in ['q0_1', 'q1_1']")
    assert table[blank].note.str.contains("repeats no moment").all()
    assert_found(table[~blank], 0.03)
    coherent = result.causes.query("cause == 'coherent' and gate.str.contains('CZ')")
    assert len(coherent) and coherent.rate.gt(0).all()


def test_a_gate_is_measured_in_its_parallel_layer():
    class Crowded(transmons.Transmons):
        def distributions(self, program, sweep):
            parallel = any(sum(len(op.qubits) == 2 for op in m) == 2 for m in program)
            return chips[parallel].distributions(program, sweep)

    chips = [flawed_with(SQUARE, phase=phase) for phase in (0, 0.1)]
    model = aces.Model("layer", coherent=True)
    design = aces.make_design(cz_layout(SQUARE), model=model, max_depth=12)
    run = take(design, Crowded(SQUARE), 10**6, 4)
    by_layer = quiet_fit(design, run).angles.query("angle == 'phase'")
    assert sorted(by_layer.value.round(1).abs()) == [0] * 2 + [0.1] * 4
    by_gate = quiet_fit(design.with_model(COHERENT), run).angles.query("angle == 'phase'")
    assert len(by_gate) == 4 and ((by_gate.value - 0.1).abs() < 4 * by_gate.std_error).all()


def test_angles_that_the_settings_see_only_squared_are_blank():
    """A half layer has settings for its idles alone, unless the design was made by layer."""
    device, design = flawed_with(SQUARE, swap=0.08), flawed_chip()[1].design
    by_layer = design.with_model(aces.Model("layer", coherent=True))
    swaps = quiet_fit(by_layer, take(design, device, 10**6, 2), partial=True).angles
    assert swaps.query("angle == 'swap'").value.dropna().between(0.06, 0.1).tolist() == [True] * 4
    assert swaps.query("angle == 'swap'").note.str.contains("do not determine").sum() == 2


def test_what_the_data_cannot_give_is_blank_with_the_reason():
    layout, device = cz_layout(PAIR), transmons.flawed(PAIR)
    design = aces.make_design(layout, model=COHERENT, max_depth=12)
    plain = aces.make_design(layout, max_depth=12)
    noise = aces.PauliNoise.depolarizing(design, **truth.TYPICAL)
    run = take(plain, device, 10**5, 4)
    assert quiet_fit(plain, run).angles.empty
    for result, reason in [
        (quiet_fit(design, aces.simulate(design, noise, shots=10**5, seed=1)), "raw shots"),
        (quiet_fit(plain.with_model(COHERENT), run), "design it with Model(coherent=True)"),
    ]:
        table = result.angles
        assert len(table) == 5 + 2 + 6 and table.value.isna().all()
        assert table.note.str.contains(reason, regex=False).all()


def test_an_unfinished_run_gives_the_angles_whose_settings_have_shots(tmp_path):
    design = aces.make_design(cz_layout(PAIR), model=COHERENT, circuit=ONE_CZ, max_depth=18)
    device, jobs = transmons.flawed(PAIR), devices.Wrapped(transmons.flawed(PAIR))
    aces.collect(design, jobs, shots=10**6, twirls=8, seed=1, run_dir=tmp_path)
    assert "0 jobs missing" in repr(aces.load_run(tmp_path))
    assert f"{len(design.settings)} of {len(design.settings)}" in repr(aces.load_run(tmp_path))
    for name, (program, _, _) in zip(jobs.jobs, jobs.calls, strict=True):
        if sum(len(moment) == 2 for moment in program) == 18 + 2:  # One-qubit gates alone.
            (tmp_path / "shots" / f"{name}.npz").unlink()
    with pytest.warns(aces.AcesWarning, match="have no results"):
        table = with_truth(quiet_fit(design, aces.load_run(tmp_path)), device)
    assert table.query("gate == '1Q'").note.eq("its settings have no shots").all()
    assert table.dropna().angle.tolist() == FSIM[:3] and table.z.abs().max() < 4


def test_zz_beside_a_gate_that_changes_z_is_blank():
    layout = aces.Layout([A, B, D], two_qubit_gates=["ISWAP"])
    model = aces.Model(crosstalk=True, coherent=True)
    table = measured(with_zz([A, B, D], 0.01), layout, twirls=2, model=model, max_depth=12).angles
    couplers = table.query("gate == 'CROSSTALK'")
    beside = couplers.context.str.contains("ISWAP")
    assert couplers[beside].note.str.contains("changes Z").tolist() == [True] * 2
    assert couplers.query("context == 'layer 0 (I)'").value.notna().tolist() == [True] * 2


def manual_function(name):
    text = (ROOT / "docs" / "angles.md").read_text(encoding="utf-8")
    namespace = {"cirq": cirq, "np": np}
    exec(f"def {name}" + text.split(f"def {name}")[1].split("```")[0].split("\n\n\n")[0], namespace)
    return namespace[name]


def test_the_manuals_phased_fsim_gate_is_the_gate_that_ran():
    """The angles are large, so that any slip in sign or order shows."""
    ran = cirq.PhasedFSimGate(theta=0.15, zeta=0.3, chi=0.7, gamma=-0.2, phi=np.pi + 0.25)
    generator = 1j * scipy.linalg.logm(cirq.unitary(cirq.CZ) @ cirq.unitary(ran))
    h = {p: np.trace(devices.pauli(p) @ generator).real / 4 for p in devices.labels(2)[1:]}
    device = devices.Device(PAIR, two_qubit={(A, B): devices.Error({"ZZ": 0.002}, h)})
    table = measured(device, shots=10**7, circuit=ONE_CZ).angles.query("gate == 'CZ'")
    gate = manual_function("phased_fsim")(**table.set_index("angle").value)
    cirq.testing.assert_allclose_up_to_global_phase(
        cirq.unitary(gate), cirq.unitary(ran), atol=4 * table.std_error.max()
    )
    assert table.std_error.max() < 0.0015


def test_without_quadrature_the_error_is_an_fsim_gate_between_halves_of_the_z_rotations():
    halves = [cirq.rz(0.3 / 2)(A), cirq.rz(-0.5 / 2)(B)]
    circuit = cirq.Circuit(halves, cirq.FSimGate(0.2, 0.4)(A, B), halves)
    ours = rotations.FSIM_ANGLES.unitaries(np.array([0.2, 0, 0.4, 0.3, -0.5]))
    cirq.testing.assert_allclose_up_to_global_phase(ours, circuit.unitary(), atol=1e-12)


def test_over_rotation_is_about_the_axis_of_the_pulse_that_is_sent():
    table = device_of(cz_layout(PAIR)).operations
    ours = rotations.pulse_matrices(table, np.array([0.1 * np.pi, 0, 0, 0, 0]))
    for matrix, (x, z, axis) in zip(ours, exponents(), strict=True):
        sent = cirq.PhasedXZGate(x_exponent=1.1 * x, z_exponent=z, axis_phase_exponent=axis)
        np.testing.assert_allclose(matrix, devices.gate_matrix(sent)[1:, 1:], atol=1e-12)


@dataclasses.dataclass
class FoldingZ(cirq.Sampler):
    """Lets a device of the tests run Z rotations, as part of the two-qubit gate before them."""

    device: devices.Device

    def run_sweep(self, program, params, repetitions=1):
        moments = []
        for moment in program:
            if all(isinstance(op.gate, cirq.Rz) for op in moment):
                both = cirq.Circuit(moments.pop(), moment).unitary()
                moment = cirq.Moment(cirq.MatrixGate(both)(*PAIR))
            moments.append(moment)
        return self.device.run_sweep(cirq.Circuit.from_moments(*moments), params, repetitions)


def test_the_examples_z_corrections_remove_the_predicted_error():
    example = runpy.run_path(str(ROOT / "examples" / "retune_z.py"), run_name="retune_z")
    device = flawed_with(PAIR, swap=0.02, phase=0.06, z_first=0.13, z_second=-0.05)
    before, predicted, after = example["retune"](FoldingZ(device), cz_layout(PAIR))
    error = np.hypot(before.std_error, after.std_error)
    assert abs(before.error_rate - after.error_rate - predicted) < 3 * error < predicted / 3
    assert predicted == pytest.approx(0.05**2 + 0.04**2, rel=0.1)
    assert np.abs(after.mean_turns).max() < 0.01
