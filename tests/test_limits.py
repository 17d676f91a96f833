import cirq
import numpy as np
import pytest
import stim
import truth
from design.cases import MODELS, irregular_layout, random_circuit

import aces_cirq as aces
from aces_cirq._design.generate.inputs import Inputs
from aces_cirq._model import channels
from aces_cirq._model.assignment import Assigner


@pytest.mark.parametrize(
    ("limit", "cause"),
    [
        ("_model.channels.MAX_PARAMETERS", "eigenvalues or more"),
        ("_experiment.flows.MAX_ROWS", "rows or more"),
        ("_pauli.propagation.MAX_VISITS", "spread so far"),
        ("_linalg.cholesky.MAX_COUPLED_PARAMETERS", "couples"),
    ],
)
def test_each_limit_gives_its_cause_and_a_remedy(monkeypatch, limit, cause):
    monkeypatch.setattr(f"aces_cirq.{limit}", 50)
    with pytest.raises(aces.DesignError, match=f"{cause}.* Use "):
        design = aces.make_design(aces.load_layout("line_3"))
        noise = aces.PauliNoise.depolarizing(design, **truth.TYPICAL)
        aces.fit(design, aces.simulate(design, noise, shots=10**5))


def test_a_depth_of_a_billion_is_refused():
    with pytest.raises(aces.DesignError, match="over the limit of 100,000"):
        aces.make_design(aces.load_layout("line_3"), max_depth=10**9)


def forbid_the_work(monkeypatch):
    def fail(*_, **__):
        pytest.fail("The work began before the design was refused")

    monkeypatch.setattr(Inputs, "spanning", fail)
    monkeypatch.setattr(Assigner, "moment", fail)


@pytest.mark.parametrize("seed", range(3 * len(MODELS)))
def test_the_count_before_the_work_is_exact(monkeypatch, seed):
    rng = np.random.default_rng(seed)
    layout = irregular_layout(rng, most=4)
    options = {
        "model": MODELS[seed % len(MODELS)](layout),
        "circuit": random_circuit(layout, rng) if rng.random() < 0.4 else None,
        "twirl": str(rng.choice(["merged", "dressed"])),
        "max_depth": int(rng.choice([2, 3, 8])),
    }
    design = aces.make_design(layout, **options)
    eigenvalues = len(aces.PauliNoise.depolarizing(design, **truth.TYPICAL).eigenvalues)
    monkeypatch.setattr(channels, "MAX_PARAMETERS", eigenvalues)
    assert aces.make_design(layout, **options) == design
    monkeypatch.setattr(channels, "MAX_PARAMETERS", eigenvalues - 1)
    forbid_the_work(monkeypatch)
    with pytest.raises(aces.DesignError, match=f"has {eigenvalues:,} eigenvalues"):
        aces.make_design(layout, **options)
    with pytest.raises(aces.DesignError, match=f"has {eigenvalues:,} eigenvalues"):
        design.with_model(design.model)


def test_large_models_of_a_large_grid_are_refused_before_the_work(monkeypatch):
    layout = aces.load_layout("grid_150x150")
    corners = [qubit for qubit in layout.qubits if qubit.row % 2 == qubit.col % 2 == 0]
    squares = [cirq.GridQubit.rect(2, 2, corner.row, corner.col) for corner in corners]
    forbid_the_work(monkeypatch)
    for model in (aces.Model(crosstalk=True), aces.Model("previous"), aces.Model(groups=squares)):
        with pytest.raises(aces.DesignError, match="over the limit of 5,000,000"):
            aces.make_design(layout, model=model)


def test_too_many_distinct_moments_are_refused_before_the_work(monkeypatch):
    circuit = stim.Circuit("\nTICK\n".join(f"H {qubit}" for qubit in range(20)))
    monkeypatch.setattr("aces_cirq._experiment.flows.MAX_ROWS", 2000)
    forbid_the_work(monkeypatch)
    with pytest.raises(aces.DesignError, match="rows or more"):
        aces.make_design(aces.load_layout("line_20"), circuit=circuit)


def cirq_loop(count):
    a, b = cirq.LineQubit.range(2)
    body = cirq.FrozenCircuit(cirq.H(a), cirq.CZ(a, b))
    return cirq.Circuit(cirq.CircuitOperation(body, repetitions=count // 2))


@pytest.mark.parametrize("context", ["gate", "previous"])
@pytest.mark.parametrize(
    "loop",
    [
        lambda count: stim.Circuit("CZ 0 1\nTICK") * count,
        lambda count: stim.Circuit("H 0\nTICK") * count,
        cirq_loop,
    ],
    ids=["CZ", "H", "cirq"],
)
def test_the_longest_loop_gives_the_design_of_a_short_one(loop, context):
    layout, model = aces.load_layout("line_3"), aces.Model(context)
    long, short = (aces.make_design(layout, circuit=loop(k), model=model) for k in (99_999, 6))
    assert long == short


def test_the_longest_loop_beside_another_gate_does_too():
    layout = aces.load_layout("line_300")
    first, *rest = layout.qubits
    body = cirq.FrozenCircuit(cirq.H.on_each(rest))
    looped = cirq.Circuit(cirq.Moment(cirq.S(first), cirq.CircuitOperation(body, 99_999)))
    written = cirq.Circuit.from_moments([cirq.S(first), *body[0]], body[0])
    assert aces.make_design(layout, circuit=looped) == aces.make_design(layout, circuit=written)
