"""Refuses, before any device time is spent, a design of which Engine would refuse a part."""

from __future__ import annotations

import math
import numbers
import traceback
from collections.abc import Collection, Iterator

import cirq
import numpy as np

from aces_cirq._device.composites import gates_in
from aces_cirq._experiment import workload
from aces_cirq._experiment.as_run import AsRun
from aces_cirq._experiment.moments import Moment
from aces_cirq._run.programs import Programs, Template
from aces_cirq._util.errors import DesignError

_SERIALISER = "cirq_google.serialization"
_USE_OWN_GATES = (
    "Google's processors do not run {0}, and cirq_google cannot serialise it. Use a layout whose "
    "two_qubit_gates are the processor's own, such as Layout.from_device(processor.get_device())."
)


def check_for_engine(as_run: AsRun) -> None:
    """Refuses gates that Engine lacks, and circuits that no cut into jobs makes small enough."""
    import cirq_google

    for name in _not_on_engine(as_run):
        raise DesignError(f"The design has {name} gates. {_USE_OWN_GATES.format(name)}")
    spelt = len(as_run.experiment.device.spelling.names)
    between = as_run.summed(lambda moment: _native_moments(moment, spelt))
    longest = 1 + 2 * spelt + int(between.max())
    if longest > workload.MAX_JOB_MOMENTS:
        raise DesignError(
            f"The design's longest circuit runs as {longest:,} moments, and Quantum Engine takes "
            f"{workload.MAX_JOB_MOMENTS:,}. Use a smaller max_depth."
        )
    template = Template.of([as_run.moments(int(as_run.num_carriers.argmax()))])
    largest = Programs(as_run.experiment.device).symbolic(template, "m")
    size = cirq_google.CIRCUIT_SERIALIZER.serialize(largest).ByteSize()
    if size > workload.MAX_JOB_BYTES:
        raise DesignError(
            f"The design's largest circuit takes {size:,} bytes, and Quantum Engine takes "
            f"{workload.MAX_JOB_BYTES:,}. Use a smaller max_depth, or layout.subset."
        )


def check_duration(
    as_run: AsRun, limit_ns: float | None, on_engine: bool, done: Collection[int] = ()
) -> None:
    """Refuses circuits that last too long.

    Args:
        as_run: The settings.
        limit_ns: The user's limit. With None, Engine has its own and other samplers have none.
        on_engine: Whether the sampler is Quantum Engine's.
        done: The settings that have run already, which shows that their length is no obstacle.
    """
    whose = f"max_duration_ns={limit_ns!r} allows"
    if limit_ns is None:
        limit_ns = workload.MAX_DURATION_NS if on_engine else math.inf
        whose = "Quantum Engine takes about"
    elif isinstance(limit_ns, bool) or not (isinstance(limit_ns, numbers.Real) and limit_ns > 0):
        raise DesignError(
            f"max_duration_ns={limit_ns!r} is not valid. Give nanoseconds above 0, or math.inf for "
            "no limit."
        )
    durations = as_run.durations_ns
    if over := int((durations > durations[list(done)].max(initial=limit_ns)).sum()):
        raise DesignError(
            f"The design's longest circuit lasts {durations.max():,.0f} ns by the layout's "
            f"durations, and {whose} {limit_ns:,.0f} ns. That rules out {over:,} of its "
            f"{len(durations):,} settings. Use a smaller max_depth or, if the processor takes "
            f"longer circuits, give max_duration_ns={math.ceil(durations.max())}."
        )


def remedy_for_refusal(as_run: AsRun, error: BaseException) -> str | None:
    """Returns what to do if cirq_google raised an error over a gate that it cannot serialise."""
    frames = traceback.walk_tb(error.__traceback__)
    modules = (frame.f_globals.get("__name__", "") for frame, _ in frames)
    if isinstance(error, ValueError) and any(m.startswith(_SERIALISER) for m in modules):
        return next((_USE_OWN_GATES.format(name) for name in _not_on_engine(as_run)), None)
    return None


def _native_moments(moment: Moment, spelt: int) -> int:
    entries = (moment.table[number] for number in np.unique(moment.operation))
    return max(1, *(spelt if entry.carries_twirl else len(entry.native) for entry in entries))


def _not_on_engine(as_run: AsRun) -> Iterator[str]:
    """Yields the gates of the design that cirq_google cannot serialise."""
    import cirq_google

    device = as_run.experiment.device
    used = [device.operations[k] for k in np.unique(as_run.experiment.circuits.stages.operation)]
    parts = {part for entry in used if entry.size == 2 for part in entry.native}
    for name, places in sorted({gate for part in parts for gate in gates_in(part)}):
        operation = device.cirq_gate(name).on(*(cirq.GridQubit(0, k) for k in places))
        try:
            cirq_google.CIRCUIT_SERIALIZER.serialize(cirq.Circuit(operation))
        except ValueError:
            yield name
