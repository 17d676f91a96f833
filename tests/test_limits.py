import pytest
import truth

import aces_cirq as aces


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
