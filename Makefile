BIN := .venv/bin
# GNURADIO=installed, conda or apt picks where GNU Radio comes from.
READY := .venv/.ready$(GNURADIO:%=-%)
# One BLAS thread: idle ones spin, which slows the tests and distorts the benchmarks.
export OPENBLAS_NUM_THREADS := 1

.PHONY: demo test test-radio soak docs lint bench figures setup

demo: $(READY)
	$(BIN)/gr-compset demo

test: $(READY)
	$(BIN)/python -m gr_compset.cli._warm_up
	$(BIN)/python -m pytest -q -n 2 --dist worksteal

# The bridge from UHD to Soapy is Debian's, so this takes apt's GNU Radio.
test-radio:
	$(MAKE) setup GNURADIO=apt
	sh tools/setup.sh radio
	$(BIN)/python -m gr_compset.cli._warm_up
	unshare --net --map-root-user sh -c 'ip link set lo up && $(BIN)/python -m pytest -q -n 2 tests/radio'

# Draws new seeds for SECONDS. `make soak DRAWS=10000` takes that many instead.
SECONDS ?= 120
soak: $(READY)
	$(BIN)/python -m gr_compset.cli._warm_up
	$(BIN)/python -m tests.soak --seconds $(SECONDS) $(DRAWS:%=--draws %)

docs: $(READY)
	$(BIN)/python tools/api_reference.py docs/api.md

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

bench: $(READY)
	$(BIN)/python -m benchmarks.radio

figures: $(READY)
	$(BIN)/python -m pip install --quiet --constraint .venv/constraints.txt pyfftw
	for name in speed sets detection estimation spectrum waiting lock matrix pilots frames coded_frames amplifier optimised link sounding start scaling fft; do \
		$(BIN)/python -m benchmarks.$$name || exit 1; done

setup: $(READY)

$(READY): pyproject.toml environment.yml tools/setup.sh
	sh tools/setup.sh $(GNURADIO)
