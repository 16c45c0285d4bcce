BIN := .venv/bin
READY := .venv/.ready
# One BLAS thread: idle ones spin, which slows the tests and distorts the benchmarks.
export OPENBLAS_NUM_THREADS := 1

.PHONY: demo test lint bench figures setup

demo: $(READY)
	$(BIN)/gr-compset demo

test: $(READY)
	$(BIN)/python -m pytest -q -n 2 --dist worksteal

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

bench: $(READY)
	$(BIN)/python -m benchmarks.speed

figures: $(READY)
	$(BIN)/python -m pip install --quiet --constraint .venv/constraints.txt pyfftw
	for name in sets detection estimation spectrum lock matrix pilots link sounding scaling fft; do \
		$(BIN)/python -m benchmarks.$$name || exit 1; done

setup: $(READY)

$(READY): pyproject.toml tools/setup.sh
	sh tools/setup.sh
	touch $@
