"""Delay profiles: 3GPP's, as public implementations give them, or the user's own."""

import reprlib
from typing import Any, NamedTuple

import numpy as np

from .._checks import positive, real

# fmt: off
# Delays in ns and powers in dB: LTE's three, and NR's three for conformance tests.
_FIXED = {
    "EPA": ([0, 30, 70, 90, 110, 190, 410], [0, -1, -2, -3, -8, -17.2, -20.8]),
    "EVA": ([0, 30, 150, 310, 370, 710, 1090, 1730, 2510],
            [0, -1.5, -1.4, -3.6, -0.6, -9.1, -7, -12, -16.9]),
    "ETU": ([0, 50, 120, 200, 230, 500, 1600, 2300, 5000], [-1, -1, -1, 0, 0, 0, -3, -5, -7]),
    "TDL-A30": ([0, 10, 15, 20, 25, 50, 65, 75, 105, 135, 150, 290],
                [-15.5, 0, -5.1, -5.1, -9.6, -8.2, -13.1, -11.5, -11, -16.2, -16.6, -26.2]),
    "TDL-B100": ([0, 10, 20, 30, 35, 45, 55, 120, 170, 245, 330, 480],
                 [0, -2.2, -0.6, -0.6, -0.3, -1.2, -5.9, -2.2, -0.8, -6.3, -7.5, -7.1]),
    "TDL-C300": ([0, 65, 70, 190, 195, 200, 240, 325, 520, 1045, 1510, 2595],
                 [-6.9, 0, -7.7, -2.5, -2.4, -9.9, -8, -6.6, -7.1, -13, -14.2, -16]),
}
# TR 38.901's: delays in units of the delay spread, and the scattered powers in dB.
_SCALED = {
    "TDL-A": ([0, 0.3819, 0.4025, 0.5868, 0.4610, 0.5375, 0.6708, 0.5750, 0.7618, 1.5375, 1.8978,
               2.2242, 2.1718, 2.4942, 2.5119, 3.0582, 4.0810, 4.4579, 4.5695, 4.7966, 5.0066,
               5.3043, 9.6586],
              [-13.4, 0, -2.2, -4, -6, -8.2, -9.9, -10.5, -7.5, -15.9, -6.6, -16.7, -12.4, -15.2,
               -10.8, -11.3, -12.7, -16.2, -18.3, -18.9, -16.6, -19.9, -29.7]),
    "TDL-B": ([0, 0.1072, 0.2155, 0.2095, 0.2870, 0.2986, 0.3752, 0.5055, 0.3681, 0.3697, 0.5700,
               0.5283, 1.1021, 1.2756, 1.5474, 1.7842, 2.0169, 2.8294, 3.0219, 3.6187, 4.1067,
               4.2790, 4.7834],
              [0, -2.2, -4, -3.2, -9.8, -1.2, -3.4, -5.2, -7.6, -3, -8.9, -9, -4.8, -5.7, -7.5,
               -1.9, -7.6, -12.2, -9.8, -11.4, -14.9, -9.2, -11.3]),
    "TDL-C": ([0, 0.2099, 0.2219, 0.2329, 0.2176, 0.6366, 0.6448, 0.6560, 0.6584, 0.7935, 0.8213,
               0.9336, 1.2285, 1.3083, 2.1704, 2.7105, 4.2589, 4.6003, 5.4902, 5.6077, 6.3065,
               6.6374, 7.0427, 8.6523],
              [-4.4, -1.2, -3.5, -5.2, -2.5, 0, -2.2, -3.9, -7.4, -7.1, -10.7, -11.1, -5.1, -6.8,
               -8.7, -13.2, -13.9, -13.9, -15.8, -17.1, -16, -15.7, -21.6, -22.8]),
    "TDL-D": ([0, 0.035, 0.612, 1.363, 1.405, 1.804, 2.596, 1.775, 4.042, 7.937, 9.424, 9.708,
               12.525],
              [-13.5, -18.8, -21, -22.8, -17.9, -20.1, -21.9, -22.9, -27.8, -23.6, -24.8, -30,
               -27.7]),
    "TDL-E": ([0, 0.5133, 0.5440, 0.5630, 0.5440, 0.7112, 1.9092, 1.9293, 1.9589, 2.6426, 3.7136,
               5.4524, 12.0034, 20.6519],
              [-22.03, -15.8, -18.1, -19.8, -22.9, -22.4, -18.6, -20.8, -22.6, -22.3, -25.6, -20.2,
               -29.8, -29.2]),
}
# fmt: on
_K_FACTORS_DB = {"TDL-D": 13.3, "TDL-E": 22.0}  # line of sight over the first path's scatter
LINE_OF_SIGHT_DOPPLER = 0.7  # of the maximum, as in TR 38.901
PROFILES = (*_FIXED, *_SCALED)
MOST_PATHS = 8192  # in all entries together; each takes 33 kB


class Paths(NamedTuple):
    """Mean powers. The line of sight arrives with the first path."""

    delays: np.ndarray  # seconds
    scattered: np.ndarray
    line_of_sight: float
    fixed: np.ndarray | None = None  # (entries, paths): gains that do not fade
    steady: np.ndarray | float = 0.0  # the power of each path that has a Doppler shift of its own
    steady_hz: np.ndarray | float = 0.0  # that shift

    def specular(self) -> np.ndarray:
        """Return the power of each path that does not fade: its own, or the line of sight's."""
        is_first = np.arange(len(self.delays)) == np.argmin(self.delays)
        return self.line_of_sight * is_first + self.steady

    def specular_hz(self, doppler_hz: float) -> np.ndarray:
        """Return the Doppler shift of that part, where the scatter reaches `doppler_hz`."""
        of_sight = np.full(len(self.delays), LINE_OF_SIGHT_DOPPLER * doppler_hz)
        return np.where(self.steady, self.steady_hz, of_sight)

    def powers(self) -> np.ndarray:
        return self.scattered + self.specular()


def _own(profile: Any) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the delays, the levels in dB, and the Doppler shifts, which are NaN where it fades."""
    try:
        rows = [np.array(path, float) for path in profile]
    except (TypeError, ValueError):
        rows = []
    if not rows or not all(row.shape in ((2,), (3,)) and np.isfinite(row).all() for row in rows):
        raise ValueError(
            f"profile must be a name or a list of (delay in seconds, power in dB), with a Doppler "
            f"shift in Hz as the third entry of a steady path; got {reprlib.repr(profile)}"
        )
    delays, levels, shifts = np.array([np.append(row, np.nan)[:3] for row in rows]).T
    if delays.min() < 0:
        raise ValueError(
            f"a path's delay must be at least 0, got {delays.min():g}; "
            "each path is (delay in seconds, power in dB)"
        )
    return delays, levels, shifts


def find_paths(
    profile: Any,
    delay_spread: float | None,
    k_factor_db: float | None,
    overall_k_factor_db: float | None,
) -> Paths:
    """Their powers sum to 1."""
    if isinstance(profile, Paths):
        return profile
    name = profile.strip().upper() if isinstance(profile, str) else None
    delays, levels, shifts = _own(profile) if name is None else _named(name, profile)
    is_steady = np.isfinite(shifts)
    if (name in _SCALED) != (delay_spread is not None):
        raise ValueError(
            f"{name} needs a delay_spread in seconds, such as 100e-9"
            if name in _SCALED
            else f"delay_spread scales only {', '.join(_SCALED)}; this profile has its own delays"
        )
    if k_factor_db is not None and overall_k_factor_db is not None:
        raise ValueError("give k_factor_db or overall_k_factor_db, not both")
    powers, first, direct = 10 ** ((levels - levels.max()) / 10), np.argmin(delays), 0.0
    if is_steady[first] and (k_factor_db is not None or overall_k_factor_db is not None):
        raise ValueError(
            "a K factor puts a line of sight on the first path, and this profile's first path is "
            "steady already; leave out the K factor, or that path's Doppler shift"
        )
    if name in _K_FACTORS_DB:
        direct = powers[first] * 10 ** (_K_FACTORS_DB[name] / 10)
    if k_factor_db is not None:  # the first path keeps its power, and shares it anew
        whole_path = powers[first] + direct
        powers[first] = whole_path / (1 + 10 ** (real("k_factor_db", k_factor_db, -300, 300) / 10))
        direct = whole_path - powers[first]
    if overall_k_factor_db is not None:
        ratio = 10 ** (real("overall_k_factor_db", overall_k_factor_db, -100, 100) / 10)
        direct = powers[~is_steady].sum() * ratio
    total = powers.sum() + direct
    paths = Paths(
        delays,
        scattered=powers / total * ~is_steady,
        line_of_sight=float(direct / total),
        steady=powers / total * is_steady,
        steady_hz=np.nan_to_num(shifts),
    )
    if delay_spread is None:
        return paths
    if overall_k_factor_db is not None:  # TR 38.901, 7.7.6: the spread stays what was asked for
        delays = delays / np.sqrt(np.cov(delays, aweights=paths.powers(), ddof=0))
    return paths._replace(delays=delays * positive("delay_spread", delay_spread))


def _named(name: str, as_given: str) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return what `_own` does. The delays are in seconds, or in delay spreads."""
    if name not in PROFILES:
        raise ValueError(f"unknown profile {as_given!r}; the profiles are {', '.join(PROFILES)}")
    delays, levels = (np.array(each, float) for each in {**_FIXED, **_SCALED}[name])
    return delays * (1e-9 if name in _FIXED else 1), levels, np.full(len(delays), np.nan)


def fixed_paths(taps: Any, sample_rate: float) -> tuple[Paths, int, int]:
    """The taps that are not zero, and how many channels and antennas they are for."""
    try:
        values = np.asarray(taps)
    except ValueError:  # rows of different lengths
        values = np.zeros(0)
    if values.ndim not in (1, 3) or values.dtype.kind not in "iufc":
        raise ValueError(
            f"taps must be a list of numbers, or of the shape (channels, antennas, taps); "
            f"got {reprlib.repr(taps)}"
        )
    if not np.isfinite(values).all() or not values.any():
        raise ValueError(f"taps must be finite, and not all zero; got {reprlib.repr(taps)}")
    entries = values.reshape(-1, values.shape[-1]).astype(complex)
    delays = np.flatnonzero(entries.any(axis=0))
    gains = entries[:, delays]
    paths = Paths(delays / sample_rate, np.mean(np.abs(gains) ** 2, axis=0), 0.0, gains)
    channels, antennas = values.shape[:-1] or (1, 1)
    return paths, channels, antennas
