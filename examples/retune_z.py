"""Closes the loop on Google's virtual Willow: measure a CZ, correct its Z phases, measure again.

The pair is the chip's worst, with a conditional phase that is 0.21 rad off. No Z rotation undoes
that, but a conditional phase also turns each qubit by half as much on average, and that part is
free to correct. Run it with `python examples/retune_z.py`. It takes about three minutes, nearly
all in Cirq's density-matrix simulator.
"""

from __future__ import annotations

import dataclasses
import math

import cirq
import cirq_google
import numpy as np

import aces_cirq as aces


class ZCorrected(cirq.Sampler):
    """Follows every CZ of one pair with a Z rotation of each qubit, which takes no time."""

    def __init__(self, sampler: cirq.Sampler, rotations: dict[cirq.Qid, float]) -> None:
        self.sampler = sampler
        self.correction = cirq.Moment(cirq.rz(angle)(q) for q, angle in rotations.items())

    def run_sweep(self, program, params, repetitions=1):
        gate, moments = cirq.CZ(*self.correction.qubits), []
        for moment in program:
            moments += [moment, self.correction] if gate in moment.operations else [moment]
        return self.sampler.run_sweep(cirq.Circuit.from_moments(*moments), params, repetitions)


@dataclasses.dataclass(frozen=True)
class Reading:
    """A CZ's total error, its standard error, and its angles by name."""

    error_rate: float
    std_error: float
    angles: dict[str, float]

    @property
    def mean_turns(self) -> list[float]:
        """How far the gate turns each qubit about Z, averaged over the state of the other."""
        return [self.angles[z] - self.angles["phase"] / 2 for z in ("z_first", "z_second")]

    def __str__(self) -> str:
        angles = ", ".join(f"{name} {1000 * value:+.1f}" for name, value in self.angles.items())
        return f"{self.error_rate:.3%} ± {self.std_error:.3%}; in mrad: {angles}"


def measure(sampler: cirq.Sampler, pair: aces.Layout, seed: int) -> Reading:
    """Characterises the CZ of a layout of two qubits."""
    result = aces.characterize(
        sampler,
        pair,
        model=aces.Model(coherent=True),
        circuit=cirq.Circuit(cirq.CZ(*pair.qubits)),
        max_depth=16,
        shots=2_000_000,
        seed=seed,
    )
    (cz,) = result.gates.query("gate == 'CZ'").itertuples()
    angles = result.angles.query("gate == 'CZ'").set_index("angle").value
    return Reading(cz.error_rate, cz.std_error, angles.to_dict())


def retune(sampler: cirq.Sampler, pair: aces.Layout) -> tuple[Reading, float, Reading]:
    """Returns the CZ as it is, the fall in error that its angles predict, and the CZ after."""
    before = measure(sampler, pair, seed=1)
    # A rotation by an angle is an error with probability (angle / 2)^2.
    predicted = sum((turn / 2) ** 2 for turn in before.mean_turns)
    rotations = {q: -turn for q, turn in zip(pair.qubits, before.mean_turns, strict=True)}
    return before, predicted, measure(ZCorrected(sampler, rotations), pair, seed=2)


if __name__ == "__main__":
    engine = cirq_google.engine.create_default_noisy_quantum_virtual_machine(
        "willow_pink", simulator_class=cirq.DensityMatrixSimulator, seed=0, dtype=np.complex128
    )
    worst = aces.load_layout("willow_105").subset(["q4_5", "q5_5"])
    before, predicted, after = retune(engine.get_sampler("willow_pink"), worst)
    fall, error = (
        before.error_rate - after.error_rate,
        math.hypot(before.std_error, after.std_error),
    )
    print(f"before (simulated)  {before}")
    print(f"after (simulated)   {after}")
    print(f"The error fell by {fall:.3%} ± {error:.3%}, and the angles predicted {predicted:.3%}.")
