"""A design in words: its size, and what a run of it costs."""

from __future__ import annotations

from aces_cirq._experiment import workload
from aces_cirq._experiment.as_run import AsRun
from aces_cirq._experiment.circuits import UNTWIRLED
from aces_cirq._experiment.timing import Timing, constants_text, time_text, wall_time_s
from aces_cirq._model.equations import Equations
from aces_cirq._util.errors import count

_TYPICAL_SHOTS = 10**6


def summary(
    equations: Equations,
    shots: int | None = None,
    twirls: int | None = None,
    timing: Timing | None = None,
) -> str:
    """Returns a printed design, with the cost of a budget: its own, or else a million shots."""
    experiment, circuits = equations.experiment, equations.circuits
    depths, gates = circuits.depths, int((~equations.channels.is_prep).sum())
    twirl = "no" if circuits.twirl == UNTWIRLED else circuits.twirl
    lines = [
        f"ACES design on {circuits.layout.name} ({equations.device.num_qubits:,} qubits)",
        f"  model        {equations.channels.model}, {twirl} twirl",
        f"  circuits     {len(depths):,}",
        f"  settings     {len(experiment.settings):,}",
        f"  depth        {depths.min():,} to {depths.max():,} moments",
        f"  parameters   {equations.parameters.num_fitted:,}, in {gates:,} channels",
        f"  rows         {len(equations.flows):,}",
        f"  device time  {experiment.mean_shot_ns / 1e3:.3g} s per million shots",
    ]
    if circuits.twirl != UNTWIRLED:  # Another tool's circuits cannot be run again from here.
        shots = shots or experiment.settings.own_shots
        shots = shots or max(_TYPICAL_SHOTS, workload.least_budget(experiment.settings, twirls))
        lines += _cost(AsRun(experiment), shots, twirls, timing or Timing())
    return "\n".join(lines)


def _cost(as_run: AsRun, shots: int, twirls: int | None, timing: Timing) -> list[str]:
    sent = workload.Workload.of_budget(as_run, shots, twirls)
    seconds = wall_time_s(timing, sent.jobs, sent.circuits, sent.shots)
    gate_s = shots * as_run.experiment.mean_shot_ns / 1e9
    each = " to ".join(f"{n:,}" for n in sorted({sent.twirls.min(), sent.twirls.max()}))
    lines = [
        f"  a run        {shots:,} shots with {each} twirls: {count(sent.jobs, 'job')}, "
        f"{sent.circuits:,} twirled circuits, {time_text(gate_s)} of device time",
        f"  wall time    {time_text(seconds)}, at {constants_text(timing)}",
    ]
    if gate_s > shots * timing.shot_s:
        lines.append(
            "               That is too little: the gates of a shot take longer than this."
        )
    if (longest := as_run.durations_ns.max()) > workload.MAX_DURATION_NS:
        lines.append(
            f"  longest      {longest:,.0f} ns, where Quantum Engine takes about "
            f"{workload.MAX_DURATION_NS:,}"
        )
    return lines
