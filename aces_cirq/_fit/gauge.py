"""Splits preparation error from gate and readout error, which no data can do.

With eta the log-eigenvalues of preparation, a fit that assumes none finds, for each gate G,

    x(G, P) + eta(P) - eta(G(P)),    and m(P) + eta(P) at readout.

In terms of the rates r of independent Pauli errors, it finds r(G, Q) + rho(Q) - rho(G(Q)), where
rho holds preparation's rates. So r >= 0 bounds differences of rho, and shortest paths give the
range that is left for each.

A measurement in mid-circuit gains eta(Z) in its flow Z -> rec and loses it in 1 -> Z rec, which
moves error between `before` and `after`. A reset loses it too.
"""

from __future__ import annotations

import dataclasses

import numpy as np
from scipy import sparse, special
from scipy.sparse.linalg import splu

from aces_cirq._fit import gauge_flips, thresholds
from aces_cirq._fit.damping import Damping
from aces_cirq._linalg.least_squares import scale_rows
from aces_cirq._model.channels import Family
from aces_cirq._model.equations import Equations
from aces_cirq._pauli import algebra, batch
from aces_cirq._util.arrays import rms

_TINY = 1e-9


@dataclasses.dataclass(frozen=True)
class Choice:
    """A chosen gauge. Arrays run over preparation's slots.

    Attributes:
        eta: how much more log-eigenvalue goes to preparation.
        draws: how `eta` follows each draw of the shot noise.
        spread: draws of the error that the gates' real asymmetry causes in `eta`.
        lower, upper: the range of `eta` that keeps every probability non-negative.
    """

    eta: np.ndarray
    draws: np.ndarray
    spread: np.ndarray
    lower: np.ndarray
    upper: np.ndarray


def _local_shift(family: Family) -> np.ndarray:
    """(Paulis, 3 * qubits): how preparation's log-eigenvalues show in one channel's."""
    letters = algebra.letters(family.size)
    has = (letters[:, :, None] == np.arange(1, 4)).reshape(len(letters), -1).astype(float)
    if family.type.is_irreversible:
        gain = [-1, 1, 0] if family.type.is_measurement else [0, 0, -1]
        return np.outer(gain, has[algebra.Z - 1])
    if family.type.is_spam:
        return -has if family.type.is_prep else has
    return has - has[family.type.image]


def _local_orbits(family: Family) -> tuple[np.ndarray, np.ndarray]:
    """The differences r(Q) - r(G(Q)) that depend on the gauge, and the mean of r on Q's orbit.

    Both are rows over one channel's slots. A measurement's orbit is `before` and `after`.
    """
    rates, image = algebra.inverse_walsh(family.size), family.type.image
    if family.type.is_measurement:
        before, after = rates[:2, None]
        return before - after, (before + after) / np.sqrt(3)  # For a split that is uniform.
    each = np.arange(len(image))
    differences = rates - rates[image]
    kept = (each < image) | (image[image] != each)
    kept &= np.abs(differences @ _local_shift(family)).sum(axis=1) > 0
    orbit, mean = each[kept], np.zeros((kept.sum(), len(each)))
    for _ in range(family.type.order):
        orbit, mean = image[orbit], mean + rates[orbit] / family.type.order
    return differences[kept], mean


def _local_bounded(family: Family) -> np.ndarray:
    """The rates of a gate that depend on the gauge."""
    rates = algebra.inverse_walsh(family.size)
    unitary = family.type.is_gate and not family.type.is_irreversible
    return rates[(np.abs(rates @ _local_shift(family)).sum(axis=1) > 0) & unitary]


def _local_flips(family: Family) -> np.ndarray:
    """The same for a measurement or a reset in mid-circuit."""
    rates = family.type.errors[1]
    return rates[
        (np.abs(rates @ _local_shift(family)).sum(axis=1) > 0) & family.type.is_irreversible
    ]


class Gauge:
    """The gauge freedom of a model, in data on some of its flows.

    Attributes:
        shift: (slots, preparation's slots). Noise x and x - shift @ eta give the same data.
        measurable: whether each parameter of preparation is no gauge, because ties leave the
            gates unable to mimic it. Such parameters belong in the fit.
        freedom: (slots, parameters of preparation) the part of `shift` that ties allow.
        dependent: whether each slot depends on the gauge.
        unsplit: whether each parameter of preparation would be measurable, but the flows never
            change their weight. It is then a gauge between preparation and readout alone.
    """

    def __init__(self, equations: Equations, flows: np.ndarray) -> None:
        channels, parameters = equations.channels, equations.parameters
        self._channels, n = channels, channels.circuits.num_qubits
        self._prep = channels.families[-1].slots
        places = (3 * channels.qubits[channels.qubits >= 0][:, None] + np.arange(3)).ravel()
        gather = batch.from_entries(np.ones(len(places), int), places, np.ones(len(places)), 3 * n)
        self.shift = channels.per_family(_local_shift) @ gather

        ties = parameters.basis[self._prep][:, parameters.num_fitted :]
        merge = parameters.interaction_basis
        tied = self.shift @ ties
        mean = merge @ scale_rows(merge.T.tocsr() @ tied, 1 / merge.sum(axis=0))
        self.measurable = abs(tied - mean).sum(axis=0) > _TINY
        self.freedom = mean
        self.dependent = abs(mean).sum(axis=1) > _TINY
        self.unsplit = np.zeros_like(self.measurable)
        if self.measurable.any():
            self._leave_unsplit(equations.visits[np.unique(flows)], ties)
        self._ties, self._free = ties, ties[:, np.flatnonzero(~self.measurable)]

        self._mean = channels.per_family(lambda f: np.full((1, 4**f.size - 1), 4.0**-f.size))
        self._asymmetry = channels.per_family(lambda f: _local_orbits(f)[0])
        self._orbit_mean = channels.per_family(lambda f: _local_orbits(f)[1])
        self._asymmetry_shift = self._asymmetry @ self.shift @ self._free
        self._bounded = channels.per_family(_local_bounded)
        self._flips = channels.per_family(_local_flips)
        to_eta = sparse.kron(sparse.eye_array(n), 2 * algebra.anticommutes(1), format="csr")
        edges = (self._bounded @ self.shift @ to_eta).tocoo()
        # Row k says rho[plus[k]] - rho[minus[k]] <= its rate. Entry 3n stands for zero.
        self._plus, self._minus = np.full((2, edges.shape[0]), 3 * n)
        self._plus[edges.row[edges.data > 0.5]] = edges.col[edges.data > 0.5]
        self._minus[edges.row[edges.data < -0.5]] = edges.col[edges.data < -0.5]
        self._slack = -special.ndtri(thresholds.WRONGLY_EXCLUDED / (3 + edges.shape[0] / n))
        measured = channels.is_readout[channels.of_slot]
        single = np.flatnonzero(measured & (np.diff(self.shift.indptr) == 1))
        self._readout = single[np.argsort(self.shift.indices[self.shift.indptr[single]])]

    def _leave_unsplit(self, visits: sparse.csr_array, ties: sparse.csr_array) -> None:
        ends = scale_rows(self.shift, self._channels.is_spam[self._channels.of_slot])
        self.unsplit = self.measurable & (abs(visits @ (ends @ ties)).sum(axis=0) < _TINY)
        self.measurable = self.measurable & ~self.unsplit
        chosen = sparse.diags_array(ties @ self.unsplit.astype(float), format="csr")
        self.shift = self.shift + (ends - self.shift) @ chosen

    def unread(self, open_slots: np.ndarray) -> np.ndarray:
        """Returns the slots of preparation whose readout is open, in every basis tied to theirs."""
        unread = np.zeros(len(open_slots), bool)
        unread[self._prep] = self._ties @ (self._ties.T @ ~open_slots[self._readout]) == 0
        return unread

    def unread_shift(self, unread: np.ndarray) -> sparse.csr_array:
        """Returns how the slots move with each gauge parameter among the `unread` slots."""
        chosen = np.flatnonzero(self._free.T @ unread[self._prep].astype(float))
        return self.shift @ self._free[:, chosen]

    def _owner(self, rows: sparse.csr_array) -> np.ndarray:
        return self._channels.of_slot[rows.indices[rows.indptr[:-1]]]

    def choose(
        self,
        logs: np.ndarray,
        draws: np.ndarray,
        open_slots: np.ndarray,
        damping: Damping | None = None,
    ) -> Choice:
        """Picks the gauge in which each gate's noise looks most alike before and after the gate.

        Args:
            logs: the fit's log-eigenvalues.
            draws: (slots, draws) of their shot noise.
            open_slots: the slots that the data do not determine.
            damping: the part of the asymmetry that was measured, and is no sign of the gauge.
        """
        lost, read = self._channels.owning(open_slots), ~open_slots[self._readout]
        totals = np.maximum(self._mean @ logs, rms(self._mean @ draws))
        symmetric, eta_draws, spread = self._most_symmetric(logs, draws, lost, read, damping)

        owner = self._owner(self._bounded)
        room = self._bounded @ logs + self._slack * rms(self._bounded @ draws)
        # A true channel's rates can be negative at second order.
        room = np.where(lost[owner], np.inf, room + totals[owner] ** 2 / 2)
        endless = np.full(len(symmetric), np.inf)
        highest, lowest = self._at_most(endless, room), self._at_least(-endless, room)
        highest, lowest = np.maximum(highest, lowest), np.minimum(highest, lowest)
        rho = np.clip(
            (symmetric.reshape(-1, 3) @ algebra.inverse_walsh(1)).ravel(), lowest, highest
        )
        rho = (self._at_most(rho, room) + self._at_least(rho, room)) / 2

        least = -logs[self._prep]
        most = np.maximum(logs[self._readout] + self._slack * rms(draws[self._readout]), least)
        most[~read] = np.inf
        lower, upper = (np.clip(_to_eta(bound), least, most) for bound in (lowest, highest))
        if self._channels.is_irreversible.any():
            flips = np.where(lost[self._owner(self._flips)], np.inf, self._flips @ logs)
            rho = self._keeping_flips(rho, flips, room, (lowest, highest))
            flips += self._slack * rms(self._flips @ draws)
            for z in (lower[algebra.Z - 1 :: 3], upper[algebra.Z - 1 :: 3]):
                z[:] = np.clip(z, *gauge_flips.z_range(self._flips @ self.shift, flips))
        # Shot noise may carry eta a little below zero. Cutting that off would bias it.
        eta = np.clip(_to_eta(rho), least - self._slack * rms(eta_draws), most)
        eta = self._free @ (self._free.T @ eta / self._free.sum(axis=0))
        # Where the bounds overrule the assumption, the result is no surer than their disagreement.
        spread += np.outer(eta - symmetric, (-1) ** np.arange(spread.shape[1]))
        return Choice(eta, eta_draws, spread, np.minimum(lower, eta), np.maximum(upper, eta))

    def _keeping_flips(
        self, rho: np.ndarray, flips: np.ndarray, room: np.ndarray, bounds: tuple[np.ndarray, ...]
    ) -> np.ndarray:
        """Moves rho within the gates' `room` and `bounds`, until none of `flips` is negative."""
        (least, most), (lowest, highest) = (
            gauge_flips.z_range(self._flips @ self.shift, flips),
            bounds,
        )
        rho = self._at_least(gauge_flips.raised(rho, least, highest), room)
        return self._at_most(-gauge_flips.raised(-rho, -most, -lowest), room)

    def _most_symmetric(
        self,
        logs: np.ndarray,
        draws: np.ndarray,
        lost: np.ndarray,
        read: np.ndarray,
        damping: Damping | None,
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        free, rows = self._free, self._asymmetry_shift
        if not free.shape[1]:
            return 0 * logs[self._prep], 0 * draws[self._prep], 0 * draws[self._prep]
        owner = self._owner(self._asymmetry)
        size = self._channels.size[owner]
        observed, noise = self._asymmetry @ logs, self._asymmetry @ draws
        if damping is not None:
            known, doubt = damping.logs(self._channels, draws.shape[1], self._asymmetry)
            observed -= known
        # Two rates that are not negative differ by no more than about their mean, which does not
        # depend on the gauge. So clean gates, and their rarest errors, count most.
        typical = np.maximum(self._orbit_mean @ logs, 0) + rms(self._orbit_mean @ draws)
        # Where no gate tells them apart, as on a lone qubit, it all goes to readout.
        most = np.maximum(logs[self._readout], 0) + self._slack * rms(draws[self._readout])
        width = np.maximum(
            free.T @ (most * read) / np.maximum(free.T @ read, 1), thresholds.LEAST_WIDTH
        )
        left = noise
        for _ in range(thresholds.GAUGE_ROUNDS):
            # Shot noise that a change of gauge absorbs is common to many rows, and says nothing
            # of which to trust. The second round leaves it out.
            weight = ~lost[owner] / (typical**2 + rms(left) ** 2 + _TINY**2)
            weighted = scale_rows(rows, weight).T.tocsr()
            normal = weighted @ rows
            prior = np.maximum(thresholds.PRIOR_WEIGHT / width**2, 1e-12 * normal.diagonal())
            factor = splu((normal + sparse.diags_array(prior)).tocsc(), "MMD_AT_PLUS_A")
            following = factor.solve(weighted @ noise)
            left = noise - rows @ following
        best = factor.solve(weighted @ observed)

        # What asymmetry is left, beyond shot noise, shows how far the assumption holds.
        rng = np.random.default_rng(0)
        real = typical[:, None] * rng.standard_normal(noise.shape)
        excess = (observed - rows @ best) ** 2 - rms(left) ** 2
        expected = rms(real - rows @ factor.solve(weighted @ real)) ** 2
        # Gates say nothing of how even a measurement is, so it keeps the whole of its asymmetry.
        for alike in ((size == 1) & ~self._channels.is_irreversible[owner], size > 1):
            share = weight[alike] @ excess[alike] / (weight[alike] @ expected[alike] or 1)
            real[alike] *= np.sqrt(max(share, 0))
        if damping is not None:
            real += doubt
        pull = weighted @ real + (prior * width / np.sqrt(3))[:, None] * rng.standard_normal(
            following.shape
        )
        return free @ best, free @ following, free @ factor.solve(pull)

    def _at_most(self, rho: np.ndarray, room: np.ndarray) -> np.ndarray:
        return _relax(rho, self._plus, self._minus, room)

    def _at_least(self, rho: np.ndarray, room: np.ndarray) -> np.ndarray:
        return -_relax(-rho, self._minus, self._plus, room)


def _relax(rho: np.ndarray, plus: np.ndarray, minus: np.ndarray, room: np.ndarray) -> np.ndarray:
    """Lowers rho until rho[plus] - rho[minus] <= room, by Bellman and Ford's steps."""
    rho = np.append(rho, 0)
    for _ in range(thresholds.PATH_STEPS):
        np.minimum.at(rho, plus, rho[minus] + room)
        rho[-1] = 0
    return rho[:-1]


def _to_eta(rho: np.ndarray) -> np.ndarray:
    """Each basis is flipped by the other two Paulis. Written as a sum, so that infinity passes."""
    each = rho.reshape(-1, 3)
    return 2 * (each[:, [1, 0, 0]] + each[:, [2, 2, 1]]).ravel()
