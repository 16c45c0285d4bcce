"""These tests make UHD and Soapy devices, which search the network. `make test-radio` runs them."""

import json
import os
import socket
import subprocess
import sys
from pathlib import Path

import pytest

from tests.project.conftest import block_cache, generated_examples  # noqa: F401

IN_ANY_NAMESPACE = {"lo", "tunl0", "sit0", "ip6tnl0"}  # the last three if their modules are loaded


@pytest.fixture(scope="session", autouse=True)
def driver(tmp_path_factory):
    """The folder with the compiled virtual radio."""
    if interfaces := {name for _, name in socket.if_nameindex()} - IN_ANY_NAMESPACE:
        pytest.exit(f"refused: this network has {sorted(interfaces)}; run `make test-radio`", 2)
    folder, source = (
        tmp_path_factory.mktemp("driver"),
        Path(__file__).with_name("virtual_radio.cpp"),
    )
    flags = "-std=c++17", "-O2", "-fcx-limited-range", "-Wall", "-shared", "-fPIC"
    subprocess.run(["g++", *flags, source, "-o", folder / "virtual.so", "-lSoapySDR"], check=True)
    return folder


class Bench:
    """Runs Python in an empty folder, with the virtual radio."""

    def __init__(self, folder, driver):
        self.folder, self._log = folder, folder / "radio.log"
        self._environment = {"SOAPY_SDR_PLUGIN_PATH": str(driver), "QT_QPA_PLATFORM": "offscreen"}
        self._log.touch()

    def start(self, *arguments, **settings):
        text = ",".join(f"{key}={value}" for key, value in {"log": self._log, **settings}.items())
        return subprocess.Popen(
            [sys.executable, *arguments],
            cwd=self.folder,
            env=os.environ | self._environment | {"VIRTUAL_RADIO": text},
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            text=True,
        )

    def finish(self, process, status=0):
        try:
            out, errors = process.communicate(timeout=200)
        finally:
            process.kill()
        assert process.returncode == status, out + errors
        return out, errors

    def run(self, *arguments, status=0, **settings):
        return self.finish(self.start(*arguments, **settings), status)

    def events(self, kind):
        logged = map(json.loads, self._log.read_text().splitlines())
        return [values for name, *values in logged if name == kind]


@pytest.fixture
def bench(tmp_path, driver):
    return Bench(tmp_path, driver)
