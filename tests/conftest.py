import dataclasses
import gc
import os
from pathlib import Path

import pytest

# Set in the environment so that notebooks and commands started by tests inherit it.
os.environ["MPLBACKEND"] = "Agg"
gc.set_threshold(100_000, 20, 20)

LONGEST = {"test_paper.py", "test_notebooks.py"}


@pytest.fixture(scope="session")
def reference_dir():
    """The directory of published circuits and design matrices."""
    value = os.environ.get("ACES_REFERENCE_DIR")
    if not value:
        pytest.skip("ACES_REFERENCE_DIR is not set, so there are no reference data")
    if not Path(value).is_dir():
        pytest.fail(f"ACES_REFERENCE_DIR={value} is not a directory")
    return Path(value).resolve()


@pytest.fixture
def blank_pictures(monkeypatch):
    """Plots are built but not painted, which is most of the time that a command takes."""
    canvas = "matplotlib.backends.backend_agg.FigureCanvasAgg"
    monkeypatch.setattr(f"{canvas}.print_png", lambda *_, **__: None)


@pytest.fixture
def local_noise(monkeypatch):
    """Spares a virtual machine its search, at each gate, of the noise of unused qubits."""
    from cirq.devices import InsertionNoiseModel

    search, parts = InsertionNoiseModel.noisy_moment, {}

    def noisy_moment(model, moment, qubits):
        if (key := (id(model), *qubits)) not in parts:
            near = {on: op for on, op in model.ops_added.items() if {*on.qubits} <= {*qubits}}
            parts[key] = dataclasses.replace(model, ops_added=near), model  # This keeps its id.
        return search(parts[key][0], moment, qubits)

    monkeypatch.setattr(InsertionNoiseModel, "noisy_moment", noisy_moment)


def pytest_collection_modifyitems(items):
    """Starts with the longest tests, so that no worker is left alone with them at the end."""
    items.sort(key=lambda item: item.path.name not in LONGEST)


def pytest_collection_finish():
    """Keeps the collector from going through Cirq, SymPy and the cached data again and again."""
    gc.freeze()
