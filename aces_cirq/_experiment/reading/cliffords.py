"""Recognises Cirq's gates, in whatever form they come. Each distinct gate is looked at once."""

from __future__ import annotations

import functools

import cirq
import stim
import stimcirq

from aces_cirq._device import composites
from aces_cirq._device.cirq_gates import usual_gate
from aces_cirq._device.device import Device
from aces_cirq._device.two_qubit_gates import clifford_of, unitary_of
from aces_cirq._device.unitaries import same_unitary
from aces_cirq._experiment.reading.steps import Refused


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
        tableau = clifford_of(unitary)
    if tableau is None or not same_unitary(unitary_of(tableau), unitary):
        for turn in (1, -1):
            if same_unitary(unitary, cirq.unitary(cirq.T**turn)):
                raise IsTGate(turn)
        raise Refused(
            "is not a Clifford gate. ACES needs Clifford circuits: replace it, or, if it is part "
            "of one of the layout's composites, put the other parts in the moments that follow"
        )
    return tableau


_remembered = functools.lru_cache(maxsize=4096)(_recognise)


def is_opaque(gate: cirq.Gate | None, device: Device) -> bool:
    """Returns whether a gate is one of a layout's that have no unitary."""
    opaque = (given for given in device.cirq_gates.values() if given.unitary is None)
    return gate is not None and any(given.matches(gate) for given in opaque)


def declared(gate: cirq.Gate | None, device: Device) -> cirq.Gate | None:
    """Returns the ideal gate that a layout declares for an opaque one, and any other as it is."""
    for name, given in device.cirq_gates.items():
        opaque = given.unitary is None and gate is not None and given.matches(gate)
        if opaque and composites.unitary_named(name) is not None:
            return usual_gate(name)
    return gate
