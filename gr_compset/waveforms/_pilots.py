"""Pilots and sync words in the forms that GNU Radio's stock OFDM blocks take."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from ..sequences import base_q, check_q
from ._carriers import check_carriers, check_fft_len, lowest_papr_rows, place

CarrierSets = tuple[tuple[int, ...], ...]
SymbolSets = tuple[tuple[complex, ...], ...]

DEFAULT_PILOT_CARRIERS: tuple[int, ...] = (-21, -7, 7, 21)


class StockOfdm(NamedTuple):
    """Arguments for digital.ofdm_tx, digital.ofdm_rx and the OFDM Carrier Allocator."""

    fft_len: int
    occupied_carriers: CarrierSets
    pilot_carriers: CarrierSets
    pilot_symbols: SymbolSets
    sync_word1: tuple[complex, ...]
    sync_word2: tuple[complex, ...]

    @property
    def sync_words(self) -> SymbolSets:
        return self.sync_word1, self.sync_word2

    @property
    def keywords(self) -> dict[str, Any]:
        """For `digital.ofdm_tx(**plan.keywords)` and `digital.ofdm_rx(**plan.keywords)`."""
        return self._asdict()


def comb_pilots(carriers: Iterable[int], fft_len: int, *, q: int = 4) -> SymbolSets:
    """Pilot values for `carriers`, in their order: one tuple a symbol, to be cycled.

    Over one cycle the pilots are a complementary set on those carriers.

    >>> len(comb_pilots([-21, -7, 7, 21], 64))
    2
    """
    indices = check_carriers(carriers, check_fft_len(fft_len), "pilot carriers")
    rows, _ = lowest_papr_rows(tuple(sorted(indices)), base_q(check_q(q)))
    return tuple(map(tuple, rows[:, np.argsort(np.argsort(indices))].tolist()))


def stock_ofdm(
    fft_len: int = 64,
    carriers: Iterable[int] = (*range(-26, 0), *range(1, 27)),
    pilot_carriers: Iterable[int] = DEFAULT_PILOT_CARRIERS,
    *,
    q: int = 4,
) -> StockOfdm:
    """Low-PAPR sync words and complementary pilots for the stock OFDM blocks.

    `carriers` are the active ones; those that are not pilots carry data. Word 1 keeps to the
    odd carriers, as the Schmidl-Cox synchroniser demands.

    >>> from gr_compset import papr_db
    >>> bool(papr_db(stock_ofdm().sync_words).max() < 3.01)
    True
    """
    fft_len, working_q = check_fft_len(fft_len), base_q(check_q(q))
    pilots = check_carriers(pilot_carriers, fft_len, "pilot_carriers")
    active = sorted({*check_carriers(carriers, fft_len), *pilots})
    data = sorted(set(active) - set(pilots))
    odd = [carrier for carrier in active if carrier % 2]
    if fft_len % 2 or not odd or not data:
        raise ValueError(
            "the stock blocks need an even fft_len, an odd carrier and a data carrier; got "
            f"fft_len={fft_len}, {len(odd)} odd and {len(data)} data carriers"
        )

    def word(indices: list[int], gain: float) -> tuple[complex, ...]:
        row, _ = lowest_papr_rows(tuple(indices), working_q, one_row=True)
        return tuple(gain * value for value in place(row, indices, fft_len)[0].tolist())

    return StockOfdm(
        fft_len,
        (tuple(data),),
        (tuple(pilots),),
        comb_pilots(pilots, fft_len, q=q),
        word(odd, 2**0.5),
        word(active, 1.0),
    )
