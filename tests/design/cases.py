"""Layouts, circuits and models for the tests of designs."""

import cirq

import aces_cirq as aces

GATES = {"CZ": cirq.CZ, "CX": cirq.CNOT, "ISWAP": cirq.ISWAP}
TYPICAL = {"one_qubit": 0.00075, "two_qubit": 0.005, "readout": 0.02}

MODELS = [
    lambda layout: aces.Model(),
    lambda layout: aces.Model("layer"),
    lambda layout: aces.Model("previous"),
    lambda layout: aces.Model(crosstalk=True),
    lambda layout: aces.Model(groups=[layout.qubits[:2]]),
    lambda layout: aces.Model(groups=[layout.qubits[-3:]]),
    lambda layout: aces.Model(tie=["paulis", "qubits"]),
    lambda layout: aces.Model("previous", groups=[layout.qubits[:2]], crosstalk=True),
]


def irregular_layout(rng, most=7):
    """A few qubits with holes, missing and diagonal couplers, and one or two native gates."""
    grid = cirq.GridQubit.rect(3, 3)
    qubits = [grid[k] for k in sorted(rng.choice(9, rng.integers(3, most + 1), replace=False))]
    reach = rng.choice([1, 1.5])
    couplers = [
        (a, b)
        for a in qubits
        for b in qubits
        if a < b and abs(complex(a) - complex(b)) <= reach and rng.random() < 0.8
    ]
    names = rng.choice(list(GATES), rng.choice([1, 1, 2]), replace=False).tolist()
    return aces.Layout(qubits, two_qubit_gates=names, couplers=couplers or [qubits[:2]])


def random_circuit(layout, rng, depth=6):
    """Moments that mix two-qubit gates, one-qubit gates and idles, some of them twice."""
    choices = [cirq.H, cirq.S, cirq.X, cirq.X**0.5, cirq.Y**0.5]
    moments = []
    for _ in range(depth - 2):
        layer = layout.layers[rng.integers(len(layout.layers))] * (rng.random() < 0.6)
        gate = GATES[rng.choice(layout.two_qubit_gates)]
        operations = [gate(*pair[:: rng.choice([1, -1])]) for pair in layer]
        free = sorted(set(layout.qubits).difference(*layer))
        filled = rng.choice([0, 0.6, 1]) if layer else rng.choice([0.6, 1])
        operations += [choices[rng.integers(5)](q) for q in free if rng.random() < filled]
        moments.append(cirq.Moment(operations))
    return cirq.Circuit.from_moments(*moments, *moments[-2:][::-1])


def surface_code_round():
    """The layout and one round of the distance-3 XZZX code, with echo pulses."""
    data = [cirq.GridQubit(2 + i - j, i + j) for i in range(3) for j in range(3)]
    inner = [(1, 2), (2, 1), (2, 3), (3, 2)]
    checks = [cirq.GridQubit(*place) for place in [*inner, (0, 3), (1, 0), (3, 4), (4, 1)]]
    layout = aces.Layout(
        data + checks,
        two_qubit_gates=["CZ"],
        durations_ns={"one_qubit": 29, "two_qubit": 29, "measure": 500, "reset": 160},
    )
    up, left, right, down = (
        cirq.Moment(cirq.CZ(check, check + step) for check in checks if check + step in data)
        for step in [(-1, 0), (0, -1), (0, 1), (1, 0)]
    )
    ends = cirq.Moment(cirq.X.on_each(data), cirq.H.on_each(checks))
    turn = cirq.Moment(cirq.H.on_each(data), cirq.X.on_each(checks))
    echo = cirq.Moment(cirq.X.on_each(data + checks))
    return layout, cirq.Circuit.from_moments(ends, up, turn, left, echo, right, turn, down, ends)
