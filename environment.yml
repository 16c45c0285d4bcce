# `make` uses this when there is no GNU Radio but there is conda.
name: gr-compset
channels:
  - conda-forge
  - nodefaults
dependencies:
  - gnuradio=3.10
  - pip
  - numba
  - scipy
  - matplotlib-base
  - tqdm
  - joblib
