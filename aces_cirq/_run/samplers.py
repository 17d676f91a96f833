"""What can be told of a `cirq.Sampler`: its kind, its processor, and whether jobs can overlap."""

from __future__ import annotations

import sys

import cirq

from aces_cirq._data.provenance import Source
from aces_cirq._util.errors import DesignError

MAX_IN_FLIGHT = 16
"""Enough to hide a service's round trips. More would only add to what a Ctrl-C loses."""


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
    # A sampler cannot come from a package that was never imported, and these are slow to import.
    google, stimcirq = sys.modules.get("cirq_google"), sys.modules.get("stimcirq")
    if google and isinstance(sampler, google.ProcessorSampler):
        if isinstance(sampler.processor, google.engine.SimulatedLocalProcessor):
            return "simulator"
        return "device" if isinstance(sampler.processor, google.EngineProcessor) else "unknown"
    if google and isinstance(sampler, google.ValidatingSampler):
        inner = getattr(sampler, "_sampler", None)
        return "unknown" if inner is None else kind_of(inner)
    if stimcirq and isinstance(sampler, stimcirq.StimSampler):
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
