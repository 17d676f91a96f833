"""Layouts, models and noise models through Cirq's JSON."""

import json
from pathlib import Path

import cirq
import cirq_pasqal
import graphs
import numpy as np
import pandas as pd
import pytest
from report_cases import case, changed

import aces_cirq as aces

RESOLVERS = [aces.JSON_RESOLVER, *cirq.DEFAULT_RESOLVERS]
SAVED = Path(__file__).parents[1] / "data" / "cirq_json_format_1.json"


def again(value, resolvers=RESOLVERS):
    text = cirq.to_json(value)
    json.loads(text, parse_constant=pytest.fail)  # NaN is no JSON.
    return cirq.read_json(json_text=text, resolvers=resolvers)


class Site(cirq.Qid):
    def __init__(self, number):
        self.number = number

    def _comparison_key(self):
        return self.number

    def _json_dict_(self):
        return {"number": self.number}

    @classmethod
    def _json_namespace_(cls):
        return "lab"

    @property
    def dimension(self):
        return 2


def test_layouts_and_models_come_back_equal():
    atoms = graphs.of_pairs([(0, 1.5)], qubit=lambda x: cirq_pasqal.TwoDQubit(x, 0))
    ions = graphs.star(gate=[cirq.ms(np.pi / 4), "CX"], coupler_gates={"CX": [("a b", "hub")]})
    model = aces.Model("layer", [("q_a", cirq.q("b c"))], True, ["paulis"], True, True)
    values = [aces.load_layout("weber"), ions, atoms, aces.Model(), model]
    assert again(values) == values and again(atoms).qubits == atoms.qubits
    assert aces.JSON_RESOLVER("Layout") is aces.JSON_RESOLVER("aces_cirq.Result") is None


def test_the_readers_resolvers_rebuild_qubits_of_its_own_class():
    layout = graphs.of_pairs([(1, 2)], qubit=Site)
    assert again(layout, [{"lab.Site": Site}.get, *RESOLVERS]).qubits == [Site(1), Site(2)]


def with_pulses_and_lopsided_readout(result):
    qubits = result.gates.qubits[result.gates.gate == "M"]
    readout = {"zero_error": 0.005, "one_error": 0.015, "zero_std_error": 1e-4}
    readout = pd.DataFrame({"qubits": qubits, **readout, "one_std_error": 1e-4})
    pulses = pd.DataFrame({"qubits": qubits.repeat(3), "std_error": 1e-5})
    pulses["error_rate"] = np.tile([1e-4, 1e-3, 2e-3], len(qubits))
    return changed(result, readout=readout, pulses=pulses)


@pytest.mark.filterwarnings("ignore::aces_cirq.AcesWarning")
@pytest.mark.parametrize("name", ["clean", "dead", "group", "previous"])
def test_a_noise_model_comes_back_with_the_same_noise(name):
    result = with_pulses_and_lopsided_readout(case(name)) if name == "clean" else case(name)
    model, (a, b, *_) = result.to_cirq_noise_model(), result.design.layout.qubits
    circuit = cirq.Circuit(cirq.X(a), cirq.Z(b), cirq.CZ(a, b), cirq.H(b), cirq.measure(a, b))
    assert circuit.with_noise(read := again(model)) == circuit.with_noise(model)
    assert read == model and hash(read) == hash(model)
    assert read != case("one_qubit").to_cirq_noise_model()
    if name == "clean":
        assert circuit.with_noise(read) != circuit.with_noise(case(name).to_cirq_noise_model())


def test_format_1_still_opens():
    layout, model, noise = cirq.read_json(SAVED, resolvers=RESOLVERS)
    a, b = cirq.q("a b"), cirq_pasqal.TwoDQubit(0, 1.5)
    assert (layout.couplers, model) == ([(a, b)], aces.Model("layer", [(a, b)], tie="bases"))
    # It was fitted to a CZ that flips its first qubit one time in ten, and little else.
    simulator = cirq.DensityMatrixSimulator(noise=noise)
    state = simulator.simulate(cirq.Circuit(cirq.CZ(a, b)), qubit_order=[a, b])
    assert np.diag(state.final_density_matrix) == pytest.approx([0.9, 0, 0.1, 0], abs=0.01)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"format": 1', '"format": 2', "has format 2.*Upgrade"),
        ('"toml"', '"tom"', "Layout is damaged"),
        ('"layer"', '"lair"', "Model is damaged .*Did you mean 'layer'"),
        ('"PREP"', '"M"', "its channels are not those of its circuits"),
        ('"logs": [[', '"logs": [[0.1, ', "LearnedNoiseModel is damaged"),
        ('"sequence": [', '"sequence": [999, ', "sequence is out of range"),
    ],
)
def test_damage_and_later_formats_are_refused(old, new, message):
    text = SAVED.read_text().replace(old, new, 1)
    with pytest.raises(aces.DataError, match=message):
        cirq.read_json(json_text=text, resolvers=RESOLVERS)
