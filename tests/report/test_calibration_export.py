import cirq
import cirq_google
import matplotlib.pyplot as plt
import numpy as np
import pytest
from learned import RATES, A, B, C, measure, planted, whole_device, without_qubit

import aces_cirq as aces

CLASSES = ["I", "H", "S", "SQRT_X", "C_XYZ", "C_ZYX"]
CZ = "two_qubit_parallel_cz_gate_xeb_pauli_error_per_cycle"


def exported(result, warning="totals alone"):
    with pytest.warns(aces.AcesWarning, match=warning):
        return result.to_calibration()


@pytest.mark.parametrize("gate", ["CZ", "CX", "ISWAP"])
@pytest.mark.parametrize("qubits", [(A, B, C), tuple(cirq.LineQubit.range(2))])
def test_totals_come_back_through_json_and_proto(gate, qubits):
    _, result = whole_device(gate, qubits)
    calibration = cirq.read_json(json_text=cirq.to_json(exported(result)))
    calibration = cirq_google.Calibration(calibration.to_proto())
    back = aces.PauliNoise.from_calibration(result.design, calibration).gates
    ours = result.gates.set_index(["gate", "qubits"]).error_rate
    for row in back[back.gate != "PREP"].itertuples():
        if row.gate == "M":
            m, prep = ours["M", row.qubits], ours["PREP", row.qubits]
            expected = m + prep - 2 * m * prep
        elif row.gate == gate:
            both_ways = [row.qubits, " ".join(row.qubits.split()[::-1])]
            expected = ours[gate].reindex(both_ways).mean()
        else:
            expected = np.mean([ours[name, row.qubits] for name in CLASSES])
        assert row.error_rate == pytest.approx(expected)


@pytest.mark.parametrize(("gate", "processor"), [("CZ", "willow_pink"), ("ISWAP", "weber")])
def test_the_names_are_googles_and_its_tools_draw_them(gate, processor):
    calibration = exported(whole_device(gate)[1])
    theirs = cirq_google.engine.load_median_device_calibration(processor)
    current = {"zero_error", "one_error", "sq_rb_pauli_error"}
    current |= {"cz_inferred_gate_error_pauli"} if gate == "CZ" else set()
    added = {name for name in calibration if "average" not in name} - set(theirs)
    assert added == current | {f"{name}_ERR" for name in current}
    assert calibration.timestamp > 1.7e12
    for name in calibration:
        figure, ax = plt.subplots()
        calibration.heatmap(name).plot(ax)
        assert ax.collections
        plt.close(figure)


def test_current_names_hold_the_same_rates_with_their_error_bars():
    _, result = whole_device()
    calibration = exported(result)
    for current, earlier in {
        "zero_error": "single_qubit_p00_error",
        "one_error": "single_qubit_p11_error",
        "sq_rb_pauli_error": "single_qubit_rb_pauli_error_per_gate",
        "cz_inferred_gate_error_pauli": CZ,
    }.items():
        assert calibration[current] == calibration[earlier]
        assert calibration[f"{current}_ERR"].keys() == calibration[current].keys()
    error = result.gates.set_index(["gate", "qubits"]).std_error["CZ", "q0_0 q0_1"]
    assert calibration["cz_inferred_gate_error_pauli_ERR"][A, B] == [pytest.approx(error)]


def test_average_errors_follow_googles_convention():
    ours = exported(whole_device("ISWAP")[1])
    theirs = cirq_google.engine.load_median_device_calibration("weber")
    for name in (name for name in ours if "average" in name):
        ratios = []
        for each in (ours, theirs):
            key, (value,) = next(iter(each[name].items()))
            ratios.append(value / each[name.replace("average", "pauli")][key][0])
        assert ratios[0] == pytest.approx(ratios[1])


def test_gates_that_only_run_in_a_group_get_their_own_share():
    design = aces.make_design(whole_device()[1].design.layout, model=aces.Model(groups=[(A, B, C)]))
    result = measure(design, aces.PauliNoise.depolarizing(design, **RATES))
    calibration = exported(result, "groups' correlated errors")
    error = result.gates.set_index("gate").std_error
    assert calibration[CZ][A, B][0] == pytest.approx(0.02, abs=4 * error["CZ*IDLE"].max())
    assert calibration["single_qubit_p00_error"][C,][0] == pytest.approx(
        0.02 + 0.01 - 2 * 0.02 * 0.01, abs=4 * error["M*M*M"]
    )


def test_what_is_lost_is_named():
    exported(planted("crosstalk")[1], "the crosstalk that was found")
    exported(planted("layer")[1], "differences between contexts")
    calibration = exported(without_qubit(whole_device()[1], "q1_0"), "no value for .*CZ q0_0 q1_0")
    assert list(calibration[CZ]) == [(A, B)]
