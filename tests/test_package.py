"""The shape of the package: its public names, and which room may use which."""

import ast
import functools
import pathlib

import networkx as nx
import pytest

import aces_cirq as aces

PACKAGE = pathlib.Path(aces.__file__).parent
ROOMS = [
    *("_util", "_linalg", "_pauli", "_device", "_experiment", "_model", "_design", "_data"),
    *("_run", "_simulate", "_fit", "_tables", "_export", "_display", "_result", "_api", "_cli"),
]
FOREIGN = {"_getframe", "_run"}
"""Python's own `sys._getframe`, and Cirq's `SimulatorBase._run`."""


@functools.cache
def modules():
    trees = {}
    for file in PACKAGE.rglob("*.py"):
        name = ".".join(file.relative_to(PACKAGE.parent).with_suffix("").parts)
        trees[name.removesuffix(".__init__")] = ast.parse(file.read_text(encoding="utf-8"))
    return {name: tree for name, tree in trees.items() if room(name) not in (None, "__main__")}


def room(module):
    return (module.split(".") + [None])[1]


def imports(tree):
    """Yields each (module, name) that is imported anywhere: in functions and for type hints too."""
    for node in ast.walk(tree):
        if isinstance(node, ast.ImportFrom):
            assert not node.level
            yield from ((node.module, alias.name) for alias in node.names)
        elif isinstance(node, ast.Import):
            yield from ((alias.name, "") for alias in node.names)


def import_graph():
    graph = nx.DiGraph()
    for name, tree in modules().items():
        for module, item in imports(tree):
            target = f"{module}.{item}" if f"{module}.{item}" in modules() else module
            if target in modules():
                graph.add_edge(name, target)
    return graph


def is_private(name):
    return name.startswith("_") and not name.endswith("__")


def own_names(tree):
    """Yields every name that a module defines or assigns, at any level."""
    for node in ast.walk(tree):
        if isinstance(node, ast.FunctionDef | ast.ClassDef):
            yield node.name
        elif isinstance(node, ast.Attribute | ast.Name) and isinstance(node.ctx, ast.Store):
            yield getattr(node, "attr", None) or node.id


def trespasses(tree):
    """Yields the underscored names that a module takes from an object or a module not its own."""
    own = set(own_names(tree)) | FOREIGN
    for node in ast.walk(tree):
        private = isinstance(node, ast.Attribute) and is_private(node.attr)
        if private and node.attr not in own and ast.unparse(node.value) not in ("self", "cls"):
            yield ast.unparse(node)
    yield from (name for _, name in imports(tree) if is_private(name))


def test_every_public_name_loads_and_is_documented():
    assert len(aces.__all__) > 25
    assert all(getattr(aces, name).__doc__ for name in aces.__all__)
    with pytest.raises(AttributeError, match="no attribute 'characterise'"):
        _ = aces.characterise


def test_imports_point_one_way():
    assert {room(name) for name in modules()} == set(ROOMS)
    edges = import_graph().edges
    assert len(edges) > 300
    assert [(a, b) for a, b in edges if ROOMS.index(room(a)) < ROOMS.index(room(b))] == []


def test_no_import_cycle():
    assert next(nx.simple_cycles(import_graph()), None) is None


def test_no_module_reads_anothers_underscored_names():
    assert [(name, x) for name, tree in modules().items() for x in trespasses(tree)] == []
    example = "from a import _b\nclass C:\n  def f(self, d):\n    self._e = d._g, d._e"
    assert list(trespasses(ast.parse(example))) == ["d._g", "_b"]


def test_public_classes_show_no_inner_names():
    design = aces.make_design(aces.load_layout("line_2"), max_depth=1)
    assert {name for name in dir(design) if name[0] != "_"} == {
        *("circuits", "from_circuits", "layout", "matrix", "merit", "model", "parameters"),
        *("plan", "settings", "to_frame", "twirl", "with_model"),
    }
    assert {name for name in dir(design.layout) if name[0] != "_"} == {
        *("couplers", "durations_ns", "from_device", "groups", "layers", "name", "qubits"),
        *("from_circuit", "subset", "to_toml", "two_qubit_gates"),
    }
