#!/bin/sh
# Builds .venv on a Python that has GNU Radio 3.10. Its argument is the route to take; without
# one, it tries an installed GNU Radio, then conda-forge's, then apt's.
set -eu
cd "$(dirname "$0")/.."

fail() {
    echo "$*" >&2
    exit 1
}

# A venv cannot lend its packages to another, so this prints the base Python, if that has GNU Radio.
with_gnu_radio() {
    base=$("$1" -c 'import sys; print(sys._base_executable)' 2>/dev/null) &&
        "$base" -c 'from gnuradio import gr; assert gr.api_version() == "10"' 2>/dev/null &&
        echo "$base"
}

apt_install() {
    command -v apt-get >/dev/null || fail "There is no apt-get here to install $* with."
    if [ "$(id -u)" = 0 ]; then
        as_root=env
    else
        as_root=$(command -v sudo) || fail "Installing $* takes root, and there is no sudo here."
    fi
    $as_root apt-get update -qq
    $as_root env DEBIAN_FRONTEND=noninteractive \
        apt-get install -y -qq --no-install-recommends "$@" >/dev/null
}

route_installed() {
    of_grcc=$(sed -n '1s/^#! *\([^ ]*python[^ ]*\).*/\1/p' "$(command -v grcc)" 2>/dev/null || true)
    for candidate in "${PYTHON:-}" python3 "$of_grcc" /usr/bin/python3; do
        if python=$(with_gnu_radio "$candidate"); then
            echo "Using the GNU Radio that is installed for $python."
            return
        fi
    done
    fail "No Python here imports GNU Radio 3.10. If one does, name it in PYTHON."
}

route_conda() {
    prefix=$PWD/.venv/conda
    # In a shell these tools are often functions, and only the two variables name their programs.
    for candidate in micromamba mamba conda "${MAMBA_EXE:-}" "${CONDA_EXE:-}"; do
        conda=$(command -v "$candidate") && [ -n "$conda" ] || continue
        echo "Installing GNU Radio from conda-forge into .venv/conda with $conda."
        rm -rf "$prefix"
        if sed -n '/^dependencies:/,$s/^  - \([^ ]*\).*/\1/p' environment.yml |
            xargs "$conda" create --yes --quiet --prefix "$prefix" \
                --override-channels --channel conda-forge >/dev/null &&
            python=$(with_gnu_radio "$prefix/bin/python"); then
            return
        fi
        echo "$conda did not give a working GNU Radio 3.10." >&2
    done
    rm -rf "$prefix"
    fail "There is no micromamba, mamba or conda here that works."
}

route_apt() {
    echo "Installing GNU Radio with apt."
    apt_install gnuradio python3-venv python3-gi-cairo gir1.2-gtk-3.0
    python=$(with_gnu_radio /usr/bin/python3) || fail "This system's GNU Radio is not 3.10."
}

make_venv() {
    "$python" -c 'import ensurepip' 2>/dev/null || apt_install python3-venv
    if ! grep -qsxF "home = $(dirname "$python")" .venv/pyvenv.cfg; then
        rm -rf .venv/bin .venv/lib .venv/lib64 .venv/share .venv/.ready*  # another Python's
    fi
    "$python" -m venv --system-site-packages .venv
    # GNU Radio was compiled against one NumPy, and another breaks its import.
    "$python" -c 'import numpy; print("numpy==" + numpy.__version__)' >.venv/constraints.txt
    echo "Installing gr-compset into .venv."
    .venv/bin/python -m pip install --quiet --disable-pip-version-check \
        --constraint .venv/constraints.txt --editable '.[dev]'
    touch .venv/.ready
}

case "$*" in
    installed | conda | apt)
        "route_$1"
        make_venv
        touch ".venv/.ready-$1"
        ;;
    radio)  # what the virtual radio in tests/radio is built and run with
        set -- g++ libsoapysdr-dev uhd-soapysdr iproute2
        dpkg -s "$@" >/dev/null 2>&1 || apt_install "$@"
        ;;
    "")
        # Each in a shell of its own, which stops at its first error.
        for route in installed conda apt; do
            sh tools/setup.sh $route && exit
            echo "So GNURADIO=$route does not work here." >&2
        done
        fail "No route worked. Install GNU Radio 3.10 or micromamba, and try again."
        ;;
    *) fail "GNURADIO must be installed, conda or apt, got '$*'." ;;
esac
