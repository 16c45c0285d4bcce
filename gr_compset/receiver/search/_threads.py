"""Shares a wide scan among the host's cores. The kernels release the GIL."""

import multiprocessing
import os
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from ._bank import Bank
from ._scan import Scan, Scanned

_MOST_THREADS = 4  # a flowgraph's chunk has few more blocks, and its other blocks need cores too
_LEAST_WORK = 2**18  # filters times FFT points in a block, so that it outweighs waking a thread
_pools = threading.local()  # one for each calling thread, so that no receiver waits for another


def thread_count(bank: Bank, channels: int) -> int:
    """Return how many threads a scan may use. GR_COMPSET_THREADS sets the most."""
    stated = os.environ.get("GR_COMPSET_THREADS")
    if stated and not (stated.isdecimal() and int(stated)):
        raise ValueError(f"GR_COMPSET_THREADS must be a whole number from 1 on, got {stated!r}")
    ranges, filters, _ = bank.filters.shape
    is_worker = multiprocessing.parent_process() is not None  # whose pool has the cores already
    if is_worker or ranges * filters * channels * bank.block < _LEAST_WORK:
        return 1
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return int(stated) if stated else min(cores or 1, _MOST_THREADS)


class SharedScan:
    """Gives each thread a run of blocks. Those are independent, so the hits are the same."""

    def __init__(self, make_scan: Callable[[], Scan], bank: Bank, threads: int) -> None:
        self._scans, self._bank = [make_scan() for _ in range(threads)], bank

    def __call__(self, samples: np.ndarray, threshold: float, hits: np.ndarray) -> Scanned:
        hop, block = self._bank.hop, self._bank.block
        blocks = (samples.shape[1] - block) // hop + 1
        threads = min(len(self._scans), blocks)
        if threads < 2 or multiprocessing.parent_process():  # a fork has lost the pool's threads
            return self._scans[0](samples, threshold, hits)
        firsts = [hop * (blocks * index // threads) for index in range(threads + 1)]

        def scan_run(index: int) -> tuple[Scanned, np.ndarray]:
            run, own = (
                samples[:, firsts[index] : firsts[index + 1] - hop + block],
                np.empty_like(hits),
            )
            return self._scans[index](np.ascontiguousarray(run), threshold, own), own

        if not hasattr(_pools, "pool"):
            _pools.pool = ThreadPoolExecutor(_MOST_THREADS, "gr-compset scan")
        others = [_pools.pool.submit(scan_run, index) for index in range(1, threads)]
        runs = [scan_run(0), *(each.result() for each in others)]
        return _joined(runs, firsts, hits)


def _joined(runs: list[tuple[Scanned, np.ndarray]], firsts: list[int], hits: np.ndarray) -> Scanned:
    """Fill `hits` from the runs in turn, as far as one scan would have gone without stopping."""
    whole = Scanned(0, 0, False)
    for (scanned, own), first in zip(runs, firsts, strict=False):
        if whole.is_coloured or whole.length < first or whole.hits + scanned.hits > len(hits):
            break
        hits[whole.hits :][: scanned.hits] = own[: scanned.hits] + (first, 0, 0)
        whole = Scanned(whole.hits + scanned.hits, first + scanned.length, scanned.is_coloured)
    return whole
