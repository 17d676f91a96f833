"""Results with known noise for the tests of plots and reports. Each is fitted once."""

import copy
import functools
import warnings

from matplotlib.figure import Figure

import aces_cirq as aces

RATES = {"one_qubit": 0.001, "two_qubit": 0.004, "readout": 0.01}
BAD_CZ, NOISY_COUPLER, GROUP = "q1_1 q1_2", "q0_0 q1_0", "q0_0 q0_1 q0_2"


def run(layout, *planted, model=None, shots=10**6, edit=lambda table: table, **options):
    """Fits depolarizing noise at `RATES`, with the arguments of some `with_errors` on top."""
    layout = aces.load_layout(layout) if isinstance(layout, str) else layout
    design = aces.make_design(layout, model=model or aces.Model())
    noise = aces.PauliNoise.depolarizing(design, **RATES)
    for gate, qubits, errors, *context in planted:
        noise = noise.with_errors(gate, qubits, errors, context=next(iter(context), None))
    estimates = edit(aces.simulate(design, noise, shots=shots, seed=1))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", aces.AcesWarning)
        return aces.fit(design, estimates, **options)


def _without(qubit):
    return lambda table: table.assign(
        eigenvalue=table.eigenvalue.mask(table.output_qubits.str.contains(qubit), 0)
    )


_ZZ = ("CROSSTALK", NOISY_COUPLER, {"ZZ": 0.003})
CASES = {
    "clean": lambda: run("grid_2x2"),
    "planted": lambda: run(
        "grid_2x3",
        ("CZ", BAD_CZ, {"IZ": 0.012}),
        ("M", "q0_2", {"X": 0.04}),
        _ZZ,
        model=aces.Model(crosstalk=True),
    ),
    "dead": lambda: run("grid_2x3", edit=_without("q0_2")),
    "no_cz_left": lambda: run("line_2", edit=_without("q1")),
    "one_qubit": lambda: run("line_1"),
    "cx": lambda: run(
        aces.Layout(["q-1", "q0", "q1"], two_qubit_gates=["CX"]),
        ("CX", "q1 q0", {"ZI": 0.015}),
        prep="ideal",
    ),
    "iswap": lambda: run(
        aces.Layout(["q-2_-1", "q-2_0", "q-1_0", "q40_50"], two_qubit_gates=["ISWAP", "CZ"])
    ),
    "ring": lambda: run(
        aces.Layout(range(3), couplers=[(0, 1), (1, 2), (0, 2)], two_qubit_gates=["CZ"])
    ),
    "group": lambda: run(
        "grid_2x3",
        ("CZ*IDLE", GROUP, {"IZZ": 0.005}),
        model=aces.Model(groups=[GROUP.split()]),
    ),
    "previous": lambda: run(
        "line_2",
        ("H", "q1", {"Z": 0.03}, "after S"),
        model=aces.Model(context="previous"),
        shots=10**7,
    ),
    "tied": lambda: run(
        "grid_2x2", ("CZ", "q0_0 q0_1", {"ZZ": 0.02}), model=aces.Model(tie=["qubits", "paulis"])
    ),
}


@functools.cache
def case(name):
    return CASES[name]()


def changed(result, **attributes):
    other = copy.copy(result)
    vars(other).update(attributes)
    return other


def new_axes(size=(7, 5)):
    return Figure(size).subplots()


def words(ax):
    """Everything written in and above a plot."""
    return "\n".join([ax.get_title("left"), *(text.get_text() for text in ax.texts)])
