"""Layouts that are no grid or line of neighbours."""

import itertools

import cirq
import networkx as nx

import aces_cirq as aces

AWKWARD_NAMES = ["hub", "a b", "a,b", "007", "=1+1", "-x", "A", "a", "q1", "nan", "$é(", ""]


def heavy_hex_pairs(rows=7, width=15):
    """Rows of qubits, numbered along them and bridged at every fourth. By default there are 127."""
    places = []
    for row in range(rows):
        places += [(2 * row, x) for x in range(row == rows - 1, width - (row == 0))]
        places += [(2 * row + 1, x) for x in range(2 * (row % 2), width, 4) if row < rows - 1]
    number = {place: k for k, place in enumerate(places)}
    steps = [((y, x), beside) for y, x in places for beside in ((y, x + 1), (y + 1, x))]
    return [(number[a], number[b]) for a, b in steps if b in number]


def of_pairs(pairs, gate="CZ", qubit=cirq.LineQubit, **options):
    pairs = [(qubit(a), qubit(b)) for a, b in pairs]
    return aces.Layout({*itertools.chain(*pairs)}, two_qubit_gates=gate, couplers=pairs, **options)


def star(names=AWKWARD_NAMES, gate="CZ", **options):
    return of_pairs([(names[0], name) for name in names[1:]], gate, cirq.NamedQubit, **options)


def all_to_all(size, gate="CZ"):
    return of_pairs(itertools.combinations(range(size), 2), gate)


def long_range(side=4, gate="CZ"):
    """A grid that wraps round, with one diagonal and one coupler from corner to corner."""
    pairs = [*nx.grid_2d_graph(side, side, periodic=[True, False]).edges]
    pairs += [((0, 0), (1, 1)), ((0, 0), (side - 1, side - 1))]
    return of_pairs(pairs, gate, lambda place: cirq.GridQubit(*place))
