"""What the fit makes of the number of twirls behind each estimate."""

import warnings

import numpy as np
import transmons
from learned import quiet_fit

import aces_cirq as aces

PAIR = aces.load_layout("grid_1x2")


def with_four_twirls(design, device, seed=0):
    with warnings.catch_warnings(action="ignore", category=aces.AcesWarning):
        return aces.collect(design, device, shots=2_000_000, twirls=4, seed=seed)


def test_shot_noise_alone_gets_the_error_bars_of_shot_noise():
    design = aces.make_design(PAIR, max_depth=16)
    device = transmons.Transmons(PAIR.qubits, readout=(0.02, 0.02))
    estimates = with_four_twirls(design, device)
    exact = quiet_fit(design, estimates.drop(columns="std_error")).residuals.std_error
    told, untold = (
        np.mean((quiet_fit(design, table).residuals.std_error / exact) ** 2)
        for table in (estimates, estimates.drop(columns="twirls"))
    )
    assert told < 1.2 < untold


def test_scatter_that_few_twirls_measured_is_widened():
    design = aces.make_design(PAIR)
    estimates = with_four_twirls(design, transmons.willow_like(PAIR.qubits))
    few, many = (
        quiet_fit(design, estimates.assign(twirls=twirls)).gates.query("gate == 'CZ'").std_error
        for twirls in (6, 1000)  # With four, it would also correct each estimate for its floor.
    )
    assert 1.02 < few.item() / many.item() < 1.5
