"""The tables of correlations in space, and of dependence on context."""

from __future__ import annotations

import collections

import numpy as np
import pandas as pd
from scipy import sparse, special

from aces_cirq._fit.crosstalk import Scan
from aces_cirq._fit.queries import FittedNoise
from aces_cirq._fit.significance import discoveries, z_scores
from aces_cirq._model.channel_types import ChannelType
from aces_cirq._model.channels import Channels

_COLUMNS = ["qubits", "context", "rate", "std_error", "p_value", "significant", "gate", "pauli"]


def correlations(
    fitted: FittedNoise, scan: Scan | None, rate: np.ndarray, error: np.ndarray
) -> pd.DataFrame:
    """Returns crosstalk and the groups' excess errors, the significant and largest first.

    `rate` and `error` are those of every channel in the final fit.
    """
    table = _groups(fitted)
    if scan is not None:
        kept = fitted.solution.problem.active[scan.channel]
        largest = fitted.channels.error_labels[fitted.channels.start[scan.channel] + scan.largest]
        crosstalk = fitted.channels.frame(scan.channel).assign(
            rate=np.where(kept, rate[scan.channel], scan.rate),
            std_error=np.where(kept, error[scan.channel], scan.error),
            p_value=scan.p_value,
            significant=kept,
            pauli=np.where(kept & (scan.largest >= 0), largest, "").astype(str),
        )
        table = pd.concat([crosstalk, table]) if len(table) else crosstalk
    rank = np.where(table.significant, -table.rate, table.p_value)
    return table.iloc[np.lexsort([rank, ~table.significant])][_COLUMNS].reset_index(drop=True)


def _groups(fitted: FittedNoise) -> pd.DataFrame:
    channels = fitted.channels
    joint = np.flatnonzero(channels.is_joint)
    slopes = sparse.lil_array((len(joint), channels.num_slots))
    solo = _solo(channels, fitted.lost) if len(joint) else {}
    largest = []
    for row, channel in enumerate(joint.tolist()):
        kind, own = channels.type_of(channel), np.arange(*channels.start[channel : channel + 2])
        labels, to_rates = kind.errors
        spanning = np.flatnonzero(
            [sum(label[s].strip("I") != "" for _, s in kind.members) > 1 for label in labels]
        )
        largest.append(labels[spanning[np.argmax(to_rates[spanning] @ fitted.logs[own])]])
        members = _members(channels, channel)
        active = [key for key, _ in members if not key[0].is_idle]
        if len(active) < 2 or any(key not in solo for key in active):
            # With nothing to compare with, the excess is the rate of errors on several members.
            slopes[row, own] = to_rates[spanning].sum(axis=0)
            continue
        # The total rate of a channel's errors is the mean of its log-eigenvalues.
        slopes[row, own] = 1 / (len(own) + 1)
        for key, slots in members:
            sources = solo[key] if key in active else [slots]
            for source in sources:
                slopes[row, source] = slopes[[row], source].toarray() - 1 / (len(source) + 1) / len(
                    sources
                )
    excess = fitted.ask(slopes.tocsr())
    rate, error = excess.value, excess.std_error
    p_value = np.where(np.isnan(rate), np.nan, special.chdtrc(1, z_scores(rate, error) ** 2))
    significant = discoveries(p_value)
    return channels.frame(joint).assign(
        rate=rate,
        std_error=error,
        p_value=p_value,
        significant=significant,
        pauli=pd.array(np.where(significant, np.array(largest, dtype=str), ""), dtype=str),
    )


_Member = tuple[ChannelType, tuple[int, ...]]


def _members(channels: Channels, channel: int) -> list[tuple[_Member, np.ndarray]]:
    """Returns each member's gate and qubits, and the slots of the Paulis on it alone."""
    touches = channels.type_of(channel).touches
    return [
        (
            (member, tuple(channels.qubits[channel, span].tolist())),
            channels.start[channel] + np.flatnonzero(touches[:, k] & (touches.sum(axis=1) == 1)),
        )
        for k, (member, span) in enumerate(channels.type_of(channel).members)
    ]


def _solo(channels: Channels, lost: np.ndarray) -> dict[_Member, list[np.ndarray]]:
    """Returns the slots of each gate wherever it acts with no other active member of its group."""
    found = collections.defaultdict(list)
    grouped = np.isin(channels.qubits[:, 0], channels.qubits[channels.is_joint])
    for channel in np.flatnonzero(
        channels.is_gate & grouped & ~lost & (channels.window == "")
    ).tolist():
        active = [each for each in _members(channels, channel) if not each[0][0].is_idle]
        if len(active) == 1:
            found[active[0][0]].append(active[0][1])
    return dict(found)


def context_dependence(fitted: FittedNoise, rate: np.ndarray) -> pd.DataFrame:
    """Tests, for each gate with several contexts, whether they all have the same noise.

    Differences between contexts do not depend on the gauge. One test looks at the totals and one
    at every eigenvalue, and the smaller p-value counts, doubled.
    """
    solution, channels = fitted.solution, fitted.channels
    problem = solution.problem
    owner = problem.equations.parameters.channel[problem.columns]
    start = problem.nodes.start
    firsts, counts, lowest, highest, p_values = [], [], [], [], []
    for node in np.flatnonzero(owner[start[:-1]] != owner[start[1:] - 1]):
        span = slice(start[node], start[node + 1])
        kept = ~fitted.lost[owner[span]]
        contexts = np.unique(owner[span][kept])
        if len(contexts) < 2:
            continue
        block = solution.system.covariance_blocks[span].data.reshape(len(kept), -1)[
            np.ix_(kept, kept)
        ]
        x, width = solution.x[span][kept], kept.sum() // len(contexts)
        between = np.diff(np.eye(len(contexts)), axis=0)
        tests = []
        for contrast in (np.kron(between, np.ones(width)), np.kron(between, np.eye(width))):
            gaps = contrast @ x
            tests.append(
                special.chdtrc(
                    len(gaps), gaps @ np.linalg.solve(contrast @ block @ contrast.T, gaps)
                )
            )
        firsts.append(problem.columns[start[node]])
        counts.append(len(contexts))
        lowest.append(contexts[rate[contexts].argmin()])
        highest.append(contexts[rate[contexts].argmax()])
        p_values.append(min(2 * min(tests), 1))
    p_value, best, worst = np.array(p_values, float), np.array(lowest, int), np.array(highest, int)
    gates = problem.equations.parameters.frame.iloc[firsts] if firsts else channels.frame(best)
    table = (
        gates[["gate", "qubits"]]
        .reset_index(drop=True)
        .assign(
            contexts=np.array(counts, int),
            best_context=channels.frame(best).context,
            best_rate=rate[best],
            worst_context=channels.frame(worst).context,
            worst_rate=rate[worst],
            p_value=p_value,
            significant=discoveries(p_value),
        )
    )
    return table.sort_values("p_value", kind="stable", ignore_index=True)
