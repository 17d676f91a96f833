"""Tells what error bars a budget buys, and what budget a precision needs."""

from __future__ import annotations

import dataclasses
import math
import numbers
from collections.abc import Iterable

import numpy as np
import pandas as pd

from aces_cirq._design import merit
from aces_cirq._experiment.as_run import AsRun
from aces_cirq._experiment.timing import Timing, constants_text, time_text, wall_time_s
from aces_cirq._experiment.workload import Workload, checked_budget, least_budget, usable_twirls
from aces_cirq._linalg.least_squares import scale_rows
from aces_cirq._model.equations import Equations
from aces_cirq._model.noise import Noise
from aces_cirq._model.weighting import SIGNAL
from aces_cirq._util.errors import (
    DesignError,
    check_type,
    count,
    did_you_mean,
    first_few,
)
from aces_cirq._util.limits import MAX_SHOTS

_NO_ERROR = 1e-9
_NEAR_ENOUGH = 0.98


@dataclasses.dataclass(frozen=True, eq=False)
class Plan:
    """What a run will cost, and what it will tell. Get one from `Design.plan`.

    Attributes:
        shots: The total over all settings.
        device_time_s: The gate time of those shots, with any `overhead_s`.
        precision: The largest std_error / error_rate among the gates that the plan is for.
        gates: The expected gate, qubits, context, error_rate and std_error, as in a result.
        jobs: The calls of the sampler that `collect` makes.
        circuits: The twirled circuits in all those jobs.
        wall_time_s: How long the run takes through a service with this `timing`.
        timing: The service's constants.

    Example:
        >>> plan = design.plan(noise, shots=1_000_000, twirls=16)
        >>> plan.circuits == 16 * len(design.settings)
        True
        >>> print(f"{plan.gates.set_index('gate').std_error['CZ']:.0e}")
        7e-05
    """

    shots: int
    device_time_s: float
    precision: float
    gates: pd.DataFrame
    jobs: int
    circuits: int
    wall_time_s: float
    timing: Timing

    def __repr__(self) -> str:
        return (
            f"<Plan: {count(self.jobs, 'job')}, {self.circuits:,} circuits, {self.shots:,} shots, "
            f"precision {100 * self.precision:.3g}%; {self.device_time_s:.3g} s of device time, "
            f"{time_text(self.wall_time_s)} of wall time at {constants_text(self.timing)}>"
        )


@dataclasses.dataclass(frozen=True, eq=False)
class _Forecast:
    """The part of a plan that does not depend on how the shots are sent."""

    shots: int
    device_time_s: float
    precision: float
    gates: pd.DataFrame


def make_plan(
    equations: Equations,
    prior: Noise,
    shots: int | None,
    precision: float | None,
    gates: str | Iterable[str] | None,
    overhead_s: float,
    timing: Timing,
    twirls: int | None,
) -> Plan:
    """Does the work of `Design.plan`."""
    settings = equations.experiment.settings
    shots = settings.own_shots if shots is None and precision is None else shots
    if (shots is None) == (precision is None):
        raise DesignError(
            "Give one of shots and precision: shots=10**7 for the error bars of that budget, or "
            "precision=0.01 for the budget that finds error rates to 1% of their value."
        )
    if precision is not None and not (_is_number(precision) and 0 < precision < 1):
        raise DesignError(
            f"precision={precision!r} is not valid. Give a relative error between 0 and 1: "
            "0.01 means 1% of the error rate."
        )
    if not (_is_number(overhead_s) and 0 <= overhead_s < math.inf):
        raise DesignError(f"overhead_s={overhead_s!r} is not valid. Give seconds, from 0 up.")
    check_type("timing", timing, Timing, "Write, for example, Timing(circuit_s=0.2).")
    chosen, twirls = _chosen(equations, gates), usable_twirls(twirls)
    if shots is not None:
        shots = checked_budget(settings, shots, twirls)
    equations.check_rank()
    planner = _Planner(equations, prior, chosen, float(overhead_s), twirls)
    if shots is not None:
        forecast = planner.at(shots)
    else:
        forecast = planner.reach(float(precision or 0), least_budget(settings, twirls))
    sent = Workload.of_budget(AsRun(equations.experiment), forecast.shots, twirls)
    seconds = wall_time_s(timing, sent.jobs, sent.circuits, sent.shots)
    return Plan(
        **vars(forecast), jobs=sent.jobs, circuits=sent.circuits, wall_time_s=seconds, timing=timing
    )


def _is_number(value: object) -> bool:
    return isinstance(value, numbers.Real) and not isinstance(value, bool)


def _chosen(equations: Equations, gates: str | Iterable[str] | None) -> np.ndarray:
    """Returns whether each channel is among those that the precision is meant for."""
    channels = equations.channels
    types = [family.type for family in channels.families if not family.type.is_prep]
    known = [kind.name for kind in types]
    if gates is None:
        wide = [kind.name for kind in types if kind.has_two_qubit_gate]
        gates = wide or [kind.name for kind in types if kind.is_gate] or known
    listed = list(gates) if isinstance(gates, Iterable) and not isinstance(gates, str) else [gates]
    for name in listed or [repr(gates)]:
        if not isinstance(name, str) or name not in known:
            raise DesignError(
                f"gates holds {name!r}, which is no gate of this design."
                f"{did_you_mean(name, known)} Choose from {first_few(known, 12)}."
            )
    return channels.where(lambda kind: kind.name in listed)


def _with_resets(equations: Equations, noise: Noise, logs: np.ndarray) -> np.ndarray:
    """Gives each reset back the error of preparation, which a fit that assumes none takes off."""
    channels, logs = equations.channels, logs.copy()
    for family in (each for each in channels.families if each.type.is_reset):
        known = noise.on(channels)
        prepared = known.channels.families[-1].view(known.logs)
        family.view(logs)[:, -1] += prepared[channels.qubits[family.channels, 0], -1]
    return logs


class _Planner:
    def __init__(
        self,
        equations: Equations,
        noise: Noise,
        chosen: np.ndarray,
        overhead_s: float,
        twirls: int | None,
    ) -> None:
        self._equations, self._chosen, self._overhead_s = equations, chosen, overhead_s
        self._expected = merit.Expected(equations, noise)
        self._scatter = None
        if (own := equations.experiment.settings.twirls) is not None:
            each = own if twirls is None else np.full_like(own, twirls)
            each = each[equations.experiment.readings.setting]
            self._scatter = scale_rows(self._expected.scatter, 1 / each)
        whole = merit.Prediction(equations, self._expected, equations.experiment.settings.fraction)
        rates, self._slopes = merit.total_slopes(
            equations, _with_resets(equations, noise, whole.logs)
        )
        self._rates = np.where(rates > _NO_ERROR, rates, 0)
        self._one_shot = np.sqrt(whole.solver.local_variances(self._slopes))

    def _worst(self, errors: np.ndarray) -> float:
        rates = self._rates[self._chosen]
        return float((errors[self._chosen] / rates).max()) if rates.all() else math.inf

    def at(self, shots: int) -> _Forecast:
        """Returns what a budget buys. A gate left with no signal gets an infinite error."""
        equations, channels = self._equations, self._equations.channels
        each = equations.experiment.settings.allot(shots)
        signal = np.exp(-self._expected.decay)
        noise = np.sqrt(np.maximum(1 - signal**2, 0) / each[equations.experiment.readings.setting])
        kept = np.flatnonzero(signal > SIGNAL * noise)
        errors = np.full(len(channels), np.inf)
        if len(kept):
            solver = merit.Prediction(
                equations, self._expected, each, "gls", kept, self._scatter
            ).solver
            known = ~equations.channels_with(solver.undetermined)
            errors[known] = np.sqrt(solver.local_variances(self._slopes))[known]
        listed = np.flatnonzero(~channels.is_prep)
        table = channels.frame(listed).assign(
            error_rate=self._rates[listed], std_error=errors[listed]
        )
        seconds = (
            each @ equations.circuits.durations_ns[equations.experiment.settings.circuit] / 1e9
        )
        seconds += self._overhead_s * len(each)
        return _Forecast(int(each.sum()), float(seconds), self._worst(errors), table)

    def reach(self, precision: float, least: int) -> _Forecast:
        """Finds the budget, from `least` up, for a precision, with a few percent to spare."""
        if len(perfect := np.flatnonzero(self._chosen & (self._rates == 0))):
            gates = first_few(self._equations.channels.describe(perfect))
            raise DesignError(
                f"The noise has no error on {gates}, "
                "so no budget gives a relative precision there. Give these gates a rate, or name "
                "others with gates=."
            )
        # Errors fall as the root of the shots, except that a small budget loses deep rows.
        low, shots, best = least - 1, self._worst(self._one_shot) / precision, None
        shots *= 1.001 * shots
        while True:
            plan = self.at(math.ceil(min(max(shots, low + 1), MAX_SHOTS)))
            if plan.precision <= precision:
                best = plan
            elif (low := plan.shots) == MAX_SHOTS:
                raise DesignError(self._out_of_reach(precision, plan))
            if best is None:
                shots = low * min(1.01 * (plan.precision / precision) ** 2, 16)
            elif best.precision >= _NEAR_ENOUGH * precision or low >= _NEAR_ENOUGH * best.shots:
                return best
            else:
                shots = math.sqrt(low * best.shots)

    def _out_of_reach(self, precision: float, plan: _Forecast) -> str:
        start = f"precision={precision:g} is beyond any budget: the limit of {MAX_SHOTS:,} shots"
        if math.isinf(plan.precision):
            return f"{start} leaves no signal under this noise. Use shallower circuits."
        return f"{start} falls short. Ask for precision={1.06 * plan.precision:.2g} or more."
