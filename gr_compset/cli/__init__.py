"""The `gr-compset` command."""

import argparse
import os
import re
import signal
import sys
import warnings
from collections.abc import Sequence
from typing import Any

from .. import __version__
from . import _analyze, _demo, _doctor, _generate, _grc, _info, _install_grc, _simulate, _sound

__all__ = ["main"]

_COMMANDS = {
    "demo": _demo,
    "info": _info,
    "generate": _generate,
    "analyze": _analyze,
    "sound": _sound,
    "simulate": _simulate,
    "grc": _grc,
    "install-grc": _install_grc,
    "doctor": _doctor,
}
_SIGNED: tuple[str, ...] = ("--carriers", "--snr", "--cfo-hz", "--shift-hz", "--clock-ppm")
_SIGNED += ("--backoff-db", "--leak-db", "--image-db", "--dc-db", "--channel-taps")


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="gr-compset", description="Complementary-set preambles and channel sounding."
    )
    parser.add_argument("--version", action="version", version=f"gr-compset {__version__}")
    commands = parser.add_subparsers(dest="command", required=True)
    for name, module in _COMMANDS.items():
        about = module.__doc__
        module.add_arguments(
            commands.add_parser(name, help=about, description=about, allow_abbrev=False)
        )
    return parser


def _keep_negative_values(arguments: Sequence[str]) -> list[str]:
    """argparse would take the -26..-1 after --carriers for an option."""
    joined: list[str] = []
    for argument in arguments:
        if joined and joined[-1] in _SIGNED and re.match(r"-[\d.]", argument):
            joined[-1] += f"={argument}"
        else:
            joined.append(argument)
    return joined


def _show_warning(message: Any, *_: Any) -> None:
    print(f"gr-compset: warning: {message}", file=sys.stderr)


def _cause(error: Exception) -> str:
    if name := getattr(error, "filename", None):
        return f"{name}: {getattr(error, 'strerror', error)}"
    if isinstance(error, MemoryError):
        return "there is not enough memory for this"
    is_ours = isinstance(error, ValueError | ImportError | OSError)
    return str(error) if is_ours else f"this input cannot be used ({type(error).__name__}: {error})"


def _run(arguments: Sequence[str]) -> int:
    try:
        options = _parser().parse_args(_keep_negative_values(arguments))
        with warnings.catch_warnings():
            warnings.showwarning = _show_warning  # type: ignore[assignment]
            return _COMMANDS[options.command].run(options) or 0
    finally:
        sys.stdout.flush()  # a closed pipe must show here, and not as Python ends


def main(arguments: Sequence[str] | None = None) -> int:
    if arguments is None:
        sys.stdout = sys.stdout or open(os.devnull, "w")  # noqa: SIM115  (for good)
        for name in ("SIGTERM", "SIGHUP"):  # unwinding removes half-written outputs
            number = getattr(signal, name, None)
            if number and signal.getsignal(number) != signal.SIG_IGN:
                signal.signal(number, lambda number, _: sys.exit(128 + number))
    try:
        return _run(sys.argv[1:] if arguments is None else arguments)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except KeyboardInterrupt:
        return 130
    except Exception as error:
        if sys.flags.dev_mode:
            raise
        print(f"gr-compset: error: {' '.join(_cause(error).split())}", file=sys.stderr)
        return 1
