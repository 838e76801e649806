"""The `bayes-spot` command: parses, calls the library, prints.

Each command module has `register(commands)` and imports the library only when it runs, which
keeps `--help` instant.
"""

from __future__ import annotations

import argparse
import codecs
import gc
import importlib
import io
import os
import signal
import sys
from collections.abc import Sequence

from bayes_spot.errors import InputError, spelled_for
from bayes_spot.files import STOP_SIGNALS

COMMAND_MODULES = (
    "run",
    "fit",
    "risk",
    "report",
    "simulate",
    "prices",
    "curve",
    "compare",
    "backtest",
    "coverage",
)
_STAND_INS = {"−": "-", "–": "-", "×": "x", "±": "+/-", "€": "EUR", "£": "GBP", "…": "..."}


class _Terminated(KeyboardInterrupt):
    """SIGTERM or SIGHUP, by its number, in the form that all the clean-up for Ctrl-C knows."""


def _terminate(number: int, _: object) -> None:
    raise _Terminated(number)


class _ShowVersion(argparse.Action):
    """Unlike argparse's own, it looks the version up only when it is asked for."""

    def __call__(self, parser: argparse.ArgumentParser, *_: object, **__: object) -> None:
        from importlib.metadata import version

        print(parser.prog, version("bayes-spot"))
        parser.exit()


def console_script() -> int:
    """`main`, in a process of its own."""
    # The libraries make a million lasting objects. Looking through them for cycles, again and
    # again and then on the way out, takes seconds.
    gc.set_threshold(100_000)
    # A thread that leaves a kernel would wait 5 ms for one that is importing or plotting.
    sys.setswitchinterval(5e-5)
    for number in STOP_SIGNALS:
        if signal.getsignal(number) == signal.SIG_DFL:  # Not Ctrl-C, nor what `nohup` ignores.
            signal.signal(number, _terminate)
    status = main()
    gc.freeze()
    return status


def main(argv: Sequence[str] | None = None) -> int:
    """Run one command and return its exit status."""
    _print_any_character()
    parser = argparse.ArgumentParser(
        prog="bayes-spot",
        description="From gas and power prices to a plant's VaR with parameter uncertainty.",
    )
    parser.add_argument("--version", action=_ShowVersion, nargs=0, help="show the version and exit")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for name in COMMAND_MODULES:
        importlib.import_module(f"{__name__}.{name}").register(commands)
    args = parser.parse_args(argv)
    args.argv = sys.argv[1:] if argv is None else list(argv)
    try:
        with spelled_for(command_line=True):
            status = args.handler(args)
        print(end="", flush=True)
    except InputError as error:
        return _stop(error, f"error: {error}", 2)
    except MemoryError as error:
        return _stop(error, "error: Out of memory. Ask for fewer paths, draws or horizons.", 2)
    except _Terminated as error:
        return _stop(error, "\nTerminated.", 128 + error.args[0])
    except KeyboardInterrupt as error:
        return _stop(error, "\nInterrupted.", 128 + signal.SIGINT)
    except BrokenPipeError as error:  # The reader left, as `head` does.
        return _stop(error, "", 1)
    except OSError as error:  # Such as a log on a full disk.
        return _stop(error, f"error: {error}", 2)
    return status or 0


def _stop(error: BaseException, message: str, status: int) -> int:
    """Say why, and what was kept, if there is still anywhere to say it."""
    lines = [f"{line}\n" for line in (message, *getattr(error, "__notes__", ())) if line]
    for stream, text in ((sys.stdout, ""), (sys.stderr, "".join(lines))):
        try:
            print(text, end="", file=stream, flush=True)
        except OSError:  # Keep Python from complaining when it flushes.
            os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())
    return status


def _print_any_character() -> None:
    """Let a stream in a code page such as cp1252 print a stand-in for what it lacks."""
    codecs.register_error("bayes_spot", _stand_in)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="bayes_spot")


def _stand_in(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeEncodeError)
    character = error.object[error.start]
    escaped = character.encode("ascii", "backslashreplace").decode()
    return _STAND_INS.get(character, escaped), error.start + 1
