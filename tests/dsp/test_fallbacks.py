"""No release of numba can stop the product, and neither can its switch."""

import os
import subprocess
import sys

import pytest

from tests.simulate import ROOT

# Each takes a private name away, as a new release might: at import, or once compiling has begun.
AT_IMPORT = "import sys; sys.modules['gr_compset.dsp.kernels._lowering'] = None\n"
WHILE_COMPILING = (
    "from gr_compset.dsp.kernels import _lowering; _lowering._Unit._optimize_final_module = None\n"
)
RECEIVE = """
import numpy as np, gr_compset as cs
from gr_compset.dsp import Correlator
p = cs.ChipPreamble(64, guard=8)
channel = cs.FadingChannel.from_taps([1, 0, 0.5j], 1e6, snr_db=30, cfo_hz=900, clock_ppm=5)
stream = np.hstack([channel.push(np.pad(p.samples, 100)), channel.flush()])
rx, correlator = cs.Receiver(p), Correlator(p.samples[None])
(found,) = rx.push(stream) + rx.flush()
peak = np.abs(np.hstack([correlator.push(stream), correlator.flush()])).argmax()
print(found.offset, peak, round(abs(found.taps[2]), 1), round(found.cfo * 1e4))
"""
OWN_KERNEL = """
import numpy as np, inner, outer
from gr_compset import dsp
print(dsp.compiled(outer.kernel, np.ones(1, "c8"))(np.ones(8, "c8")))
"""


def run(folder, *arguments, **settings):
    environment = os.environ | {"NUMBA_CACHE_DIR": str(folder), "PYTHONDONTWRITEBYTECODE": "1"}
    done = subprocess.run(
        [sys.executable, *arguments],
        cwd=folder,
        env=environment | {"PYTHONPATH": str(ROOT)} | settings,
        capture_output=True,
        text=True,
        timeout=500,
    )
    assert done.returncode == 0, done.stderr
    return done


@pytest.mark.timeout(600)
def test_a_receiver_runs_on_numbas_public_compiler_with_one_line_of_explanation(tmp_path):
    done = run(tmp_path, "-c", AT_IMPORT + RECEIVE)
    assert done.stdout == "100 100 0.5 9\n"
    assert done.stderr.count("\n") == 1 and "our quick compiler fails" in done.stderr


def test_the_public_compilers_cache_is_used_and_notices_an_edit_in_another_file(tmp_path):
    header = "from gr_compset.dsp import shared, vectors as v\n"
    kernel = "import inner\n@shared\ndef kernel(x):\n    return inner.scaled(x)\n"
    (tmp_path / "outer.py").write_text(header + kernel)
    for factor, is_cached in ((2, False), (2, True), (3, False)):
        scaled = f"@shared\ndef scaled(x):\n    return {factor} * v.energy(x)\n"
        (tmp_path / "inner.py").write_text(header + scaled)
        said = run(tmp_path, "-c", WHILE_COMPILING + OWN_KERNEL, NUMBA_DEBUG_CACHE="1").stdout
        assert said.endswith(f"{8.0 * factor}\n") and ("data loaded" in said) == is_cached


def test_numbas_own_switch_runs_the_reference(tmp_path):
    done = run(tmp_path, "-c", RECEIVE, NUMBA_DISABLE_JIT="1")
    assert done.stdout == "100 100 0.5 9\n" and not done.stderr
