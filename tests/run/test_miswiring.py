"""A sampler that mislabels sound shots is told apart from a device that is noisy or broken."""

import warnings

import cirq
import devices
import pytest
from learned import quiet_fit

import aces_cirq as aces

DESIGN = aces.make_design(aces.load_layout("grid_2x2"), max_depth=4)


def rewired(change):
    def apply(results, _):
        return [
            cirq.ResultDict(params=r.params, records={k: change(v) for k, v in r.records.items()})
            for r in results
        ]

    return apply


def unlabelled(order):
    return lambda results, _: [cirq.ResultDict(records=r.records) for r in order(results)]


def collect(change, twirls=8, **noise):
    sampler = devices.Wrapped(devices.realistic_device(**noise), change)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        estimates = aces.collect(DESIGN, sampler, shots=100_000, twirls=twirls, seed=1)
    return estimates, [str(each.message) for each in caught]


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (rewired(lambda bits: bits[..., ::-1]), "bits in reversed order"),
        (unlabelled(lambda results: results[::-1]), "out of order"),
        (unlabelled(lambda results: results[3:] + results[:3]), "out of order"),
    ],
)
@pytest.mark.parametrize("twirls", [8, 32])
def test_the_cause_is_named_during_the_run_and_by_the_fit(change, cause, twirls):
    estimates, (said,) = collect(change, twirls)
    assert cause in said
    try:
        verdict = quiet_fit(DESIGN, estimates).diagnostics.messages[0]
    except aces.DataError as error:
        verdict = str(error)
    assert cause in verdict


@pytest.mark.parametrize(
    ("change", "noise"),
    [
        (unlabelled(list), {}),
        (rewired(lambda bits: bits ^ [1, 0, 1, 0]), {}),
        (rewired(lambda bits: bits & [1, 0, 0, 0]), {}),
        (unlabelled(list), {"readout": (0.3, 0.4)}),
    ],
    ids=["sound", "inverted", "stuck", "poor readout"],
)
def test_other_faults_are_not_taken_for_these(change, noise):
    assert collect(change, **noise)[1] == []
