"""The tuned numbers of the angles."""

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
"""To save time, the steps end once one moves the parities by under this share of their size."""

MOST_SCATTER = 0.1
"""If a gate's parities scatter about their prediction by more than this, larger angles are tried.
If they still do, its angles are blank: they may be a false minimum."""

LEAST_SIGNAL = 150.0
"""A gate's angles are blank unless each qubit's predicted outcomes stand out from noise by this
chi-squared. Given noise alone, the fit finds angles that seem to explain some of it."""

WIDEST_ANGLE = 0.1
"""An angle with a larger standard error is blank. Repetition takes it out of the linear range."""
