#!/bin/sh
# Builds .venv on a Python that has GNU Radio: an existing one, else conda-forge's, else apt's.
set -eu
cd "$(dirname "$0")/.."

find_python() {
    grc=$(command -v grcc >/dev/null && sed -n '1s/^#! *\([^ ]*python[^ ]*\).*/\1/p' "$(command -v grcc)" || true)
    for python in "${PYTHON:-}" "$PWD/.venv/conda/bin/python" "$grc" python3 /usr/bin/python3; do
        # A venv cannot lend its packages to another, so its base Python must have GNU Radio.
        base=$("$python" -c 'import sys; print(sys._base_executable)' 2>/dev/null) || continue
        if "$base" -c 'from gnuradio import gr; assert gr.api_version() == "10"' 2>/dev/null; then
            echo "$base"
            return 0
        fi
    done
    return 1
}

apt_install() {
    if ! command -v apt-get >/dev/null; then
        echo "There is neither conda nor apt here. Install $* yourself, then try again." >&2
        exit 1
    fi
    [ "$(id -u)" = 0 ] && as_root=env || as_root=sudo
    $as_root apt-get update -qq
    $as_root env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends "$@" >/dev/null
}

if python=$(find_python); then
    echo "Using the GNU Radio that is already installed for $python."
else
    if conda=$(command -v mamba || command -v conda); then
        echo "Installing GNU Radio from conda-forge into .venv/conda."
        "$conda" env create --prefix .venv/conda --file environment.yml
    else
        echo "Installing GNU Radio with apt."
        apt_install gnuradio python3-venv python3-gi-cairo gir1.2-gtk-3.0
    fi
    python=$(find_python) || { echo "What was installed is not GNU Radio 3.10." >&2; exit 1; }
fi

"$python" -c 'import ensurepip' 2>/dev/null || apt_install python3-venv
"$python" -m venv --system-site-packages .venv
# GNU Radio was compiled against one NumPy, and another breaks its import.
"$python" -c 'import numpy; print("numpy==" + numpy.__version__)' >.venv/constraints.txt
echo "Installing gr-compset into .venv."
.venv/bin/python -m pip install --quiet --disable-pip-version-check --constraint .venv/constraints.txt --editable '.[dev]'
.venv/bin/python -m gr_compset.cli._warm_up
