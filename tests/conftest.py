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


def pytest_collection_modifyitems(items):
    """Starts with the longest tests, so that no worker is left alone with them at the end."""
    items.sort(key=lambda item: item.path.name not in LONGEST)


def pytest_collection_finish():
    """Keeps the collector from going through Cirq, SymPy and the cached data again and again."""
    gc.freeze()
