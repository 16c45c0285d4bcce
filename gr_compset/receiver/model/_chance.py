"""The error rates and levels from which the receiver's thresholds follow.

The power of complex Gaussian noise passes t times its mean with the probability exp(-t). So a
threshold in units of the noise is also the logarithm of the odds against chance.
"""

import math

from ...dsp import shared

# Noise passes for a path, a flaw or another signal once in a million tests.
SURE = -math.log(1e-6)
# A fit stops where its next step explains no more than noise does once in fifty.
LIKELY = -math.log(0.02)
# Fractions of the preamble's received energy. What is harmful raises a doubt: it is the misfit of a
# gain step of 1 dB. What is negligible is left of any preamble by a good fit and a good radio.
HARMFUL = 10**-2.5
NEGLIGIBLE = 1e-4
# A fit that explains so much leaves too little for anything else to be the source.
DOMINANT = 0.8


@shared
def mean_limit(count: float, log_odds: float) -> float:
    """The mean of `count` powers of noise passes this many times its expectation at those odds.

    It is Laurent and Massart's bound on a chi-squared variable.
    """
    return 1 + math.sqrt(2 * log_odds / count) + log_odds / count


@shared
def sum_limit(count: float, log_odds: float) -> float:
    """Likewise for the sum, and exact for one power."""
    return count - 1 + math.sqrt(2 * log_odds * max(count - 1, 0)) + log_odds


@shared
def log_odds_of_sum(total: float, count: int) -> float:
    """-ln P(a sum of `count` unit powers > total), by Erlang's distribution."""
    total = min(total, 1e4)  # its 64th power is still a float
    term = terms = 1.0
    for index in range(1, count):
        term *= total / index
        terms += term
    return total - math.log(terms)
