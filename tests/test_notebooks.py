import re
import runpy
from pathlib import Path

import nbformat
import pytest

ROOT = Path(__file__).parents[1]
NOTEBOOKS = sorted((ROOT / "examples").glob("*.ipynb"))
each_notebook = pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)

# What a notebook's text tells the reader to expect, as a last cell.
CLAIMS = {
    "01_first_characterisation": """
assert worst == "q5_6 q5_7" and "led by IZ" in repr(result)
assert 0.5 < (z**2).mean() ** 0.5 < 1.6
""",
    "02_virtual_machine": """
assert not run.missing and result.metadata["origin"] == "simulated"
from virtual_machine import MACHINES, inserted_error_rate
name, labels, _, parts = MACHINES["willow_pink"]
qubits = aces.load_layout(name).subset(labels).qubits
truth = inserted_error_rate("willow_pink", cirq.Circuit(part(*qubits) for part in parts))
(cz,) = result.gates.query("gate == 'CZ'").itertuples()
assert qubits == pair.qubits and abs(cz.error_rate - truth) < min(0.1 * truth, 3.5 * cz.std_error)
(line,) = hunt.correlations.query("significant").itertuples()
assert (line.qubits, line.pauli) == ("q6_7 q6_8", "ZZ") and "CZ" in line.context
assert abs(line.rate - 0.003) < 4 * line.std_error < 0.001
assert found.correlations.qubits[0] == "q5_7 q6_7" and found.correlations.significant[0]
""",
    "03_surface_code": """
error = scores.logical_error
assert error.learned < 1.05 * error.true and error.uniform > 1.15 * error.true
assert abs(forecast / error.learned - 1) < 0.15
assert ((firing.firing_probability / firing.seen - 1) ** 2).mean() ** 0.5 < 0.03
""",
    "04_calibration_day": """
assert plan.wall_time_s <= 300 and morning.metadata["origin"] == "simulated"
assert morning.worklist[["qubits", "cause"]].values.tolist() == [["q2 q3", "coherent"]]
assert changes[["qubits", "angle"]].values.tolist() == [["q2 q3", "z_first"]]
assert abs(value.z_first - 0.14) < 4 * angles.std_error.z_first < 0.02
assert abs(value.z_second + 0.08) < 4 * angles.std_error.z_second < 0.02
assert noon.worklist.empty and remaining.empty
""",
}


def test_the_notebooks_are_found():
    assert set(CLAIMS) == {path.stem for path in NOTEBOOKS}


@each_notebook
def test_a_notebook_is_saved_small_with_the_outputs_of_one_whole_run(path):
    notebook = nbformat.read(path, as_version=4)
    nbformat.validate(notebook)
    code = [cell for cell in notebook.cells if cell.cell_type == "code"]
    counts = [cell.execution_count for cell in code]
    assert counts == list(range(1, len(code) + 1)), "Run `make notebooks`."
    outputs = [output for cell in code for output in cell.outputs]
    pictures = [output.get("data", {}).pop("image/png", None) for output in outputs]
    assert any(pictures) and path.stat().st_size < 200_000
    assert not re.findall(r"/(?:tmp|home|Users|var)/\S*|site-packages", str(outputs))


@pytest.mark.slow
@each_notebook
def test_a_notebook_runs_and_draws(path, tmp_path):
    notebook = nbformat.read(path, as_version=4)
    notebook.cells.append(nbformat.v4.new_code_cell(CLAIMS[path.stem]))
    runpy.run_path(str(ROOT / "examples" / "renew.py"))["execute"](notebook, tmp_path)
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    assert any("image/png" in output.get("data", {}) for output in outputs)
    # IPython prints the traceback of a display that fails, and goes on.
    assert not [output for output in outputs if output.output_type == "error"]
    printed = "".join(output.get("text", "") for output in outputs)
    assert "Warning:" not in printed, printed
