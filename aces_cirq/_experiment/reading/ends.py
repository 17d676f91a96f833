"""Which measurements and resets of a circuit are in mid-circuit, with its loops kept."""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence

from aces_cirq._experiment.reading.body import Body, MidCircuitError
from aces_cirq._experiment.reading.cycle import inner_steps
from aces_cirq._experiment.reading.steps import (
    IS_PRODUCT,
    Boundary,
    Loop,
    Natives,
    Step,
    each_step,
)
from aces_cirq._pauli import algebra

_Block = Sequence[Step | Loop]


def is_cycle(block: _Block, natives: Natives) -> bool:
    """Whether a circuit uses a qubit after measuring it, or resets one that it has used."""
    try:
        Body.of([_outline(step) for step in each_step(_twice(block))], natives, "")
    except MidCircuitError:
        return True
    return False


def _twice(block: _Block) -> list[Step]:
    """A second round shows what a loop does to the qubits of its first."""
    steps: list[Step] = []
    for item in block:
        once = isinstance(item, Step) or item.count == 1
        steps += [*each_step([item])] * (1 if once else 2)
    return steps


def _outline(step: Step) -> Step:
    """Returns a step without what only an export can hold. A product counts as a measurement."""
    ideal = Boundary(algebra.Z, inverted=False, noiseless=True, written=None)
    has_product = any(reason == IS_PRODUCT for _, reason in step.foreign)
    products = dict.fromkeys(step.foreign_qubits if has_product else (), ideal)
    return dataclasses.replace(step, measured=products | step.measured, foreign=[])


def with_ends_apart(block: _Block) -> list[Step | Loop]:
    """Takes out of its loop a round that holds the preparation, or the final readout."""
    return _peeled(_peeled(block, last=False), last=True)


def _peeled(block: _Block, last: bool) -> list[Step | Loop]:
    def acts(item: Step | Loop) -> bool:
        return any(step.gate_qubits or _outline(step).measured for step in each_step([item]))

    result, places = list(block), [k for k, item in enumerate(block) if acts(item)]
    if places and isinstance(loop := block[place := places[-1 if last else 0]], Loop):
        steps = each_step(loop.body)
        if any(step.measured if last else step.reset.keys() - step.measured for step in steps):
            once = _peeled(_copied(loop.body), last)
            rest = [dataclasses.replace(loop, count=loop.count - 1)] * (loop.count > 1)
            result[place : place + 1] = [*rest, *once] if last else [*once, *rest]
    return result


def _copied(block: _Block) -> list[Step | Loop]:
    return [
        dataclasses.replace(item, body=_copied(item.body))
        if isinstance(item, Loop)
        else dataclasses.replace(item)
        for item in block
    ]


def mid_circuit_parts(block: _Block) -> dict[Step, Step]:
    """Returns the gates and the noisy measurements and resets of each step that has a window.

    The block is a cycle, `with_ends_apart`.
    """
    steps, parts = list(each_step(block)), {}
    for step, inner in zip(steps, inner_steps(list(map(_outline, steps))), strict=True):
        measured, reset = noisy(inner.measured), noisy(inner.reset)
        if measured or reset:
            parts[step] = Step(step.position, step.gates, measured=measured, reset=reset)
    return parts


def noisy(boundaries: dict[int, Boundary]) -> dict[int, Boundary]:
    """Returns the measurements or resets that are not tagged as noiseless."""
    return {qubit: each for qubit, each in boundaries.items() if not each.noiseless}


def reset_next(block: _Block) -> dict[Step, set[int]]:
    """Returns the qubits that each step measures, and that are reset before anything else."""
    found: dict[Step, set[int]] = {}
    upcoming: set[int] = set()
    for item in reversed(block):
        if isinstance(item, Loop):
            found, upcoming = found | reset_next(item.body), set()
            continue
        found[item] = item.measured.keys() & (upcoming | item.reset.keys())
        upcoming |= item.reset.keys()
        upcoming -= item.gate_qubits | item.virtual_qubits | item.foreign_qubits
        upcoming -= item.measured.keys()
    return found
