"""Recognises Cirq's gates, in whatever form they come. Each distinct gate is looked at once."""

from __future__ import annotations

import contextlib
import functools

import cirq
import numpy as np
import stim
import stimcirq

from aces_cirq._experiment.reading.steps import Refused

_TOLERANCE = 1e-5  # Stim's unitaries have single precision.


class IsTGate(Refused):
    """A gate is T, with a `turn` of 1, or its inverse. Some readers take those."""

    def __init__(self, turn: int) -> None:
        super().__init__(
            "is not a Clifford gate. T gates are learned by make_design(layout, circuit=...). "
            "That result takes them in to_cirq_noise_model, and in predict with inputs, but Stim "
            "cannot hold them. Anywhere else, replace it"
        )
        self.turn = turn


def tableau_of(gate: cirq.Gate) -> stim.Tableau:
    """Returns the tableau of a one- or two-qubit Clifford, or of the identity on any number."""
    try:
        return _remembered(gate)
    except TypeError:  # The gate is not hashable.
        return _recognise(gate)


def _recognise(gate: cirq.Gate) -> stim.Tableau:
    size = cirq.num_qubits(gate)
    if isinstance(gate, cirq.IdentityGate):
        return stim.Tableau(size)
    if isinstance(gate, cirq.WaitGate):
        raise Refused("is a wait, which takes time. Remove its tag, or the wait")
    try:
        if cirq.is_parameterized(gate):
            raise Refused("has a free symbol. Resolve it with cirq.resolve_parameters")
        if cirq.qid_shape(gate) not in ((2,), (2, 2)):
            raise Refused("is not a one- or two-qubit gate. Decompose it into native gates")
        unitary = cirq.unitary(gate)
    except (TypeError, ValueError, ArithmeticError):
        raise Refused("has no unitary that Cirq can work out. Give a Clifford gate") from None
    tableau = None
    try:
        circuit = cirq.Circuit(gate.on(*cirq.LineQubit.range(size)))
        tableau = stimcirq.cirq_circuit_to_stim_circuit(circuit).to_tableau()
        tableau += stim.Tableau(size - len(tableau))
    except (TypeError, ValueError, NotImplementedError):
        with contextlib.suppress(ValueError):
            tableau = stim.Tableau.from_unitary_matrix(unitary, endian="big")
    # Stim rounds a nearby unitary to a Clifford without a word, so check its answer.
    if tableau is None or not _same_unitary(tableau.to_unitary_matrix(endian="big"), unitary):
        for turn in (1, -1):
            if acts_as(gate, cirq.T**turn):
                raise IsTGate(turn)
        raise Refused(
            "is not a Clifford gate. ACES needs Clifford circuits: replace it, or, if it is part "
            "of one of the layout's composites, put the other parts in the moments that follow"
        )
    return tableau


_remembered = functools.lru_cache(maxsize=4096)(_recognise)


def acts_as(gate: cirq.Gate | None, other: cirq.Gate) -> bool:
    """Returns whether a gate has another's unitary, up to a phase."""
    if gate is None or cirq.qid_shape(gate) != cirq.qid_shape(other):
        return False
    unitary = cirq.unitary(gate, None)
    return unitary is not None and _same_unitary(unitary, cirq.unitary(other))


def _same_unitary(first: np.ndarray, second: np.ndarray) -> bool:
    return cirq.allclose_up_to_global_phase(first, second, atol=_TOLERANCE, rtol=0)
