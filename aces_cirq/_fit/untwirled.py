"""Makes up for what a twirl would have done, in circuits that another tool has run.

A twirl averages lopsided readout away, and its scatter shows the effect of coherent errors. Here
both are estimated from the residuals: the first from circuits that end in different bits, and the
second from circuits of like depth, whose random gates stand in for the twirls of one circuit.
"""

from __future__ import annotations

import dataclasses

import numpy as np
from scipy import linalg, optimize, sparse

from aces_cirq._data.estimates import binomial_error
from aces_cirq._device.operations import CLIFFORDS, IDENTITY, one_qubit_products
from aces_cirq._experiment.circuits import Circuits
from aces_cirq._fit import thresholds
from aces_cirq._fit.memory_noise import from_memories
from aces_cirq._fit.problem import Problem
from aces_cirq._fit.queries import draw_count
from aces_cirq._fit.solution import Solution
from aces_cirq._fit.solve import solve
from aces_cirq._linalg.least_squares import scale_rows
from aces_cirq._pauli import batch
from aces_cirq._util.errors import first_few

_ROUNDS = 2  # Each effect looks like the other until that has been taken out.
_LEAST_MIRRORED, _MOST_END_LAYERS = 4, 2  # Layers that a mirror undoes, and that may follow it.
_MOST_SCATTER = 10.0  # As a multiple of the decay. Coherent errors give about 1.


@dataclasses.dataclass(frozen=True)
class Allowance:
    """What was made up for.

    Attributes:
        fitted_offsets: how many qubits' lopsidedness was taken out of the estimates.
        nuisance: (slots, qubits) how one standard error of the lopsidedness moves the solution.
        messages: what could not be measured.
    """

    fitted_offsets: int = 0
    nuisance: np.ndarray | None = None
    messages: tuple[str, ...] = ()


def allow_for_no_twirl(problem: Problem) -> tuple[Problem, Allowance]:
    """Returns the problem with even readout and with the scatter between circuits."""
    raw, readout = problem.data, _Lopsidedness(problem)
    for _ in range(_ROUNDS):
        value = raw.value - readout.refine(solve(problem))
        problem = problem.with_data(dataclasses.replace(problem.data, value=value))
        factor, measured = _scatter_factors(solve(problem))
        variance = factor * np.maximum(raw.variance, problem.data.shot_variance)
        problem = problem.with_data(dataclasses.replace(problem.data, variance=variance))

    messages = []
    if one_sided := [problem.equations.device.labels[q] for q in readout.one_sided]:
        messages.append(
            f"No two circuits expect opposite bits on {first_few(one_sided)}, so lopsided readout "
            "there cannot be told from decay. The rates assume even readout, and the error bars "
            "allow for any that is not. Add circuits that end with an X gate."
        )
    if not measured:
        messages.append(
            "Too few circuits are of like depth to show how much they scatter, so the error bars "
            "leave out coherent error. Unless these counts are sums over random circuits, run "
            "several different circuits of each depth."
        )
    if from_memories(problem).any():
        messages.append(
            "The circuits that measure in mid-circuit were not twirled. Their rates hold for the "
            "states that the qubits were in, since a 1 is misread and decays more often than a 0, "
            "and the error bars leave out coherent error."
        )
    if mirrors := _exact_mirrors(problem.equations.circuits):
        messages.append(
            f"The second half of circuit {first_few(mirrors)} undoes the first gate for gate. "
            "Coherent errors then add up or cancel between the halves, so rates may be twice what "
            "they should be, or miss such errors. Put random Paulis between the layers."
        )
    nuisance = readout.influence(solve(problem))
    return problem, Allowance(int(readout.two_sided.sum()), nuisance, tuple(messages))


def pulls(solution: Solution) -> np.ndarray:
    """Returns (slots, k): how far the residuals of each circuit pull a solution.

    Their squares add up to its variance, whatever moves a circuit's qubits together, as noise that
    changes with time does. Circuits beyond the first k share a column, with random signs.
    """
    system, setting = solution.system, solution.problem.data.readings.setting[solution.seen.used]
    circuit = np.unique(setting, return_inverse=True)[1]
    signs = np.random.default_rng(0).choice([-1, 1], circuit.max() + 1)
    place = np.arange(len(circuit)), circuit % draw_count(len(solution.x))
    residuals = sparse.csr_array((signs[circuit] * solution.residuals, place))
    return solution.problem.basis @ system.solve_normal((system.matrix.T @ residuals).toarray())


def _exact_mirrors(circuits: Circuits) -> list[int]:
    """Returns the circuits whose random one-qubit layers are undone with no Pauli in between."""
    products, found = one_qubit_products(), []
    layers = np.where(circuits.stages.operation < CLIFFORDS, circuits.stages.operation, IDENTITY)
    has_pulse = np.count_nonzero(layers, axis=1) > 0
    for number, sequence in enumerate(circuits.sequences):
        pulses = layers[sequence[has_pulse[sequence]]]
        for ends in range(_MOST_END_LAYERS + 1):
            body = pulses[: len(pulses) - ends]
            half = len(body) // 2
            varied = len(np.unique(body[:half], axis=0)) >= _LEAST_MIRRORED
            if varied and (products[body[:half], body[::-1][:half]] == IDENTITY).all():
                found.append(number)
                break
    return found


class _Lopsidedness:
    """Each qubit's offset a = P(1 reads as 0) - P(0 reads as 1).

    It adds a times the parity of the other qubits to the mean of any parity that has that qubit,
    and the product of two offsets to the parity of their two qubits.

    Attributes:
        two_sided: whether some circuits expect 0 of each qubit and some 1, so that a is fitted.
        one_sided: the qubits of which all circuits expect the same.
    """

    def __init__(self, problem: Problem) -> None:
        flows, which = problem.equations.flows, problem.data.readings.flow
        outputs = scale_rows(flows.outputs[which], ~from_memories(problem))
        outputs.eliminate_zeros()
        self._estimate, self._qubit = batch.row_of_entries(outputs), outputs.indices
        self._shape, own = outputs.shape, which[self._estimate]
        # The rest of a parity is 1 if it is empty, a flow if it is certain, and otherwise zero.
        single = batch.from_entries(
            np.ones(len(own), int), self._qubit, outputs.data, outputs.shape[1]
        )
        keys = batch.keys(flows.outputs)
        known = dict(
            zip(batch.tagged(keys, flows.circuit).tolist(), range(len(flows)), strict=True)
        )
        rests = batch.tagged(keys[own] ^ batch.keys(single), flows.circuit[own])
        self._rest = np.array([known.get(key, -1) for key in rests.tolist()], int)
        self._is_whole = np.diff(outputs.indptr)[self._estimate] == 1
        rest_negative = flows.negative[self._rest] & ~self._is_whole
        certain = self._is_whole | (self._rest >= 0)
        self._sign = np.where(flows.negative[own] ^ rest_negative, -1, 1) * certain

        ones, zeros = (np.bincount(self._qubit, self._sign == s, outputs.shape[1]) for s in (-1, 1))
        self.two_sided = (ones > 0) & (zeros > 0)
        self.one_sided = np.flatnonzero((ones > 0) != (zeros > 0))
        self._offsets = np.zeros(outputs.shape[1])
        self._of_two = np.flatnonzero(np.diff(outputs.indptr) == 2)
        self._two = outputs[self._of_two].indices.reshape(-1, 2)
        self._sign_of_two = np.where(flows.negative[which[self._of_two]], -1, 1)

    def refine(self, solution: Solution) -> np.ndarray:
        """Improves the offsets from a fit's residuals, and returns their part in each estimate."""
        _, unexplained = self._split(solution)
        free, spread = self.two_sided, self._prior_spread(solution)
        normal = unexplained[:, free].T @ unexplained[:, free] + np.diag(spread[free] ** -2)
        pull = unexplained[:, free].T @ solution.residuals - self._offsets[free] / spread[free] ** 2
        self._offsets[free] += np.linalg.solve(normal, pull)
        shift = self._slopes(solution) @ self._offsets
        shift[self._of_two] += self._sign_of_two * self._offsets[self._two].prod(axis=1)
        return shift

    def influence(self, solution: Solution) -> np.ndarray:
        """Returns (slots, qubits): how what remains unknown of the offsets moves a solution."""
        absorbed, unexplained = self._split(solution)
        unexplained *= self.two_sided
        normal = unexplained.T @ unexplained + np.diag(self._prior_spread(solution) ** -2)
        root = linalg.solve_triangular(linalg.cholesky(normal), np.eye(len(normal)))
        return solution.problem.basis @ (absorbed @ root)

    def _slopes(self, solution: Solution) -> sparse.csr_array:
        """(estimates, qubits) how each offset moves each estimate."""
        predicted = np.exp(-np.maximum(solution.problem.equations.visits @ solution.logs, 0))
        values = self._sign * np.where(self._is_whole, 1, predicted[self._rest])
        return sparse.csr_array((values, (self._estimate, self._qubit)), shape=self._shape)

    def _split(self, solution: Solution) -> tuple[np.ndarray, np.ndarray]:
        """Returns what the columns make of each offset, and the residuals that are left."""
        problem, system = solution.problem, solution.system
        per_value = -np.exp(np.clip(problem.matrix @ solution.x, 0, 30))
        effect = solution.weighted(sparse.diags_array(per_value) @ self._slopes(solution)).toarray()
        absorbed = system.solve_normal(system.matrix.T @ effect)
        return absorbed, effect - system.matrix @ absorbed

    def _prior_spread(self, solution: Solution) -> np.ndarray:
        """An offset is at most what a qubit's least decayed estimates have lost, either way."""
        data, whole = solution.problem.data, self._is_whole
        loss = np.ones(self._shape[1])
        own = 1 - data.value + 2 * np.sqrt(data.shot_variance)
        predicted = -np.expm1(-solution.problem.matrix @ solution.x) + np.sqrt(data.shot_variance)
        bound = np.where(solution.seen.used, predicted, own)
        np.minimum.at(loss, self._qubit[whole], np.abs(bound[self._estimate[whole]]))
        return loss / np.sqrt(3) + 1e-12


def _scatter_factors(solution: Solution) -> tuple[np.ndarray, bool]:
    """Returns each estimate's variance over its shot noise, and whether that could be measured.

    Coherent errors add up differently in each circuit, which scatters its decay by a fixed share
    of the gates' part in it. That share is chosen, for one- and for two-qubit gates, so that like
    circuits agree among themselves (restricted maximum likelihood). Whether they agree with the
    model is then still a test.
    """
    problem, channels, data = solution.problem, solution.problem.channels, solution.problem.data
    flow, equations = data.readings.flow, problem.equations
    visits, outputs = equations.visits[flow], equations.flows.outputs[flow]
    in_gates = solution.logs * (channels.is_gate | channels.is_crosstalk)[channels.of_slot]
    predicted = np.exp(-np.clip(problem.matrix @ solution.x, 0, 30))
    loss = np.maximum(visits @ in_gates, 0) * predicted  # The gates' decay, as a change of value.
    residual, shot_noise = data.value - predicted, binomial_error(predicted, data.shots) ** 2

    wide = channels.where(lambda kind: kind.has_two_qubit_gate)[channels.of_slot]
    entangled = visits @ wide.astype(float) > 0
    depth = visits @ channels.is_gate[channels.of_slot].astype(float)
    support = batch.keys(outputs.astype(bool).astype(np.int16))
    factor, measured, known = np.ones(len(flow)), True, (loss > 0) & ~solution.unpredicted
    known &= ~from_memories(problem)
    for kind in np.unique(entangled[known]):
        own = known & (entangled == kind)
        alike = _alike(support[own], depth[own])
        share = _scatter_share(residual[own], shot_noise[own], loss[own], alike)
        measured &= share is not None
        factor[own] = 1 + ((share or 0) * loss[own]) ** 2 / shot_noise[own]
    return factor, measured


def _alike(support: np.ndarray, depth: np.ndarray) -> np.ndarray:
    """Numbers the sets of estimates that end on the same qubits after about as many gates."""
    order = np.lexsort([depth, support])
    support, depth = support[order], depth[order]
    parted = (support[1:] != support[:-1]) | (depth[1:] > thresholds.LIKE_DEPTHS * depth[:-1])
    return np.append(0, np.cumsum(parted))[np.argsort(order)]


def _scatter_share(
    residual: np.ndarray, shot_noise: np.ndarray, loss: np.ndarray, alike: np.ndarray
) -> float | None:
    freedom = len(alike) - (alike.max() + 1)
    if freedom < thresholds.LEAST_REPEATS:
        return None

    def excess(share: float) -> float:
        weight = 1 / (shot_noise + (share * loss) ** 2)
        part = weight / np.bincount(alike, weight)[alike]
        mean = np.bincount(alike, part * residual)[alike]
        # Shallow circuits have little to scatter, and their shot noise would drown the rest.
        telling = weight * loss**2
        return float(telling @ (weight * (residual - mean) ** 2 - (1 - part)))

    if excess(0) <= 0 or excess(_MOST_SCATTER) >= 0:
        return 0.0 if excess(0) <= 0 else _MOST_SCATTER
    return float(optimize.brentq(excess, 0, _MOST_SCATTER, rtol=1e-3))
