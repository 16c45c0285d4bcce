"""Finds where the channel jumped within a frame: a sample was lost, or the gain or phase stepped.

From there on, the channel is H·g·exp(-2πj·f·slip). The pilots on the two sides give g and the
slip, and the prefixes tell in which symbol it happened. The jump is then taken out, so that it
cannot pass for fast motion, and the symbols that may lie on either side state the difference.
"""

import math
from typing import NamedTuple

import numpy as np

from ..pilots import by_chance, power
from ..waveforms import Frame
from ._correction import Correction
from ._prefixes import Copies, OddSymbol
from ._steps import MOST_CLOCK_OFFSET, PilotPairs

_LOG_ODDS = 14.0  # against taking noise for a jump, over the few slips that are tried
_USUAL_SLIP = 4  # samples, up to which one is sought however few the pilots are
# Times the usual step between pilot symbols. Under Rayleigh fading, one of three steps is so much
# larger than the others once in a few hundred frames, which is why a prefix's word counts too.
_STANDS_OUT, _STANDS_OUT_ALONE = 3.0, 30.0


class Jump(NamedTuple):
    gain: complex
    slip: int  # samples by which the later part is late: -1 if one was lost
    explained: float  # the mean power by which it lowers the difference between the sides
    left: float  # the mean power that it leaves of it
    values: int  # that showed it


class Break(NamedTuple):
    jump: Jump
    first: int  # the first symbol that may hold it
    last: int  # the last one
    error: float  # of the jump itself, over the channel's power

    def correction(self, symbols: int) -> Correction:
        is_after = np.arange(symbols) > (self.first + self.last) / 2
        cycles = np.angle(self.jump.gain) / (2 * math.pi) * is_after
        return Correction(
            cycles, self.jump.slip * is_after, np.where(is_after, abs(self.jump.gain), 1)
        )

    def relative_error(self, symbols: int, frequencies: np.ndarray) -> np.ndarray:
        """Return the expected |error|² over |response|², at each symbol and frequency."""
        index = np.arange(symbols)
        factor = self.jump.gain * np.exp(-2j * np.pi * frequencies * self.jump.slip)
        passed = np.clip((index - self.first + 0.5) / max(self.last - self.first + 1, 0.5), 0, 1)
        is_after = index > (self.first + self.last) / 2
        as_before = np.outer(passed * ~is_after, power(factor - 1))
        as_after = np.outer((1 - passed) * is_after, power(1 / factor - 1))
        return as_before + as_after + (self.error * is_after)[:, None]


def _slips(most: int) -> list[int]:
    """Return those to try. The smallest come first, and win a tie."""
    return sorted(range(-most, most + 1), key=abs)


def _best_jump(after: np.ndarray, versions: dict[int, np.ndarray]) -> Jump:
    """Fit `after` as a gain times the values before, of which there is a version for each slip."""
    unchanged = float(power(after - versions[0]).mean())
    best = Jump(1, 0, 0.0, unchanged, len(after))
    for slip, before in versions.items():
        # Both sides hold noise, which would shrink a least-squares gain.
        size = math.sqrt(power(after).sum() / (power(before).sum() + 1e-300))
        gain = size * np.exp(1j * np.angle(np.vdot(before, after)))
        left = float(power(after - gain * before).mean())
        price = 1 + bool(slip) * _LOG_ODDS / len(after)
        if size and left * price < best.left:
            best = Jump(complex(gain), slip, unchanged - left, left, len(after))
    return best


def _is_real(jump: Jump) -> bool:
    """Return whether it explains more than one unknown can of noise: an F test."""
    return jump.explained > jump.left * math.expm1(_LOG_ODDS / max(jump.values - 1, 0.5))


class BreakFinder:
    def __init__(self, frame: Frame, pairs: PilotPairs) -> None:
        self._values, self._pairs = frame.grid.values, pairs
        fft_len = frame.grid.fft_len
        self._frequencies = (np.arange(fft_len) - fft_len // 2) / fft_len
        self._pilots = int(np.count_nonzero(self._values[pairs.symbols], axis=1).min())
        # So many pilots tell as many delays apart.
        self._most_slip = max(min(self._pilots // 2 - 1, frame.preamble.cp_len), _USUAL_SLIP)

    def suspect_row(self, misfits: np.ndarray, noise: float) -> int | None:
        """Return the first pilot symbol whose step stands out, as an index among those symbols."""
        least = 2 * noise * by_chance(self._pilots)
        if misfits.max() < least:
            return None
        usual = np.partition(misfits, (len(misfits) - 1) // 4)[(len(misfits) - 1) // 4]
        limit = max(least, _STANDS_OUT * usual * (len(misfits) > 1), misfits.max() / 10)
        rows = np.flatnonzero(misfits > limit)
        return int(rows[0]) if len(rows) else None

    def find(
        self,
        spectra: np.ndarray,
        reference: np.ndarray,
        row: int | None,
        misfits: np.ndarray,
        copies: Copies,
        odd: OddSymbol | None,
    ) -> Break | None:
        """`spectra` are without the known CFO and clock."""
        symbols = self._pairs.symbols
        if odd and odd.symbol >= symbols[-1]:
            if found := self._by_prefix(odd.symbol, copies):
                return found
        elif odd:
            found = self._by_pilots(
                spectra, reference, odd.symbol, odd.symbol, misfits, _STANDS_OUT
            )
            # Motion over several symbols is far more than the prefix of one shows.
            if found and found.jump.explained < _STANDS_OUT * odd.difference:
                return found
        if row is None:
            return None
        first = int(symbols[row - 1]) + 1 if row else 0
        return self._by_pilots(
            spectra, reference, first, symbols[row] - 1, misfits, _STANDS_OUT_ALONE
        )

    def _by_pilots(
        self,
        spectra: np.ndarray,
        reference: np.ndarray,
        first: int,
        last: int,
        misfits: np.ndarray,
        stands_out: float,
    ) -> Break | None:
        """Compare the first pilots after the symbol `last` with the latest before `first`."""
        symbols = self._pairs.symbols
        row = int(np.searchsorted(symbols, last + 1))
        columns = np.flatnonzero(self._values[symbols[row]])
        after = spectra[symbols[row], columns] / self._values[symbols[row], columns]
        before = reference[columns].astype(complex)
        for symbol in symbols[symbols < first][-16:]:
            sent = self._values[symbol, columns]
            before[sent != 0] = spectra[symbol, columns[sent != 0]] / sent[sent != 0]
        ramp = -2j * np.pi * self._frequencies[columns]
        versions = {slip: before * np.exp(ramp * slip) for slip in _slips(self._most_slip)}
        jump = _best_jump(after, versions)
        others = np.delete(misfits, row)
        usual = np.quantile(others, 0.25) if len(others) else math.inf
        if jump.slip:
            # No motion looks like a slip, but over a long lag a clock does.
            may_be_clock = first < last and MOST_CLOCK_OFFSET * self._pairs.lags[row] > 0.5
            is_unusual = jump.explained > _STANDS_OUT * max(jump.left, usual if may_be_clock else 0)
        else:
            is_unusual = jump.explained > stands_out * usual or (first == last and not len(others))
        return Break(jump, first, last, 0.0) if is_unusual and _is_real(jump) else None

    @staticmethod
    def _by_prefix(symbol: int, copies: Copies) -> Break | None:
        """After the last pilots, only the two copies within the symbol can be compared."""
        first, second = copies.first[symbol], copies.second[symbol]
        if len(first) < 4:
            return None
        most = min(len(first) // 4, _USUAL_SLIP)  # which leaves at least half to compare
        versions = {slip: first[most - slip : len(first) - most - slip] for slip in _slips(most)}
        jump = _best_jump(second[most:-most], versions)
        if jump.explained < jump.left or not _is_real(jump):
            return None
        error = jump.left / (jump.values * float(power(second).mean()))
        return Break(jump, symbol, symbol, error)
