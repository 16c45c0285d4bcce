"""Several receive channels and transmit antennas, with one timing and one CFO for all of them."""

from ._estimator import MatrixEstimate, MatrixEstimator
from ._search import Candidate, MatrixSearch, cfo_grid
from ._whiten import Whitener

__all__ = ["Candidate", "MatrixEstimate", "MatrixEstimator", "MatrixSearch", "Whitener", "cfo_grid"]
