"""Every tuned number of the fit, with its reason. A test shows what goes wrong without each.

Code reads them as `thresholds.NAME` when it runs, so that those tests can change them.
"""

from aces_cirq._model import weighting

# Which estimates are used. All are in standard errors.

SIGNAL = weighting.SIGNAL
"""An estimate is used if it is expected this far above zero. Nearer, its logarithm is wild."""

SIGNAL_WITH_PEERS = 3.0
"""An estimate that the others cannot predict is used if it and its peers stand this far above
zero. One alone gets there by luck too often."""

SIGNAL_WITHOUT_PEERS = 5.0
"""An estimate this far above zero is no lucky draw, whatever its peers show."""

PREDICTION_MARGIN = 2.0
"""How much of a prediction's own error counts against it. Without a margin, estimates of gates
that happen to look good would be chosen."""

LINEAR_RANGE = 5.0
"""Within this of its prediction, an estimate's logarithm is replaced by the unbiased tangent.
Further out the prediction is wrong, and so would the tangent be."""

# How they are weighted.

PSEUDO_FLIPS = 0.5
"""Flipped shots added to each estimate's variance, so that rare errors get finite weights."""

EVEN_SHARE = 0.05
"""The share of each gate's error that the weights spread over all its Paulis. A Pauli that seems
never to occur would otherwise make two estimates seem perfectly correlated."""

LEAST_RATE = 0.1
"""The weights take no gate to be better than this many times its own uncertainty."""

LEAST_VARIANCE = 0.5
"""The share of the variance that the fit predicts which an estimate keeps, however clean the
nearest physical noise is."""

AGREEMENT = 0.25
"""Where data leave a channel open, the correlations of the nearest physical noise are trusted only
if its variances are within this share of the fit's own."""

MOST_PASSES = 3
"""Each pass takes its weights from the one before, and the first has only the estimates' own."""

SETTLED = 0.15
"""The passes end once nine variances in ten change by less than this share."""

# What is reported.

FALSE_ALARM = 0.001
"""The chance that a sound run gets a given warning: bad fit, drift or negative probabilities."""

FALSE_DISCOVERY = 0.01
"""The expected share of false findings among the correlations that are called significant."""

TOLERATED_EXCESS = 1.1
"""The chi-squared per degree of freedom that still fits. The weights are no better than this, and
a large chip would resolve their error."""

CLEAR_SCATTER = 2.0
"""Where twirls scatter this many times as much as shots, each estimate is held against its own
scatter: coherent errors scatter some far more than their peers, which is no misfit."""

WIDENED_BELOW = 0.05
"""In a bad fit, a gate's error bars are widened if its own p-value is below this."""

SCAN_ROUNDS = 4
"""Crosstalk must survive a second scan whose weights allow for it, and may uncover more."""

COLLINEAR = 0.1
"""Two totals are nearly collinear if a sum of them has under this share of the first's variance."""

# The gauge.

WRONGLY_EXCLUDED = 0.01
"""The chance that shot noise makes one of a qubit's rates look negative enough to rule out the
true gauge."""

MOST_ASYMMETRY = 4.0
"""The squared difference of two rates that are not negative, over their squared mean, at most."""

PATH_STEPS = 8
"""A bound on one rate of preparation passes through at most this many gates to another."""

# Circuits that were not twirled.

LIKE_DEPTHS = 1.1
"""Circuits count as draws of one experiment unless a gap of this factor parts their depths. With a
wider one, a decay that is not exponential would pass for their scatter."""

LEAST_REPEATS = 8
"""With fewer degrees of freedom among like circuits, their scatter is not measured."""

SCATTER_MARGIN = 4.0
"""Their measured variance is raised by this over the root of its degrees of freedom, which is about
one standard error of it. Coherent errors have a long tail, and a few circuits mostly miss it."""
