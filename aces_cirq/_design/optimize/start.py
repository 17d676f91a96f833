"""The circuits that an optimiser starts from."""

from __future__ import annotations

import bisect
import dataclasses

from aces_cirq._design.generate.echoes import repeated_echoes
from aces_cirq._design.optimize.candidates import (
    Candidate,
    Proposer,
    Word,
    assemble,
    candidates_of,
    count_settings,
    packed,
)
from aces_cirq._experiment.circuits import Circuits
from aces_cirq._experiment.flows import push_forward
from aces_cirq._model.equations import Equations
from aces_cirq._util.errors import DesignError


@dataclasses.dataclass(frozen=True)
class Start:
    """A design's circuits as candidates.

    Attributes:
        equations: those of the design, without its settings for angles.
        proposer: makes up more circuits of the same moments.
        core: shallow circuits of full rank, which every answer keeps.
        others: the rest of those that are not too deep.
    """

    equations: Equations
    proposer: Proposer
    core: list[Candidate]
    others: list[Candidate]

    @classmethod
    def of(cls, equations: Equations, proposer: Proposer, max_depth: int) -> Start:
        """Splits the circuits of a design."""
        given = candidates_of(equations.experiment)
        core = _core(equations, given, proposer, max_depth)
        start = cls(equations, proposer, core, [])
        return start.with_others(_within(max_depth, given, equations.circuits))

    def with_others(self, others: list[Candidate]) -> Start:
        """Returns the same core with other candidates, less those that it has already."""
        taken = {each.sequence for each in self.core}
        return dataclasses.replace(self, others=[c for c in others if c.sequence not in taken])


def _within(max_depth: int, given: list[Candidate], circuits: Circuits) -> list[Candidate]:
    """Returns the circuits that are not too deep. Echoes are shortened, since no word has them."""
    number, found = {moment.key: k for k, moment in enumerate(circuits.moments)}, []
    for each in given:
        if len(each.sequence) <= max_depth:
            found.append(each)
            continue
        first = circuits.moments[each.sequence[0]]
        moments = repeated_echoes(first, circuits.device, max_depth) if first.has_t_gate else []
        if moments and each.ends:
            sequence = tuple(number[moment.key] for moment in moments)
            ends = push_forward(moments, each.inputs), each.ends[1]
            found.append(Candidate(sequence, Word(), each.inputs, None, ends))
    return found


def _core(
    equations: Equations, given: list[Candidate], proposer: Proposer, max_depth: int
) -> list[Candidate]:
    """Returns shallow circuits that have full rank in few settings."""

    def up_to(depth: int) -> list[Candidate]:
        return [each for each in given if len(each.sequence) <= depth]

    def suffices(depth: int) -> bool:
        part = assemble(equations, up_to(depth))
        return len(part.channels) == len(equations.channels) and not part.rank_message

    depths = sorted({len(each.sequence) for each in given} - {0})
    first = 0 if suffices(depths[0]) else bisect.bisect_left(depths, True, 1, key=suffices)
    cores = [up_to(depth) for depth in depths[first : first + 1]]
    if (first or depths[0] > 1) and (singles := proposer.singles()):
        cores.append(packed(equations, singles))
    if not cores:
        raise DesignError(equations.rank_message)
    deepest = [max(len(each.sequence) for each in core) for core in cores]
    if min(deepest) > max_depth:
        raise DesignError(
            f"max_depth={max_depth} is too shallow to learn every gate under this model. "
            f"Give max_depth={min(deepest)} or more."
        )
    return min(
        (c for c, d in zip(cores, deepest, strict=True) if d <= max_depth), key=count_settings
    )
