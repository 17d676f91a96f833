"""Recognises a sampler that cannot measure, reset or wait in mid-circuit."""

from __future__ import annotations

import re

from aces_cirq._experiment.as_run import Demand
from aces_cirq._run.results import BadRecords, BadResults
from aces_cirq._run.schedule import Job
from aces_cirq._util.errors import DesignError

_GATES = "Every gate and the final readout can still be learned: leave out"
_STAND_IN = "A cirq.wait of the same length gives the errors of the qubits that would wait."

# For each demand: what it is called, how a refusal may name it, and what still works.
_DEMANDS = {
    Demand.MEASURE: (
        "mid-circuit measurement",
        r"measure|terminal|mid.?circuit|(duplicate|repeated)\b.*\bkey",
        f"{_GATES} mid_circuit=True, and give a circuit with no measurement but the last, or none. "
        f"{_STAND_IN}",
    ),
    Demand.RESET: (
        "mid-circuit reset",
        r"(?<!connection )(?<!stream )reset",
        f"{_GATES} mid_circuit=True, and give a circuit with no reset but the first, or none. "
        f"{_STAND_IN}",
    ),
    Demand.WAIT: ("cirq.wait", r"wait ?gate|cirq\.wait", f"{_GATES} the circuit's waits."),
}


def remedy_for_demands(demands: int, error: Exception) -> str | None:
    """Returns what to do if an error refuses one of some `demands`."""
    for demand, (name, refusal, remedy) in _DEMANDS.items():
        if demands & demand and re.search(refusal, str(error), re.IGNORECASE):
            return f"It has {name}. {remedy}"
    return None


def explain_mid_circuit(job: Job, untried: int, error: BaseException) -> None:
    """Raises if an error refuses one of a job's `untried` demands, and adds a note if it may."""
    demands = [entry for demand, entry in _DEMANDS.items() if untried & demand]
    if isinstance(error, BadRecords):
        raise DesignError(
            f"The sampler does not return mid-circuit measurements, under Cirq's repeated keys: in "
            f"{job.name}, {error}. {_DEMANDS[Demand.MEASURE][2]}"
        ) from None
    if isinstance(error, BadResults | OSError) or not isinstance(error, Exception):
        return
    for name, refusal, remedy in demands:
        if re.search(refusal, str(error), re.IGNORECASE):
            raise DesignError(
                f"The sampler refused {job.name}, its first with {name}: {error}\n{remedy}"
            ) from error
    names = " and ".join(name for name, *_ in demands)
    error.add_note(f"This is the first job with {names}, which it may lack. {demands[0][2]}")
