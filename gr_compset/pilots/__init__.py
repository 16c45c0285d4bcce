"""A grid of received symbols to its channel."""

from ._combs import find_combs
from ._estimator import PilotEstimator, estimate_quietly
from ._wiener import Statistics, Wiener

__all__ = ["PilotEstimator", "Statistics", "Wiener", "estimate_quietly", "find_combs"]
