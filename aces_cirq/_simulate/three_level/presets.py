"""Chips to simulate: Google's Willow, and one with typical errors on any layout."""

from __future__ import annotations

import dataclasses

import numpy as np

from aces_cirq._device.device import Device
from aces_cirq._model import calibration
from aces_cirq._simulate.three_level import levels
from aces_cirq._simulate.three_level.chip import ANGLES, ThreeLevelChip, ideal_gate

# What nobody has published is made up. Angles are the rms, at a two-qubit error of `_USUAL_ERROR`.
_USUAL_ERROR = 0.003
_USUAL_ANGLES = {"swap": 0.03, "phase": 0.05, "z_first": 0.008, "z_second": 0.008}
_USUAL_IDLE_Z, _USUAL_OVER_ROTATION = 0.008, 0.003
_USUAL_LEAKAGE = 2e-4
_T_PHI_IN_T1 = 3
_PREP_SHARE = 0.25  # Of Google's error in reading a 0, which includes preparation.

# A few gates have a fault on top of their error rate, so that there is something to diagnose.
_FAULTY_SHARE = 0.025
_FAULT_RANGE = (1.0, 2.0)  # In median two-qubit errors.
_MOST_LEAKAGE = 0.02


def willow(device: Device, seed: int) -> ThreeLevelChip:
    """Returns a chip with the T1, `fsim_errors`, readout and error rates of willow_pink."""
    import cirq_google

    published = cirq_google.engine.load_device_noise_properties("willow_pink")
    stated = cirq_google.engine.load_median_device_calibration("willow_pink")
    rates, labels = calibration.CalibrationRates(stated), np.array(device.labels)
    one_qubit = [rates.rate(calibration.ONE_QUBIT, [label]).value for label in device.labels]
    two_qubit = [rates.rate(calibration.CZ, pair).value for pair in labels[device.couplers]]

    rng = _generator(seed)
    chip = _made_up(device, rng, 1, np.array([published.t1_ns[q] for q in device.qubits]))
    fsim = {identifier.qubits: gate for identifier, gate in published.fsim_errors.items()}
    for angles, (a, b) in zip(chip.angles, device.couplers, strict=True):
        gate = fsim[device.qubits[a], device.qubits[b]]
        angles[[ANGLES.index("swap"), ANGLES.index("phase")]] = gate.theta, gate.phi
    readout = np.array([published.readout_errors[q] for q in device.qubits])
    prep = _PREP_SHARE * readout[:, 0]
    chip = dataclasses.replace(chip, prep=prep, misread=readout - prep[:, None])
    return _with_faults(_topped_up(chip, np.array(one_qubit), np.array(two_qubit)), rng, two_qubit)


def typical(
    device: Device,
    seed: int,
    one_qubit: float = 0.001,
    two_qubit: float = 0.005,
    readout: float = 0.02,
    prep: float = 0.0,
) -> ThreeLevelChip:
    """Returns a chip with random errors, whose totals are 0.5 to 2 times these rates."""
    rng, n, times = _generator(seed), device.num_qubits, device.durations_ns

    def around(rate: float, count: int) -> np.ndarray:
        return rate * 2 ** rng.uniform(-1, 1, count)

    # Relaxation for a time t is an error of t / (2 T1). It makes at most a quarter of a gate's.
    speed = min(one_qubit / 2 / max(times.one_qubit, 1), two_qubit / 4 / max(times.two_qubit, 1))
    with np.errstate(divide="ignore"):
        chip = _made_up(device, rng, two_qubit / _USUAL_ERROR / 2, 1 / around(speed, n))
    misread = np.minimum(around(readout, n)[:, None] * [0.5, 1.5], 0.5)
    chip = dataclasses.replace(chip, prep=np.minimum(around(prep, n), 0.5), misread=misread)
    totals = around(two_qubit, len(device.couplers))
    return _with_faults(_topped_up(chip, around(one_qubit, n), totals), rng, totals.tolist())


def _generator(seed: int) -> np.random.Generator:
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(3,)))


def _made_up(
    device: Device, rng: np.random.Generator, scale: float, t1_ns: np.ndarray
) -> ThreeLevelChip:
    """Returns a chip with `scale` times the usual coherent error and leakage, and no other."""
    n, m, size = device.num_qubits, len(device.couplers), np.sqrt(scale)
    return ThreeLevelChip(
        device,
        t1_ns=t1_ns,
        t_phi_ns=_T_PHI_IN_T1 * t1_ns * 2 ** rng.uniform(-1, 1, n),
        pulse_error=np.zeros(n),
        over_rotation=size * rng.normal(0, _USUAL_OVER_ROTATION, n),
        idle_z=size * rng.normal(0, _USUAL_IDLE_Z, n),
        prep=np.zeros(n),
        misread=np.zeros((n, 2)),
        pair_error=np.zeros(m),
        angles=size * rng.normal(0, [_USUAL_ANGLES.get(name, 0) for name in ANGLES], (m, 5)),
        leakage=scale * _USUAL_LEAKAGE * 2 ** rng.uniform(-1, 1, m),
        leaker=rng.integers(2, size=m),
    )


def _topped_up(
    chip: ThreeLevelChip, one_qubit: np.ndarray, two_qubit: np.ndarray
) -> ThreeLevelChip:
    """Adds the depolarizing error that brings half pulses and two-qubit gates up to some totals.

    A gate whose other errors exceed its total keeps them, as on Google's virtual machine.
    """
    table, nothing = chip.device.operations, np.eye(levels.SIZE**2)
    half = table.number("SQRT_X")
    pulses = [levels.infidelity(g[half], ideal_gate(table[half])) for g in chip.one_qubit_gates]
    pairs = [levels.infidelity(chip.two_qubit_gate(k, nothing)) for k in range(len(two_qubit))]
    return dataclasses.replace(
        chip,
        pulse_error=np.clip(one_qubit - pulses, 0, 0.5),
        pair_error=np.clip(two_qubit - pairs, 0, 1),
    )


def _with_faults(
    chip: ThreeLevelChip, rng: np.random.Generator, totals: list[float]
) -> ThreeLevelChip:
    """Makes a few two-qubit gates leak, and gives as many others a wrong Z phase."""
    count = round(_FAULTY_SHARE * len(totals))
    if not count:
        return chip
    leaky, detuned = rng.choice(len(totals), (2, count), replace=False)
    added = np.median(totals) * rng.uniform(*_FAULT_RANGE, (2, count))
    leakage, angles = chip.leakage.copy(), chip.angles.copy()
    leakage[leaky] += np.minimum(added[0], _MOST_LEAKAGE)
    # A turn by z is an error of z^2 / 4.
    which = ANGLES.index("z_first") + rng.integers(2, size=count)
    angles[detuned, which] = rng.choice([-2, 2], count) * np.sqrt(added[1])
    return dataclasses.replace(chip, leakage=leakage, angles=angles)
