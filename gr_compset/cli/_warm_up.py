"""Compiles every kernel at once. `make test` runs this module, so that no test waits for one."""

import numpy as np

from ..channels import compile_kernels
from ..dsp import Correlator, compiled_together
from ..link import compile_equaliser
from ..receiver import Receiver
from ..waveforms import ChipPreamble, OfdmPreamble


def warm_up() -> None:
    ofdm = OfdmPreamble.preset("802.11a")
    with compiled_together():
        Receiver(ofdm, period=1000)
        Receiver(ofdm, channels=2, period=1000, average=2)
        Receiver(ChipPreamble(64, guard=8))
        Correlator(np.ones((1, 8), np.complex64))
        compile_equaliser()
        compile_kernels()


if __name__ == "__main__":
    warm_up()
