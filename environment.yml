# What `make` takes from conda-forge.
name: gr-compset
channels:
  - conda-forge
dependencies:
  - gnuradio=3.10
  - qwt=6.3.0=*_0  # built for Qt 5, as GNU Radio is; with a build for Qt 6, every QT GUI sink aborts
  - pip
  - numba
  - scipy
  - matplotlib-base
  - tqdm
  - h5py
  - joblib
