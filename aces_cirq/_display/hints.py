"""What a gate's dominant Paulis suggest, where its cause was not measured."""

from __future__ import annotations

from collections.abc import Collection

from aces_cirq._model.channel_types import ChannelType

# Each suspect, with the cause under which it would be measured.
_PHASE = {"dephasing": "other", "a frequency that is off": "coherent"}
_DECAY = {"relaxation (T1)": "relaxation", "heating": "other"}
_PULSE = {"a pulse amplitude that is off": "coherent", "noise in the drive": "other"}
_STRAY = {"a stray drive": "coherent"}
_CONDITIONAL = {"a conditional phase that is off": "coherent", "noise in the coupling": "other"}
_SWAP = {"an unwanted swap": "coherent", "noise in the coupling": "other"}


def hint(kind: ChannelType, paulis: Collection[str], ruled_out: Collection[str] = ()) -> str:
    """Returns what may be behind some dominant Paulis, or "" if they point to nothing.

    `ruled_out` are the causes that were measured, and do not account for them.
    """
    suspects = _suspects(kind, set(paulis))
    return " or ".join(
        words for words, cause in suspects.items() if cause == "other" or cause not in ruled_out
    )


def _suspects(kind: ChannelType, paulis: set[str]) -> dict[str, str]:
    if kind.is_joint or kind.is_irreversible:
        return {}
    letters = set("".join(paulis)) - {"I"}
    qubits = {k for pauli in paulis for k, letter in enumerate(pauli) if letter != "I"}
    if letters == {"Z"} and "ZZ" not in paulis:
        return _PHASE
    if len(qubits) == 1 and letters == {"X", "Y"}:
        return _DECAY
    if len(qubits) == 1 and len(letters) == 1:
        return _PULSE if kind.is_one_qubit_gate else _STRAY
    # Other two-qubit gates turn one qubit's Z into ZZ, or exchange the qubits on purpose.
    if kind.name == "CZ" and letters == {"Z"}:
        return _CONDITIONAL
    if kind.name == "CZ" and paulis in ({"XX", "YY"}, {"XY", "YX"}):
        return _SWAP
    return {}
