"""Random choices that the soak's tables share."""

import numpy as np


def pick(rng, table):
    """The name of one row of `table`, whose rows begin with their weights."""
    weights = np.array([row[0] for row in table.values()], float)
    return list(table)[rng.choice(len(table), p=weights / weights.sum())]


def one_of(rng, *values):
    """Each as likely as the others, so a value that is given twice is twice as likely."""
    return values[rng.integers(len(values))]


def any_scale(rng, low, high):
    """A whole number from `low` to `high`, with as many in each octave."""
    return min(int(np.exp(rng.uniform(np.log(low), np.log(high + 1)))), high)


def any_phase(rng, shape=None):
    return np.exp(2j * np.pi * rng.random(shape))
