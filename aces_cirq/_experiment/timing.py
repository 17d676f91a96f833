"""How long a service takes over a run."""

from __future__ import annotations

import dataclasses
import math
import numbers

from aces_cirq._util.errors import DesignError, check_type


@dataclasses.dataclass(frozen=True)
class Timing:
    """The wall time of a run: `jobs * job_s + circuits * circuit_s + shots * shot_s`.

    The defaults are Google's published figures for Quantum Engine, which are no promise.
    `load_run(directory).timing()` measures those of your own service. Each argument is kept as an
    attribute.

    Args:
        job_s: The seconds that each job adds. That is its whole round trip if jobs run one at a
            time, and less if they overlap.
        circuit_s: The seconds to load one circuit. Every twirl of every setting is a circuit.
        shot_s: The seconds from one shot to the next, with its gates.

    Raises:
        DesignError: A constant is not a number of seconds from 0 up.

    Example:
        >>> local = aces.Timing(job_s=0, circuit_s=0, shot_s=1e-4)
        >>> round(design.plan(noise, shots=1_000_000, timing=local).wall_time_s)
        100
    """

    job_s: float = 1.5
    circuit_s: float = 0.55
    shot_s: float = 1 / 24_000

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            is_number = isinstance(value, numbers.Real) and not isinstance(value, bool)
            if not (is_number and 0 <= value < math.inf):
                raise DesignError(f"{name}={value!r} is not valid. Give seconds, from 0 up.")
            object.__setattr__(self, name, float(value))


def checked_time(time_s: float | None, timing: Timing | None) -> tuple[float | None, Timing]:
    """Checks a user's wall time, if there is one, and the constants that it is counted in."""
    if time_s is None:
        if timing is not None:
            raise DesignError("timing has no effect on its own. Add time_s, the seconds to spend.")
        return None, Timing()
    if isinstance(time_s, bool) or not (isinstance(time_s, numbers.Real) and 0 < time_s < math.inf):
        raise DesignError(f"time_s={time_s!r} is not valid. Give seconds, such as 300.")
    timing = Timing() if timing is None else timing
    check_type("timing", timing, Timing, "Write, for example, Timing(circuit_s=0.2).")
    return float(time_s), timing


def wall_time_s(timing: Timing, jobs: int, circuits: int, shots: int) -> float:
    """Returns how long a service takes over so much work."""
    return jobs * timing.job_s + circuits * timing.circuit_s + shots * timing.shot_s


def constants_text(timing: Timing) -> str:
    """Returns the constants in words."""
    return (
        f"{timing.job_s:.3g} s a job, {timing.circuit_s:.3g} s a circuit and "
        f"{1e6 * timing.shot_s:,.1f} us a shot"
    )


def time_text(seconds: float) -> str:
    """Returns a time to three digits, in a unit that suits it."""
    for unit, size in (("days", 86_400), ("h", 3600), ("min", 60)):
        if seconds >= 2 * size:
            return f"{float(f'{seconds / size:.3g}'):,g} {unit}"
    return f"{seconds:.3g} s"
