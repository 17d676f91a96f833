"""Devices with known angles, and a result's angles beside those."""

import dataclasses
import itertools
import warnings

import cirq
import devices
import numpy as np
import transmons
import truth

import aces_cirq as aces
from aces_cirq._run.collect import collect_run

COHERENT = aces.Model(coherent=True)
SQUARE = cirq.GridQubit.rect(2, 2)
PAIR = SQUARE[:2]
FSIM = ["swap", "swap_quadrature", "phase", "z_first", "z_second"]


def cz_layout(qubits):
    return aces.Layout(qubits, two_qubit_gates=["CZ"])


def take(design, device, shots, twirls=8, seed=1):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", aces.AcesWarning)
        return collect_run(design, device, shots, twirls, seed, None, None)


def flawed_with(qubits, chip=0, **angles):
    """A `transmons.flawed` chip on which every CZ has these angles in place of its own."""
    drawn = transmons.flawed(qubits, chip=chip)
    wanted = {pair: own | angles for pair, own in drawn.cz_angles.items()}
    errors = {
        pair: dataclasses.replace(error, angles=transmons.cz_generator(**wanted[pair]))
        for pair, error in drawn.two_qubit.items()
    }
    return transmons.flawed(qubits, chip=chip, seed=chip, two_qubit=errors)


def with_zz(qubits, size, chip=0):
    """A two-level chip whose undriven couplers have a ZZ phase of rms `size`."""
    rng, drawn = np.random.default_rng([7, chip]), transmons.flawed(qubits, chip=chip)
    pairs = [(a, b) for a, b in itertools.combinations(qubits, 2) if a.is_adjacent(b)]
    pulses = {
        q: devices.Error({"Y": 3e-4}, dict(zip("XZ", rng.normal(0, 0.005, 2), strict=True)), 5e-4)
        for q in qubits
    }
    errors = {"two_qubit": drawn.two_qubit, "one_qubit": pulses, "idle": drawn.idle}
    phases = {pair: rng.normal(0, size) for pair in pairs}
    return devices.realistic_device(qubits, seed=chip, zz_phase=phases, **errors)


def true_angles(device):
    """Yields ((kind, qubits, angle), value), from the coefficients of the device's own errors."""
    for qubits, error in device.two_qubit.items():
        h = dict.fromkeys(devices.labels(2), 0.0) | error.angles
        fsim = [h["XX"] + h["YY"], h["XY"] - h["YX"], 4 * h["ZZ"]]
        fsim += [2 * (h["ZI"] + h["ZZ"]), 2 * (h["IZ"] + h["ZZ"])]
        named = dict(zip(FSIM, fsim, strict=True)) | {pauli: 2 * h[pauli] for pauli in h}
        yield from ((("pair", _labels(qubits), name), value) for name, value in named.items())
    for qubits, error in device.zz_phase.items():
        yield ("CROSSTALK", _labels(qubits), "phase"), 4 * error.angles["ZZ"]
    for q in device.qubits:
        idle, h = (each.get(q, devices.Error()).angles for each in (device.idle, device.one_qubit))
        stretch = getattr(device, "over_rotation", {}).get(q, 0)
        yield ("IDLE", truth.label(q), "z"), 2 * idle.get("Z", 0)
        yield ("1Q", truth.label(q), "over_rotation"), np.pi * stretch + 2 * h.get("X", 0)
        yield ("1Q", truth.label(q), "tilt"), 2 * h.get("Y", 0)
        yield ("1Q", truth.label(q), "z"), 2 * h.get("Z", 0)


def _labels(qubits):
    return " ".join(map(truth.label, qubits))


def with_truth(result, device):
    """Returns a result's angles with the device's as `true`, and the z-scores."""
    table, true = result.angles, dict(true_angles(device))
    kinds = table.gate.where(table.gate.isin(["IDLE", "1Q", "CROSSTALK"]), "pair")
    keys = zip(kinds, table.qubits, table.angle, strict=True)
    return table.assign(true=[true[key] for key in keys]).eval("z = (value - true) / std_error")
