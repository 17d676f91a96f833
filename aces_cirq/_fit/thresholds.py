"""Every tuned number of the fit, with its reason. A test shows the harm of an absurd value.

Code reads them as `thresholds.NAME` when it runs, so that those tests can change them.
"""

from aces_cirq._model import scatter, weighting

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

OLS_SIGNAL = 1.0
"""OLS takes every estimate that is expected this far above zero, to stay close to the paper's
estimator, which takes all. Pure noise would bias it."""

# How they are weighted.

PSEUDO_FLIPS = 0.5
"""Flipped shots added to each estimate's variance, so that rare errors get finite weights."""

FIRST_PSEUDO_FLIPS = 1.0
"""The same for the first pass, which has only each estimate's own error. With many, that pass
weighs good and poor estimates alike, and misleads the next."""

EVEN_SHARE = 0.05
"""The share of each gate's error that the weights spread over all its Paulis, for those that have
not been seen yet. A large share throws away the precision that lopsided noise allows."""

LEAST_RATE = 0.1
"""The weights take no gate to be better than this many times its own uncertainty. Otherwise a gate
that happens to show few errors gets too small an error bar."""

MOST_VARIANCE = 1.0
"""Where the nearest physical noise gives a logarithm more variance than this, the fit's own
prediction is taken. A slight excess of noise would silence a good gate's very deep circuits."""

POOLED_DEPTHS = 4.0
"""A gate's estimates share their scatter over this range of depths. In a narrower one the weights
follow the luck of the twirls. Over a wider one scatter does not grow in one way."""

SHARED_SCATTER = scatter.SHARED_SCATTER
"""The correlation of scatter among one gate's estimates in one setting. A small rotation scatters
two of the three alike, which makes it a half. A large one moves all three."""

MOST_PASSES = 3
"""Each pass takes its weights from the one before, and the first has only the estimates' own."""

SETTLED = 0.15
"""To save time, the passes end once the variances change by less than this share. Weights that have
not settled raise false alarms."""

SETTLED_SHARE = 0.9
"""The share of the variances that must have settled."""

# What is reported.

FALSE_ALARM = 0.001
"""The chance that a sound run gets a given warning: bad fit, drift or negative probabilities."""

FALSE_DISCOVERY = 0.01
"""The expected share of false findings among the correlations that are called significant."""

TOLERATED_EXCESS = 1.1
"""The chi-squared per degree of freedom that still fits. It means error bars 5% too small, which
harms nobody, and which a large chip would resolve."""

CLEAR_SCATTER = 2.0
"""Where twirls scatter this many times as much as shots, each estimate is held against its own
scatter: coherent errors scatter some far more than their peers, which is no misfit."""

SCATTER_KURTOSIS = 6.0
"""The excess kurtosis of scatter over two twirls, each of which loses the square of a normal angle.
Taken for normal, it would reject the model on sound runs with few twirls."""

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

PATH_STEPS = 8
"""A bound on one rate of preparation passes through at most this many gates to another."""

LEAST_WIDTH = 1e-3
"""Preparation is taken to be no worse than a qubit's readout, or than this log-eigenvalue where
readout is perfect or was not measured."""

PRIOR_WEIGHT = 0.1
"""How hard that bound pulls preparation error towards zero. It must decide where no gate can, as on
a dead qubit, and yield everywhere else."""

GAUGE_ROUNDS = 2
"""The first round shows which shot noise is common to many gates, and the second weighs without it.
Only then do clean gates count for more than lopsided ones."""

# The causes of errors.

LEAST_SCATTER_FREEDOM = 8.0
"""The scatter of a few twirls is eked out with this many degrees of freedom from like circuits.
With none, twirls that happen to agree give narrow error bars. With many, unlike ones set them."""

USUAL_RETURN_PER_NS = 4e-5
"""The rate at which a leaked qubit is expected to return until its damping is known, which is that
of a T1 of 50 us, and the least doubt about that rate. More doubt makes leakage less precise."""

SHARED_READOUT_NOISE = 0.7
"""The share of the shot noise that the sum and the difference of a qubit's readout errors have in
common. With none, the commoner error gets too narrow an error bar, and with all of it the rarer."""

# The angles of coherent errors.

PRIOR_WIDTH = 1.0
"""Scales how far a gate's random errors, preparation and readout may be from a typical chip's. That
only matters where the trials leave them open. Held tight, they bias the angles of a noisy gate."""

LEAST_CHANCE = 0.02
"""No outcome is weighted as if it were rarer than this. Errors that the model lacks would show most
in the rarest."""

POOLED_TRIALS = 4.0
"""The scatter of all a gate's trials counts as this many of those that tell most about one angle.
Alone it misses what scatters only them, such as a neighbour's ZZ."""

SETTLED_SIGNAL = 0.1
"""To save time, the steps end once one moves the parities by under this share of their size.
On willow_105 that leaves 0.07 standard errors rms to go."""

MOST_SCATTER = 0.1
"""If a gate's parities scatter about their prediction by more than this, larger angles are tried.
If they still do, its angles are blank: they may be a false minimum."""

LEAST_SIGNAL = 150.0
"""A gate's angles are blank unless each qubit's predicted outcomes stand out from noise by this
chi-squared. Given noise alone, the fit finds angles that seem to explain some of it."""

WIDEST_ANGLE = 0.1
"""An angle with a larger standard error is blank. Repetition takes it out of the linear range."""

# Advice on a bad fit.

SPOILING_SHARE = 0.25
"""Leakage or coherent error is blamed for a bad fit if it makes this share of its gate's error.
Every gate has a little of both, which would hide the true reason."""

# Circuits that were not twirled.

LIKE_DEPTHS = 1.1
"""Circuits count as draws of one experiment unless a gap of this factor parts their depths. With a
wider one, a decay that is not exponential would pass for their scatter."""

LEAST_REPEATS = 8
"""With fewer degrees of freedom among like circuits, their scatter is not measured."""

MEMORY_STEPS = 200
"""Steps towards noise that reproduces a memory's records. With too few, its detectors get the wrong
correlations, and with many more the search takes longer than the fit."""
