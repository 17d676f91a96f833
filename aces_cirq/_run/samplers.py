"""What can be told of a `cirq.Sampler`: its kind, its device, its habits, and how it takes jobs."""

from __future__ import annotations

import contextlib
import dataclasses
import sys

import cirq

from aces_cirq._data.provenance import Source
from aces_cirq._device.device import Device
from aces_cirq._device.spellings import PHASED_X_Z, PHASED_XZ, Z_X_Z, Spelling
from aces_cirq._util.errors import DesignError, first_few, warn

MAX_IN_FLIGHT = 16
"""Enough to hide a service's round trips. More would only add to what a Ctrl-C loses."""


@dataclasses.dataclass(frozen=True)
class Habits:
    """What a vendor's sampler does differently.

    Attributes:
        spelling: The one-qubit gates that it takes, for a layout that has the default.
        measures_itself: Whether it refuses a measurement, and reads qubits 0 to n - 1 unasked.
        caveat: A warning about what it does to circuits.
    """

    spelling: Spelling = PHASED_XZ
    measures_itself: bool = False
    caveat: str = ""


_HABITS = {
    ("cirq_aqt", "AQTSampler"): Habits(PHASED_X_Z, measures_itself=True),
    ("cirq_pasqal", "PasqalSampler"): Habits(PHASED_X_Z),
    ("cirq_ionq", "Sampler"): Habits(
        Z_X_Z,
        caveat="IonQ's service compiles and optimises circuits of these gates. If it merges or "
        "cancels any, the rates will be too low. Have it run the circuits as they are.",
    ),
}
_SIMULATORS = (("stimcirq", "StimSampler"), ("cirq_aqt", "AQTSamplerLocalSimulator"))


def _is_a(sampler: object, package: str, name: str) -> bool:
    # A sampler cannot come from a package that was never imported, and these are slow to import.
    return isinstance(sampler, getattr(sys.modules.get(package), name, ()))


def habits_of(sampler: cirq.Sampler | None) -> Habits:
    """Returns a sampler's habits, which for most are none."""
    return next((own for kind, own in _HABITS.items() if _is_a(sampler, *kind)), Habits())


def spelling_for(sampler: cirq.Sampler | None, device: Device) -> Spelling:
    """Returns the one-qubit gates to send."""
    return habits_of(sampler).spelling if device.spelling == PHASED_XZ else device.spelling


def check_habits(sampler: cirq.Sampler, device: Device) -> None:
    """Refuses qubits that a sampler would not read, and warns of what else it does."""
    habits = habits_of(sampler)
    if habits.measures_itself and list(device.qubits) != cirq.LineQubit.range(device.num_qubits):
        raise DesignError(
            f"This {type(sampler).__name__} takes only cirq.LineQubit.range(n), and the layout has "
            f"{first_few(device.labels)}. Use a layout from q0 onwards, with no qubit left out."
        )
    if habits.caveat:
        warn(habits.caveat)


def device_behind(sampler: cirq.Sampler) -> cirq.Device | None:
    """Returns the device that a sampler or its processor has, if any."""
    found = [getattr(sampler, name, None) for name in ("device", "_device")]
    if _is_a(sampler, "cirq_google", "ProcessorSampler"):
        with contextlib.suppress(Exception):  # A run does not need the specification.
            found.append(sampler.processor.get_device())  # type: ignore[attr-defined]
    devices = (each for each in found if isinstance(each, cirq.Device))
    return next((each for each in devices if each != cirq.UNCONSTRAINED_DEVICE), None)


def check_sampler(sampler: object) -> None:
    """Raises unless `sampler` can run a sweep."""
    if isinstance(sampler, type) or not isinstance(sampler, cirq.Sampler):
        what = sampler.__name__ if isinstance(sampler, type) else type(sampler).__name__
        raise DesignError(
            f"sampler must be an instance of cirq.Sampler, and is {what}. Give, for example, "
            "engine.get_sampler(processor_id) or cirq.DensityMatrixSimulator()."
        )


def kind_of(sampler: cirq.Sampler) -> str:
    """Returns "simulator", "device" or "unknown"."""
    google = sys.modules.get("cirq_google")
    if google and isinstance(sampler, google.ProcessorSampler):
        if isinstance(sampler.processor, google.engine.SimulatedLocalProcessor):
            return "simulator"
        return "device" if isinstance(sampler.processor, google.EngineProcessor) else "unknown"
    if google and isinstance(sampler, google.ValidatingSampler):
        inner = getattr(sampler, "_sampler", None)
        return "unknown" if inner is None else kind_of(inner)
    if any(_is_a(sampler, *kind) for kind in _SIMULATORS):
        return "simulator"
    simulators = cirq.SimulatesSamples | cirq.StabilizerSampler | cirq.ZerosSampler
    return "simulator" if isinstance(sampler, simulators) else "unknown"


def source_of(sampler: cirq.Sampler) -> Source:
    """Returns what a sampler tells of itself before any job."""

    def text(owner: object, name: str) -> str:
        return value if isinstance(value := getattr(owner, name, ""), str) else ""

    google = sys.modules.get("cirq_google")
    if not (google and isinstance(sampler, google.ProcessorSampler)):
        return Source(kind_of(sampler))
    # Engine takes a snapshot's id, or else the name of the run of calibrations that it belongs to.
    snapshot = text(sampler, "snapshot_id") or text(sampler, "run_name")
    snapshot = "/".join(filter(None, [snapshot, text(sampler, "device_config_name")]))
    return Source(kind_of(sampler), text(sampler.processor, "processor_id"), snapshot)


def window_of(sampler: cirq.Sampler) -> int:
    """Returns how many jobs to keep in flight."""
    # A simulator has no round trip to hide, and a seeded one must draw in a fixed order.
    if kind_of(sampler) == "simulator" or not _is_asynchronous(sampler):
        return 1
    try:
        most = getattr(sampler, "max_concurrent_jobs", None)
    except AssertionError:  # A ProcessorSampler that was given None, for no limit.
        most = None
    return min(most, MAX_IN_FLIGHT) if isinstance(most, int) else MAX_IN_FLIGHT


def _is_asynchronous(sampler: cirq.Sampler) -> bool:
    """Whether the sampler has a `run_sweep_async` of its own, and no later `run_sweep`.

    A subclass that overrides `run_sweep` alone, to log or to retry, must not be bypassed.
    """
    for owner in (sampler, *type(sampler).__mro__):
        for name in ("run_sweep_async", "run_sweep"):
            method = getattr(owner, "__dict__", {}).get(name)
            # Cirq fills in whichever a class lacks, with a wrapper of its abstract method.
            filled_in = getattr(method, "__qualname__", "") == f"Sampler.{name}" and (
                method.__module__ == cirq.Sampler.__module__
            )
            if method is not None and not filled_in:
                return name == "run_sweep_async"
    return False
