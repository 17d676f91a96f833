"""The checks by which `fit/test_thresholds.py` pins the tuned numbers of the angles."""

import functools

import cirq
import devices
import transmons
from angled import COHERENT, PAIR, cz_layout, flawed_with, take, with_truth, with_zz
from learned import quiet_fit

import aces_cirq as aces

HUGE = 1e9
A, B = PAIR


def noisy():
    paulis = dict.fromkeys(devices.labels(2)[1:], 0.002) | {"ZI": 0.01}
    error = devices.Error(paulis, transmons.cz_generator(0.05, 0.1, 0.05, -0.05))
    return devices.realistic_device(PAIR, two_qubit={(A, B): error}, readout=(0.05, 0.1))


def beside_an_unknown_zz():
    device = with_zz([A, B, A + (1, 0)], 0)
    device.zz_phase = {(A, A + (1, 0)): devices.Error(angles={"ZZ": 0.04 / 4})}
    return device


class FailingPulses(devices.Device):
    """Reads noise after a long run of one-qubit gates."""

    def distributions(self, program, sweep):
        chances = super().distributions(program, sweep)
        only_pulses = len(program) > 32 and all(len(moment) == 2 for moment in program[:-1])
        return 0 * chances + 0.25 if only_pulses else chances


DEVICES = {
    "no pulses": lambda: FailingPulses(PAIR, two_qubit={(A, B): devices.Error({"ZZ": 0.002})}),
    "perfect": lambda: devices.Device(PAIR, two_qubit={(A, B): devices.Error()}),
    "noisy": noisy,
    "untuned": lambda: flawed_with(PAIR, swap=0, z_first=0.9, z_second=-0.7),
    "far off": lambda: flawed_with(PAIR, swap=0, phase=0.4, z_first=0.3, z_second=0.3),
    "dead": lambda: transmons.flawed(PAIR, readout=[(0.01, 0.02), (0.5, 0.5)]),
    "unknown zz": beside_an_unknown_zz,
}


@functools.cache
def taken(name):
    device = DEVICES[name]()
    circuit = cirq.Circuit(cirq.CZ(A, B))
    design = aces.make_design(
        cz_layout(device.qubits), model=COHERENT, circuit=circuit, max_depth=32
    )
    return device, take(design, device, 2 * 10**6, 4)


def cz(name):
    device, run = taken(name)
    table = with_truth(quiet_fit(run.design, run), device).query("gate == 'CZ'")
    return table.set_index("angle")


def a_perfect_gate_has_no_angles():
    table = cz("perfect")
    assert (table.value.abs() < 4 * table.std_error).all() and table.std_error.max() < 0.003


def a_noisy_gates_angles_are_not_taken_for_small():
    table = cz("noisy")
    assert (table.z.abs() < 3.5).all() and table.std_error.max() < 0.01


def an_untuned_gates_angles_are_found():
    table = cz("untuned")
    assert (table.z.abs() < 4).all() and table.std_error.max() < 0.005


def the_steps_go_on_while_they_matter():
    table = cz("far off")
    assert (table.z.abs() < 4).all() and table.std_error.max() < 0.005


def a_qubit_that_cannot_be_read_leaves_its_angles_blank():
    table = cz("dead")
    assert table.value.isna().all() and table.note.str.contains("too little signal").all()


def a_z_phase_is_blank_if_that_of_the_twirls_gates_is():
    table = cz("no pulses")
    assert table.value.dropna().index.tolist() == ["swap", "swap_quadrature", "phase"]


def a_neighbours_zz_widens_the_angles_that_it_scatters():
    error = cz("unknown zz").std_error
    assert error["z_first"] > 3 * error["swap"]


PINS = {
    "PRIOR_WIDTH": {0.01: a_noisy_gates_angles_are_not_taken_for_small},
    "LEAST_CHANCE": {0: a_perfect_gate_has_no_angles},
    "POOLED_TRIALS": {HUGE: a_neighbours_zz_widens_the_angles_that_it_scatters},
    "SETTLED_SIGNAL": {HUGE: the_steps_go_on_while_they_matter},
    "MOST_SCATTER": {
        0: a_neighbours_zz_widens_the_angles_that_it_scatters,
        HUGE: an_untuned_gates_angles_are_found,
    },
    "WIDEST_ANGLE": {
        0: a_perfect_gate_has_no_angles,
        HUGE: a_z_phase_is_blank_if_that_of_the_twirls_gates_is,
    },
    "LEAST_SIGNAL": {
        0: a_qubit_that_cannot_be_read_leaves_its_angles_blank,
        HUGE: a_perfect_gate_has_no_angles,
    },
}
