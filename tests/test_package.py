import ast
import pathlib

import pytest

import aces_cirq as aces

PACKAGE = pathlib.Path(aces.__file__).parent
ORDER = [
    "_util",
    "_linalg",
    "_pauli",
    "_device",
    "_experiment",
    "_model",
    "_design",
    "_simulate",
    "_data",
    "_run",
    "_fit",
]


def test_every_public_name_loads_and_is_documented():
    assert sorted(aces._HOMES) == sorted(aces.__all__)
    assert all(getattr(aces, name).__doc__ for name in aces.__all__)
    with pytest.raises(AttributeError, match="no attribute 'characterise'"):
        _ = aces.characterise


def run_time_imports(node):
    for child in ast.iter_child_nodes(node):
        if isinstance(child, ast.ImportFrom) and child.module.startswith("aces_cirq."):
            yield child.module.split(".")[1]
        elif not (isinstance(child, ast.If) and ast.unparse(child.test) == "TYPE_CHECKING"):
            yield from run_time_imports(child)


@pytest.mark.parametrize("part", ORDER)
def test_imports_point_one_way(part):
    files = [*PACKAGE.glob(f"{part}.py"), *PACKAGE.glob(f"{part}/*.py")]
    used = {
        name for f in files for name in run_time_imports(ast.parse(f.read_text(encoding="utf-8")))
    }
    assert files and used <= set(ORDER[: ORDER.index(part) + 1])
