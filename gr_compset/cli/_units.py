"""Frequencies and rates as engineers type them."""

import argparse
import re

_PREFIXES = {"": 1, "k": 10**3, "m": 10**6, "g": 10**9}


def hertz(text: str) -> float:
    """4e6, 4M, 12kHz or 30.72 MS/s. A lone m would be milli, and is refused."""
    typed = text.strip().replace("−", "-")
    match = re.fullmatch(r"(.*?[\d.]|[-+]?nan|[-+]?inf) *([kmg]?)(hz|sps|sa?/s)?", typed.lower())
    try:
        if match and not typed.endswith("m"):
            return float(match[1]) * _PREFIXES[match[2]]
    except ValueError:
        pass
    raise argparse.ArgumentTypeError(f"{text!r} is no frequency; write it as 4e6, 4M or 12kHz")
