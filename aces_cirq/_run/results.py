"""Checks what a sampler returned for a job, and packs its bits."""

from __future__ import annotations

import collections
import operator
import re
from collections.abc import Collection, Sequence

import cirq
import numpy as np

from aces_cirq._data.shots import pack_bits
from aces_cirq._experiment.moments import Moment
from aces_cirq._run.programs import Points, record_keys
from aces_cirq._run.schedule import Job
from aces_cirq._util.errors import first_few, type_in_words

_OUR_KEY = re.compile(r"job[0-9]+_", re.IGNORECASE)


class BadResults(Exception):
    """The results cannot be used. The caller names the job and gives the remedy."""


class BadRecords(BadResults):
    """The final readout is there, but not every measurement in mid-circuit."""


def flatten(returned: object) -> list[cirq.Result]:
    """Returns the results in a result, a list of results or a list of such lists."""
    if isinstance(returned, cirq.Result):
        if not isinstance(returned.params, cirq.ParamResolver):
            raise BadResults("a result's parameters are no cirq.ParamResolver")
        return [returned]
    if isinstance(returned, str | bytes) or not isinstance(returned, Sequence):
        raise BadResults(f"there is {type_in_words(returned)} where a cirq.Result should be")
    return [result for item in returned for result in flatten(item)]


def records_of(result: cirq.Result) -> dict[str, np.ndarray]:
    """Returns a result's array of bits for each measurement key."""
    try:
        return {str(key): np.asarray(bits) for key, bits in result.records.items()}
    except (IndexError, TypeError, ValueError):
        raise BadResults("a result's measurements are not a table of shots by qubits") from None


def job_ids(results: list[cirq.Result]) -> str:
    """Returns the service's names for the jobs behind some results, where it gave any."""
    return " ".join(dict.fromkeys(str(each.job_id) for each in results if hasattr(each, "job_id")))


def from_sweep(
    results: list[cirq.Result], job: Job, points: Points, key: str, moments: list[Moment]
) -> np.ndarray:
    """Returns a sweep's shots as (twirls, bits, bytes), with eight shots in a byte.

    The bits are those of the qubits, and then the records of the `moments` that ran.

    Results are matched to twirls by their parameters. If none has any, they are taken in order.
    """
    _check_count(results, job)
    packed = np.stack([_packed(result, job, key, moments) for result in results])
    if not any(result.params.param_dict for result in results):
        return packed
    # Twirls with equal parameters are the same circuit, so either may take either result.
    waiting: dict[bytes, collections.deque[int]] = collections.defaultdict(collections.deque)
    for twirl, values in enumerate(_signatures(points.values.T)):
        waiting[values].append(twirl)
    lookup, ordered = operator.itemgetter(*points.names), np.empty_like(packed)
    given = np.array([_parameters(result, lookup) for result in results])
    for index, values in enumerate(_signatures(given)):
        twirls = waiting.get(values)
        if twirls is None:
            raise BadResults(f"the parameters of result {index} are not those of any of its twirls")
        if not twirls:
            raise BadResults(f"result {index} repeats a twirl, and so another twirl has no result")
        ordered[twirls.popleft()] = packed[index]
    return ordered


def from_batch(
    results: list[cirq.Result], job: Job, keys: list[str], moments: list[Moment]
) -> np.ndarray:
    """Does the same for one circuit a twirl, each of which has a measurement key of its own.

    If the sampler replaced those keys, the results are taken in order.
    """
    _check_count(results, job)
    if any(_OUR_KEY.search(name) for result in results for name in records_of(result)):
        by_name = {name: result for result in results for name in records_of(result)}
        found = [_name_for(key, by_name) for key in keys]
        if lost := [key for key, name in zip(keys, found, strict=True) if name is None]:
            raise BadResults(f"no result has the measurement key {first_few(map(repr, lost), 3)}")
        results = [by_name[name] for name in found if name is not None]
    pairs = zip(results, keys, strict=True)
    return np.stack([_packed(result, job, key, moments) for result, key in pairs])


def _name_for(key: str, names: Collection[str]) -> str | None:
    """Returns the name under which a sampler gave a key: as it is, or with a prefix or capitals."""
    if key in names:
        return key
    alike = [name for name in names if name.lower().endswith(key)]
    return alike[0] if len(alike) == 1 else None


def _check_count(results: list[cirq.Result], job: Job) -> None:
    if len(results) != job.circuits:
        raise BadResults(f"there are {len(results):,} results for its {job.circuits:,} twirls")


def _signatures(values: np.ndarray) -> list[bytes]:
    # Adding zero turns -0.0 into 0.0.
    return [row.tobytes() for row in np.round(values, 4).astype(np.float32) + np.float32(0)]


def _parameters(result: cirq.Result, lookup: operator.itemgetter) -> np.ndarray:
    given = result.params.param_dict
    try:
        try:
            values = lookup(given)
        except KeyError:  # The keys may be symbols.
            values = lookup({str(name): value for name, value in given.items()})
        with np.errstate(over="ignore"):
            return np.fromiter(values, np.float32, len(values))
    except KeyError as error:
        raise BadResults(f"a result lacks the parameter {error}") from None
    except (TypeError, ValueError, OverflowError):
        raise BadResults("a result has a parameter that is not a number") from None


def _packed(result: cirq.Result, job: Job, key: str, moments: list[Moment]) -> np.ndarray:
    records, keys = records_of(result), record_keys(moments, key)
    if len(records) == 1 and not _OUR_KEY.search(only := next(iter(records))):
        records = {key: records[only]}  # The sampler's own name for its one measurement.
    parts = [_bits(records, key, job, 1, len(moments[0].operation))[:, 0]]
    in_turn = {}
    for position, own in keys.items():
        if own not in in_turn:
            shape = list(keys.values()).count(own), int(moments[position].measuring.sum())
            try:
                in_turn[own] = iter(_bits(records, own, job, *shape).swapaxes(0, 1))
            except BadResults as problem:
                raise BadRecords(str(problem)) from None
        parts.append(next(in_turn[own]))
    return np.concatenate([*map(pack_bits, parts)])


def _bits(records: dict[str, np.ndarray], key: str, job: Job, times: int, size: int) -> np.ndarray:
    """Returns (shots, times, size): one key's measurements of so many qubits."""
    if (name := _name_for(key, records)) is None:
        found = first_few(map(repr, records), 3) or "none"
        raise BadResults(f"a result lacks the measurement key {key!r}; it has {found}")
    bits = records[name]
    if bits.dtype.kind == "V":
        raise BadResults("a result holds raw bytes, not 0 or 1")
    if bits.ndim != 3 or bits.shape[1] != times:
        wanted = "one measurement" if times == 1 else f"{times:,} measurements"
        raise BadResults(f"a result has records of shape {bits.shape}, not {wanted} a shot")
    if bits.shape[2] != size:
        raise BadResults(f"a result has {bits.shape[2]:,} bits a shot, for {size:,} qubits")
    if len(bits) < job.repetitions:
        raise BadResults(f"a result has {len(bits):,} repetitions, not {job.repetitions:,}")
    # Some services round repetitions up. The twirls must weigh the same, so the extra ones go.
    bits = bits[: job.repetitions]
    ones = bits == 1
    if bits.dtype != bool and (wrong := ~ones & (bits != 0)).any():
        raise BadResults(f"a result holds the value {bits[wrong].tolist()[0]!r}, not 0 or 1")
    return ones
