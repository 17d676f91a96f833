"""One circuit's counts in any of their forms, as bits and how often each row of them occurred."""

from __future__ import annotations

import dataclasses
import numbers
import re
from collections.abc import Mapping

import cirq
import numpy as np

from aces_cirq._data import records
from aces_cirq._experiment.reading.foreign import Bits, Foreign
from aces_cirq._util.errors import DataError, count, first_few, type_in_words
from aces_cirq._util.limits import MAX_SHOTS

_DIGITS = re.compile(r"\s*[0-9]{1,20}\s*")


@dataclasses.dataclass(frozen=True)
class Outcomes:
    """One circuit's counts.

    Attributes:
        bits: (outcomes, width).
        times: how often each occurred.
        qubits: the qubit of each column, where the counts themselves say so.
    """

    bits: np.ndarray
    times: np.ndarray
    qubits: Bits | None = None


def outcomes_of(counts: object, circuit: Foreign, measured: Bits = ()) -> Outcomes:
    """Reads a circuit's counts. Records, one row a shot, are those of the `measured` qubits.

    Raises:
        DataError: They are in no known form.
    """
    if records.are_records(counts):
        if not measured:
            raise DataError(
                f"{circuit.name} has no measurement, so nothing says which qubit a record is of. "
                "End it with the measurements that were made."
            )
        packed = records.read_records(counts, len(measured), circuit.name)
        bits = records.unpacked_bits(packed, len(measured))
        return Outcomes(bits, np.ones(len(bits), int), measured)
    try:
        if isinstance(counts, cirq.Result):
            found = _from_result(counts, circuit)
        elif isinstance(counts, Mapping):
            found = _from_mapping(counts)
        else:
            raise ValueError(f"are {type_in_words(counts)}")
        if not found.times.sum() or not found.bits.shape[1]:
            raise ValueError("hold no shot")
    except ValueError as error:
        raise DataError(
            f"{circuit.name}: the counts {error}. Give the number of shots of each bit string, as "
            'in {"00": 97, "01": 3}, a cirq.Result, or an array with a row for each shot.'
        ) from None
    return found


def _from_mapping(counts: Mapping[object, object]) -> Outcomes:
    keys, times = list[str](), list[int]()
    for key, number in counts.items():
        # Qiskit puts a space between registers.
        if not isinstance(key, str) or (text := "".join(key.split())).strip("01"):
            raise ValueError(f"have the key {str(key)[:40]!r}, which is no string of 0s and 1s")
        if keys and len(text) != len(keys[0]):
            raise ValueError(f"have strings of {len(keys[0])} and of {len(text)} bits")
        if isinstance(number, str) and _DIGITS.fullmatch(number):
            number = int(number)  # Protobuf's JSON has its long integers in quotes.
        whole = isinstance(number, numbers.Real) and not isinstance(number, bool)
        if not (whole and 0 <= number <= MAX_SHOTS and number % 1 == 0):  # type: ignore[operator]
            raise ValueError(f"of {key!r} are {repr(number)[:40]} shots, which is no count")
        keys.append(text)
        times.append(int(number))  # type: ignore[call-overload]
    if sum(times) > MAX_SHOTS:
        raise ValueError(f"are over the limit of {MAX_SHOTS:,} shots")
    bits = np.frombuffer("".join(keys).encode(), np.uint8) == ord("1")
    return Outcomes(bits.reshape(len(keys), len(keys[0]) if keys else 0), np.array(times, int))


def _from_result(result: cirq.Result, circuit: Foreign) -> Outcomes:
    records = {str(key): np.asarray(bits) for key, bits in result.records.items()}
    keys = list(circuit.keys or records)
    if lost := [key for key in keys if key not in records]:
        raise ValueError(f"lack the measurement key {first_few(map(repr, lost))}")
    if len(keys) != 1 and not circuit.keys:
        raise ValueError(f"have {len(keys)} measurement keys, and the circuit names none")
    for key in keys:
        width = len(circuit.keys[key]) if circuit.keys else records[key].shape[-1]
        if records[key].shape[1:] != (1, width) or not np.isin(records[key], (0, 1)).all():
            raise ValueError(f"of the key {key!r} are not {count(width, 'bit')} a shot")
    bits = np.hstack([records[key][:, 0] for key in keys]).astype(bool)
    qubits = [qubit for each in circuit.keys.values() for qubit in each]
    return Outcomes(bits, np.ones(len(bits), int), qubits or None)
