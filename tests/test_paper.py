"""The paper's 100-qubit experiment, on circuits of our own and on the author's."""

import pathlib
import runpy
import types

import numpy as np
import pytest
import truth

pytestmark = pytest.mark.slow
EXAMPLE = pathlib.Path(__file__).parents[1] / "examples" / "paper_experiment.py"
paper = types.SimpleNamespace(**runpy.run_path(str(EXAMPLE)))


def test_the_example_draws_three_figures(tmp_path, capsys):
    paper.main(tmp_path)
    printed = capsys.readouterr().out
    assert "circuits     19" in printed and "5,070, in 898" in printed and "10,155" in printed
    found = [float(line.split()[-1][:-1]) for line in printed.splitlines() if "distance" in line]
    assert found == pytest.approx([0.64, 0.25, 0.1], rel=0.2)
    assert [file.stat().st_size > 10_000 for file in tmp_path.glob("*.png")] == [True] * 3


@pytest.mark.parametrize(
    ("samples", "published", "limit"), [(10**4, 0.0064, 0.0048), (10**6, 0.001, 0.0008)]
)
def test_distances_on_the_authors_circuits(reference_dir, samples, published, limit):
    design, _ = truth.reference_design(reference_dir / "flammia_100")
    noise = paper.paper_noise(design)
    estimates = paper.binomial_estimates(design, noise, samples)
    ols, default = (
        np.quantile(paper.distances(paper.fit_quietly(design, estimates, **options), noise), 0.95)
        for options in ({"method": "ols", "prep": "ideal"}, {})
    )
    # From one draw of the noise to the next, the percentile scatters by about a tenth.
    assert ols == pytest.approx(published, rel=0.2)
    assert default <= limit
