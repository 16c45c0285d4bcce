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
from . import _analyze, _demo, _doctor, _generate, _grc, _info, _install_grc, _simulate

__all__ = ["main"]

_COMMANDS = {
    "demo": _demo,
    "info": _info,
    "generate": _generate,
    "analyze": _analyze,
    "simulate": _simulate,
    "grc": _grc,
    "install-grc": _install_grc,
    "doctor": _doctor,
}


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
        if (
            joined
            and joined[-1] in ("--carriers", "--snr", "--cfo-hz")
            and re.match(r"-\d", argument)
        ):
            joined[-1] += f"={argument}"
        else:
            joined.append(argument)
    return joined


def _show_warning(message: Any, *_: Any) -> None:
    print(f"gr-compset: warning: {message}", file=sys.stderr)


def main(arguments: Sequence[str] | None = None) -> int:
    given = sys.argv[1:] if arguments is None else arguments
    options = _parser().parse_args(_keep_negative_values(given))
    if arguments is None:  # unwinding removes half-written outputs
        signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
    try:
        with warnings.catch_warnings():
            warnings.showwarning = _show_warning  # type: ignore[assignment]
            status = _COMMANDS[options.command].run(options)
        sys.stdout.flush()
        return status or 0
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except KeyboardInterrupt:
        return 130
    except (ValueError, ImportError, OSError) as error:
        name = getattr(error, "filename", None)
        cause = f"{name}: {getattr(error, 'strerror', error)}" if name else str(error)
        print(f"gr-compset: error: {' '.join(cause.split())}", file=sys.stderr)
        return 1
