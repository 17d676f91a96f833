"""Chooses the circuits, bases and shares of the shots that tell the most in a device time."""

from __future__ import annotations

import numpy as np

from aces_cirq._design.optimize.candidates import Candidate, assemble, packed
from aces_cirq._design.optimize.objective import Objective
from aces_cirq._design.optimize.patch import Patch, carry_over, patch_qubits
from aces_cirq._design.optimize.search import STEPS, Search
from aces_cirq._design.optimize.start import Start
from aces_cirq._model.equations import Equations
from aces_cirq._util.progress import progress


def untimed_design(
    objective: Objective, start: Start, spare: int, rng: np.random.Generator
) -> Equations:
    """Returns the core with the best other circuits that fit in `spare` more settings."""
    equations, proposer, core, others = start.equations, start.proposer, start.core, start.others
    with progress("Optimising", STEPS, "steps") as bar:
        search = Search(objective, core, spare, rng, bar.update)
        if not proposer.has_gates:
            return search.finish(core + others, np.ones(len(core + others)), None)
        if (qubits := patch_qubits(equations)) is None:
            kept, state = search.explore(others, proposer)
            return search.finish(kept, state.time, state.mix)

        # The patch has the circuits of Clifford gates alone. The others join in at the end.
        inner, outer = ([c for c in part if not c.ends] for part in (core, others))
        has_fixed = equations.circuits.is_fixed.any()
        patch = Patch(assemble(equations, inner + outer) if has_fixed else equations, qubits)
        small = packed(patch.equations, [*map(patch.restrict, inner)])
        on_patch = objective.on_patch(assemble(patch.equations, small))
        kept, state = Search(on_patch, small, spare, rng, bar.update).explore(
            [*map(patch.restrict, outer)], proposer.for_equations(patch.equations)
        )
        carried = carry_over(kept, state.time, inner, outer, proposer)
        return search.finish(*_with_fixed(*carried, core, others), None)


def _with_fixed(
    found: list[Candidate], time: np.ndarray, core: list[Candidate], others: list[Candidate]
) -> tuple[list[Candidate], np.ndarray]:
    """Adds the fixed circuits to some that were found without, each at the mean time."""
    times = dict(zip(found, time, strict=True))
    every = list(dict.fromkeys([*core, *found, *(each for each in others if each.ends)]))
    return every, np.array([times.get(each, time.mean()) for each in every])
