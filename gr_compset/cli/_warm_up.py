"""Compiles every kernel, so that no flowgraph has to wait for one. Set-up runs this module."""

import multiprocessing

import numpy as np

from ..channels import compile_kernels
from ..dsp import Correlator
from ..link import compile_equaliser
from ..receiver import Receiver
from ..waveforms import ChipPreamble, OfdmPreamble, Preamble


def _receive(preamble: Preamble) -> None:
    receiver = Receiver(preamble)
    found = receiver.push(preamble.samples) + receiver.flush()
    if [each.offset for each in found] != [0]:
        raise ValueError(f"the compiled receiver does not find {preamble!r}")


def _compile_one_channel() -> None:
    _receive(OfdmPreamble.preset("802.11a"))
    _receive(ChipPreamble(64, guard=8))


def _compile_the_rest() -> None:
    Receiver(OfdmPreamble.preset("802.11a"), channels=2, period=1000, average=2)
    compile_equaliser()
    compile_kernels()
    Correlator(np.ones((1, 8), np.complex64))


def warm_up() -> None:
    _compile_one_channel()
    _compile_the_rest()
    Receiver(OfdmPreamble.preset("802.11a"), period=1000)


if __name__ == "__main__":
    helper = multiprocessing.get_context("spawn").Process(target=_compile_the_rest)
    helper.start()
    _compile_one_channel()
    helper.join()
    warm_up()
