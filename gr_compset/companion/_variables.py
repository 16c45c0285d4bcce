"""The values of GRC's variable blocks. The first argument of each says which others count."""

import re
from typing import Any

from ..channels import FadingChannel, Impairments
from ..files import read_preamble, read_set, read_symbols, read_template
from ..sequences import ComplementarySet, join_pair_and_quad, join_pairs, require_set
from ..sequences import complementary_set as planned_set
from ..waveforms import (
    ChipPreamble,
    Frame,
    OfdmPreamble,
    PilotGrid,
    Preamble,
    TemplatePreamble,
    centred_carriers,
    fitting_sizes,
)
from ..waveforms import stock_ofdm as planned_stock_ofdm

_PHASES = "theorems", "optimised", "lowest PAPR"


def _named(path: str) -> str:
    if not path:
        raise ValueError("no file is chosen")
    return path


def _as_set(name: str, rows: Any, q: int | None) -> ComplementarySet:
    """Another set variable as it is, or typed rows such as '++-+ +++-' or [[1, 1], [1, -1]]."""
    if isinstance(rows, ComplementarySet):
        return rows
    try:
        typed = rows.replace(",", " ").replace(";", " ").split() if isinstance(rows, str) else rows
        return ComplementarySet.from_sequences(typed, q)
    except ValueError as error:
        raise ValueError(f"{name}: {error}") from None


def complementary_set(
    method: str,
    length: int,
    q: int,
    size: int | None,
    rows: Any,
    theorem_1: tuple[Any, Any, Any, Any],
    theorem_2: tuple[Any, Any, Any, Any],
    path: str,
) -> ComplementarySet:
    """Each theorem's arguments are its two sets, x and y."""
    if method == "length":
        return planned_set(length, q, size)
    if method == "rows":
        return _as_set("Rows", rows, q)
    if method == "file":
        return read_set(_named(path))
    join, (first, second, x, y) = (
        (join_pairs, theorem_1) if method == "theorem_1" else (join_pair_and_quad, theorem_2)
    )
    # Binary pairs may be joined with coefficients from the larger alphabet.
    first = _as_set("A", _as_set("A", first, q).sequences, q)
    return join(first, _as_set("B", second, q), x, y)


def ofdm_preamble(
    plan: str,
    fft_len: int,
    cp_len: int,
    carriers: Any,
    q: int,
    size: int | None,
    peak: float,
    length: int,
    null_dc: bool,
    chosen: tuple[int | None, int | None, Any],
    chips: Any,
    symbols: Any,
    path: str,
    phases: str = "theorems",
    number: int = 0,
    centred: bool = False,
) -> Preamble:
    """`chosen` is the FFT, prefix and carriers for a length or a set; each may be None."""
    chosen_fft_len, chosen_cp_len, chosen_carriers = chosen
    if phases not in _PHASES:
        raise ValueError(f"Phases must be one of {', '.join(_PHASES)}, got {phases!r}")
    if phases != "theorems" and plan not in ("set", "symbols", "file"):
        places: Any = plan
        sizes: tuple[int | None, int | None] = None, None
        if plan == "custom":
            places, sizes = carriers, (fft_len, cp_len)
        elif plan == "length":
            places = length if null_dc else centred_carriers(length)
            sizes = chosen_fft_len, chosen_cp_len
        options: dict[str, Any] = {"number": number, "complementary": phases == "optimised"}
        return OfdmPreamble.optimised(
            places, 2 if size is None else size, *sizes, peak=peak, **options
        )
    if plan == "custom":
        return OfdmPreamble(fft_len, cp_len, carriers, q, size, peak=peak)
    if plan == "length":
        return OfdmPreamble.of_length(
            length, q, size, chosen_fft_len, chosen_cp_len, null_dc, centred=centred, peak=peak
        )
    if plan == "set":
        require_set("Set", chips)
        places = centred_carriers(chips.length) if chosen_carriers is None else chosen_carriers
        fitting = fitting_sizes(places, chosen_fft_len, chosen_cp_len)
        return OfdmPreamble.from_set(chips, *fitting, places, peak=peak)
    if plan == "symbols":
        return OfdmPreamble.from_symbols(read_symbols(path) if path else symbols, cp_len, peak=peak)
    if plan == "file":
        return read_preamble(_named(path))
    return OfdmPreamble.preset(plan, q=q, size=size, peak=peak)


def chip_preamble(
    source: str,
    length: int,
    guard: int,
    q: int,
    size: int | None,
    peak: float,
    samples_per_chip: int,
    rolloff: float,
    chips: Any,
    path: str,
) -> Preamble:
    if source == "file":
        return read_preamble(_named(path))
    shape: dict[str, Any] = {"peak": peak, "samples_per_chip": samples_per_chip, "rolloff": rolloff}
    if source == "set":
        return ChipPreamble.from_set(chips, guard, **shape)
    return ChipPreamble(length, guard, q, size, **shape)


def template_preamble(path: str, samples: Any, guard: int | None, peak: float) -> Preamble:
    return TemplatePreamble(read_template(path) if path else samples, guard, peak=peak)


def stock_ofdm(fft_len: int, carriers: Any, pilot_carriers: Any, q: int) -> Any:
    return planned_stock_ofdm(fft_len, carriers, pilot_carriers, q=q)


def pilot_grid(
    fft_len: int,
    carriers: Any,
    steps: tuple[int, int],
    symbols: int,
    q: int,
    stagger: int,
    values: Any,
    empty: Any = None,
    chips: Any = None,
) -> PilotGrid:
    if chips is not None:
        if values is not None:
            raise ValueError("give a Set or Known values, but not both")
        require_set("Set", chips)
        return PilotGrid.from_set(chips, fft_len, carriers, steps[1], symbols)
    if values is not None:
        return PilotGrid.from_values(values, carriers, empty)
    return PilotGrid(fft_len, carriers, *steps, symbols, q, stagger=stagger)


def frame(preamble: OfdmPreamble, grid: PilotGrid) -> Frame:
    return Frame(preamble, grid)


def fading_channel(
    profile: str,
    paths: Any,
    delay_spread: float | None,
    k_factor_db: float | None,
    sample_rate: float,
    doppler_hz: float = 0,
    snr_db: float | None = None,
    signal_power: float = 1,
    cfo_hz: float = 0,
    clock_ppm: float = 0,
    seed: int = 0,
    antennas: int = 1,
    channels: int = 1,
    tx_correlation: Any = 0,
    rx_correlation: Any = 0,
    overall_k_factor_db: float | None = None,
    taps: Any = None,
    impairments: Any = None,
    levels: tuple[Any, ...] = (),
    senders_power: bool = False,
    own_correlations: tuple[Any, Any] = (None, None),
) -> FadingChannel:
    """`impairments` may also be "typical", or "custom" for an `Impairments` of these `levels`.

    With `senders_power`, a `signal_power` of 1 stands for None. An own correlation overrules the
    drop-down's, into which GRC's Qt front end lets nothing be typed.
    """
    own_tx, own_rx = own_correlations
    if isinstance(impairments, str) and impairments in ("typical", "custom"):
        impairments = Impairments(*levels) if impairments == "custom" else Impairments.typical()
    common = {
        "snr_db": snr_db,
        "signal_power": None if senders_power and signal_power == 1 else signal_power,
        "cfo_hz": cfo_hz,
        "clock_ppm": clock_ppm,
        "seed": seed,
        "impairments": impairments,
    }
    if profile == "taps":
        return FadingChannel.from_taps(taps, sample_rate, **common)
    return FadingChannel(
        paths if profile == "custom" else profile,
        sample_rate,
        doppler_hz,
        delay_spread=delay_spread if re.fullmatch("TDL-.", profile) else None,
        k_factor_db=k_factor_db,
        overall_k_factor_db=overall_k_factor_db,
        antennas=antennas,
        channels=channels,
        tx_correlation=tx_correlation if own_tx is None else own_tx,
        rx_correlation=rx_correlation if own_rx is None else own_rx,
        **common,
    )
