"""Data from real devices, against the figures that their authors published."""

import gzip
import json

import pandas as pd
import pytest
from benchmarking import fit, row

import aces_cirq as aces


@pytest.mark.slow
def test_quantinuum_h2(reference_dir):
    with gzip.open(reference_dir / "quantinuum_rb" / "H2-1_2024_05_20.jsonl.gz", "rt") as file:
        lines = pd.DataFrame(map(json.loads, file))
    result = fit(lines.stim, lines.counts, aces.Model(tie=["qubits", "gates", "paulis", "bases"]))
    assert row(result, "SQRT_ZZ").average_infidelity == pytest.approx(1.28e-3, abs=2 * 8e-5)
    assert row(result, "H").average_infidelity == pytest.approx(2.9e-5, abs=2 * 4e-6)
    assert row(result, "M").error_rate + row(result, "PREP").error_rate == pytest.approx(
        1.5e-3, abs=2e-4
    )
    assert result.diagnostics.model_fits and result.diagnostics.degrees_of_freedom > 350


def test_ibm_melbourne(reference_dir):
    table = pd.read_csv(reference_dir / "ibm_melbourne_rb" / "counts.csv.gz", dtype={"bits": str})
    layer = f"I {' '.join(map(str, range(14)))}\nTICK\n"
    circuits = [layer * length for length in table.length.unique()]
    counts = [dict(zip(x.bits, x["count"], strict=True)) for _, x in table.groupby("length")]
    published = pd.read_csv(reference_dir / "ibm_melbourne_rb" / "published_decays.csv")
    rates = fit(circuits, counts).gates.query("gate == 'I'").error_rate
    assert rates.tolist() == pytest.approx(published.pauli_error.tolist(), rel=0.02)
    pairs = fit(circuits, counts, aces.Model(crosstalk=True, tie=["gates", "paulis"])).correlations
    assert pairs.query("significant and context == ''").qubits.tolist()[:2] == ["q1 q13", "q2 q12"]
