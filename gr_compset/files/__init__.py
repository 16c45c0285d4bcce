"""Recordings, sequence files and saved measurements."""

from ._annotations import annotated_metadata, is_archive_name, pack_annotated, write_annotations
from ._known import read_symbols, read_template, template_rate
from ._layouts import LAYOUTS
from ._measurement import load_detections, load_setup, save_detections
from ._npz import Spool
from ._open import PREAMBLE_KEY, open_recording, read_preamble
from ._outputs import Outputs
from ._recorder import Recorder
from ._recording import ENDLESS, Recording
from ._resampler import Resampler, in_file_samples
from ._sequences import read_set, write_csv, write_mat
from ._setup import MeasuredWith, setup_in, warn_of_other_setup
from ._sigmf_reader import DATA, META
from ._together import together
from ._trials import save_trials, saved_size
from ._waveform_writer import (
    ANTENNAS_KEY,
    Waveform,
    write_definition,
    write_fc32,
    write_npy,
    write_sc16,
    write_sigmf,
)

__all__ = [
    "ANTENNAS_KEY",
    "DATA",
    "ENDLESS",
    "LAYOUTS",
    "META",
    "PREAMBLE_KEY",
    "MeasuredWith",
    "Outputs",
    "Recorder",
    "Recording",
    "Resampler",
    "Spool",
    "Waveform",
    "annotated_metadata",
    "in_file_samples",
    "is_archive_name",
    "load_detections",
    "load_setup",
    "open_recording",
    "pack_annotated",
    "read_preamble",
    "read_set",
    "read_symbols",
    "read_template",
    "save_detections",
    "save_trials",
    "saved_size",
    "setup_in",
    "template_rate",
    "together",
    "warn_of_other_setup",
    "write_annotations",
    "write_csv",
    "write_definition",
    "write_fc32",
    "write_mat",
    "write_npy",
    "write_sc16",
    "write_sigmf",
]
