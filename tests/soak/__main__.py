"""Draws things that a user could do, and counts how often the receiver gets them wrong."""

import argparse
import itertools
import secrets
import signal
import sys
import time

from joblib import Parallel, delayed
from scipy.stats import binomtest

from tests.soak.judge import LIMITS, run

_ENDLESS_SECONDS = 600  # the slowest draws take under a minute


def _give_up(*_):
    raise TimeoutError(f"it still ran after {_ENDLESS_SECONDS} s")


def run_to_an_end(seed):
    signal.signal(signal.SIGALRM, _give_up)
    signal.alarm(_ENDLESS_SECONDS)
    try:
        return run(seed)
    finally:
        signal.alarm(0)


def report(outcome):
    """One line for each kind of fault in a draw, with the command that repeats it."""
    for fault in {each.kind: each for each in reversed(outcome.faults)}.values():
        print(f"python -m tests.soak --seed {outcome.seed}  # {fault.words} | {outcome.scene}")


def interval(count, draws):
    """Clopper and Pearson's, at 95%."""
    return binomtest(count, draws).proportion_ci()


def summarise(outcomes):
    """Print each rate, and return whether no interval lies wholly above its limit."""
    draws, holds = len(outcomes), True
    print(f"\n| outcome, in {draws} draws | draws | rate | 95% interval | limit |")
    print("|---|---|---|---|---|")
    counts = {
        kind: sum(any(fault.kind == kind for fault in each.faults) for each in outcomes)
        for kind in LIMITS
    }
    counts["a warning when the receiver was built"] = sum(each.was_warned for each in outcomes)
    for kind, count in counts.items():
        low, high = interval(count, draws)
        limit = f"{LIMITS[kind]:.1%}" if kind in LIMITS else ""
        print(f"| {kind} | {count} | {count / draws:.2%} | {low:.2%} to {high:.2%} | {limit} |")
        holds &= low <= LIMITS.get(kind, 1)
    return holds


def main():
    parser = argparse.ArgumentParser(prog="python -m tests.soak", description=__doc__)
    parser.add_argument("--seed", type=int, nargs="+", help="repeat these draws alone")
    parser.add_argument("--first", type=int, help="the first seed; a new one unless it is given")
    parser.add_argument("--draws", type=int, help="how many to take, in place of a time")
    parser.add_argument("--seconds", type=float, default=120, help="for how long to draw")
    parser.add_argument("--workers", type=int, default=-1, help="one for each core unless given")
    options = parser.parse_args()
    first = secrets.randbelow(10**9) if options.first is None else options.first
    if options.seed:
        seeds = options.seed
    elif options.draws:
        seeds = range(first, first + options.draws)
    else:
        end = time.monotonic() + options.seconds
        seeds = itertools.takewhile(lambda _: time.monotonic() < end, itertools.count(first))
    workers = 1 if options.seed and len(options.seed) == 1 else options.workers
    outcomes = []
    for outcome in Parallel(workers, return_as="generator")(map(delayed(run_to_an_end), seeds)):
        report(outcome)
        outcomes.append(outcome)
    if options.seed:
        return any(each.faults for each in outcomes)
    print(f"\nThe seeds were {first} to {outcomes[-1].seed}.")
    return not summarise(outcomes)


if __name__ == "__main__":
    sys.exit(main())
