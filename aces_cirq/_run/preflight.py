"""Shows a device one circuit of each kind, so that it refuses a run before any time is spent."""

from __future__ import annotations

from collections.abc import Iterator

import cirq
import numpy as np

from aces_cirq._run import samplers
from aces_cirq._run.mid_circuit import remedy_for_demands
from aces_cirq._run.programs import Programs
from aces_cirq._run.twirl import Twirler
from aces_cirq._util.errors import DesignError, warn

_OWN_GATES = (
    "Use a layout with the device's own qubits, gates and directions, such as "
    "Layout.from_device(device). If it is the circuit's length, use a smaller max_depth."
)


def check_on_device(twirler: Twirler, sampler: cirq.Sampler | None = None) -> None:
    """Raises a `DesignError` if the sampler's device, or else the layout's, refuses a circuit.

    A rehearsal on a simulator that has no device of its own only warns.
    """
    own = None if sampler is None else samplers.device_behind(sampler)
    device = twirler.experiment.device
    if (judge := device.validator if own is None else own) is None:
        return
    programs = Programs(device, samplers.spelling_for(sampler, device))
    for setting in _one_of_each_kind(twirler):
        gates = twirler.draw(setting, 2, seed=0).gates[:, 0]
        circuit = programs.concrete(twirler.moments(setting), gates, "m")
        try:
            judge.validate_circuit(circuit)
        except Exception as error:  # Each device refuses in its own way.
            remedy = remedy_for_demands(int(twirler.demands[setting]), error) or _OWN_GATES
            cause = f"refuses the circuit of setting {setting}: {error}\n{remedy}"
            if own is None and sampler is not None and samplers.kind_of(sampler) == "simulator":
                warn(f"The simulator will run this design, but the layout's device {cause}")
                return
            whose = "layout's" if own is None else "sampler's"
            raise DesignError(f"No job was sent, because the {whose} device {cause}") from error


def _one_of_each_kind(twirler: Twirler) -> Iterator[int]:
    """Yields the shortest setting that has each moment, and the longest that has each demand."""
    circuits = twirler.experiment.circuits
    present, first = np.unique(twirler.experiment.settings.circuit, return_index=True)
    by_depth = np.argsort(circuits.depths[present], kind="stable").tolist()
    longest = {int(twirler.demands[first[k]]): k for k in by_depth}
    seen = set[int]()
    for k in by_depth:
        moments = set(circuits.sequences[present[k]].tolist())
        if k == by_depth[0] or not moments <= seen or k in longest.values():
            seen |= moments
            yield int(first[k])
