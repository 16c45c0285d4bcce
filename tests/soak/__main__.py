"""Draws things that a user could do, and counts how often the receiver gets them wrong."""

import argparse
import itertools
import secrets
import signal
import sys
import time

from joblib import Parallel, delayed
from scipy.stats import binomtest

from tests.soak import frame_judge, judge

PARTS = {"preambles": judge, "frames": frame_judge}
_ENDLESS_SECONDS = 600  # the slowest draws take under a minute


def _give_up(*_):
    raise TimeoutError(f"it still ran after {_ENDLESS_SECONDS} s")


def run_to_an_end(run, seed):
    signal.signal(signal.SIGALRM, _give_up)
    signal.alarm(_ENDLESS_SECONDS)
    try:
        return run(seed)
    finally:
        signal.alarm(0)


def report(outcome, part="preambles"):
    """One line for each kind of fault in a draw, with the command that repeats it."""
    for fault in {each.kind: each for each in reversed(outcome.faults)}.values():
        command = f"python -m tests.soak {part} --seed {outcome.seed}"
        print(f"{command}  # {fault.words} | {outcome.scene}")


def interval(count, chances):
    """Clopper and Pearson's, at 95%."""
    return binomtest(count, chances).proportion_ci()


def _tally(outcomes, kind):
    """How often a fault occurs, and among how many frames or draws."""
    counts = [sum(fault.kind == kind for fault in each.faults) for each in outcomes]
    if any(kind in each.chances for each in outcomes):
        return sum(counts), sum(each.chances.get(kind, 0) for each in outcomes)
    return sum(map(bool, counts)), len(outcomes)


def summarise(outcomes, limits=judge.LIMITS):
    """Print each rate, and return whether no interval lies wholly above its limit."""
    holds = True
    print(f"\n| outcome, in {len(outcomes)} draws | of | count | rate | 95% interval | limit |")
    print("|---|---|---|---|---|---|")
    tallies = {kind: _tally(outcomes, kind) for kind in limits}
    tallies["any warning"] = sum(each.was_warned for each in outcomes), len(outcomes)
    for kind, (count, chances) in tallies.items():
        low, high = interval(count, max(chances, 1))
        limit = limits.get(kind)
        cells = chances, count, f"{count / max(chances, 1):.2%}", f"{low:.2%} to {high:.2%}"
        print("", kind, *cells, "" if limit is None else f"{limit:.1%}", "", sep=" | ")
        holds &= limit is None or low <= limit
    return holds


def soak(part, options, seconds):
    """Draw for one part, and return whether it holds."""
    first = secrets.randbelow(10**9) if options.first is None else options.first
    if options.seed:
        seeds = options.seed
    elif options.draws:
        seeds = range(first, first + options.draws)
    else:
        end = time.monotonic() + seconds
        seeds = itertools.takewhile(lambda _: time.monotonic() < end, itertools.count(first))
    workers = 1 if options.seed and len(options.seed) == 1 else options.workers
    jobs = (delayed(run_to_an_end)(PARTS[part].run, seed) for seed in seeds)
    outcomes = []
    for outcome in Parallel(workers, return_as="generator")(jobs):
        report(outcome, part)
        outcomes.append(outcome)
    if options.seed:
        return not any(each.faults for each in outcomes)
    print(f"\nThe seeds for the {part} were {first} to {outcomes[-1].seed}.")
    return summarise(outcomes, PARTS[part].LIMITS)


def main():
    parser = argparse.ArgumentParser(prog="python -m tests.soak", description=__doc__)
    parser.add_argument("part", nargs="?", choices=PARTS, help="both, unless it is given")
    parser.add_argument("--seed", type=int, nargs="+", help="repeat these draws alone")
    parser.add_argument("--first", type=int, help="the first seed; a new one unless it is given")
    parser.add_argument("--draws", type=int, help="how many to take, in place of a time")
    parser.add_argument("--seconds", type=float, default=120, help="for how long to draw")
    parser.add_argument("--workers", type=int, default=-1, help="one for each core unless given")
    options = parser.parse_args()
    parts = [options.part] if options.part else list(PARTS)
    return not all([soak(part, options, options.seconds / len(parts)) for part in parts])


if __name__ == "__main__":
    sys.exit(main())
