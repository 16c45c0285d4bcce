"""Compiles every kernel, so that no flowgraph has to wait for one. Set-up runs this module."""

import numpy as np

from ..channels import compile_kernels
from ..dsp import Correlator
from ..link import compile_equaliser
from ..receiver import Receiver
from ..waveforms import ChipPreamble, OfdmPreamble


def warm_up() -> None:
    for preamble in (OfdmPreamble.preset("802.11a"), ChipPreamble(64, guard=8)):
        receiver = Receiver(preamble)
        found = receiver.push(preamble.samples) + receiver.flush()
        if [each.offset for each in found] != [0]:
            raise ValueError(f"the compiled receiver does not find {preamble!r}")
    Receiver(OfdmPreamble.preset("802.11a"), period=1000, average=2)
    Receiver(OfdmPreamble.preset("802.11a"), channels=2)
    compile_equaliser()
    compile_kernels()
    Correlator(np.ones((1, 8), np.complex64))


if __name__ == "__main__":
    warm_up()
