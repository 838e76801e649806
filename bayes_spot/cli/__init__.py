"""The `bayes-spot` command: parses, calls the library, prints.

Each command module has `register(commands)` and imports the library only when it runs, which
keeps `--help` instant.
"""

from __future__ import annotations

import argparse
import gc
import importlib
import os
import signal
import sys
from collections.abc import Sequence

from bayes_spot.errors import InputError, spelled_for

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


class _Terminated(KeyboardInterrupt):
    """SIGTERM, in the form that all the clean-up for Ctrl-C knows."""


def _terminate(*_: object) -> None:
    raise _Terminated


def console_script() -> int:
    """`main`, in a process of its own."""
    # The libraries make a million lasting objects. Looking through them for cycles, again and
    # again and then on the way out, takes seconds.
    gc.set_threshold(100_000)
    # A thread that leaves a kernel would wait 5 ms for one that is importing or plotting.
    sys.setswitchinterval(5e-5)
    signal.signal(signal.SIGTERM, _terminate)
    status = main()
    gc.freeze()
    return status


def main(argv: Sequence[str] | None = None) -> int:
    """Run one command and return its exit status."""
    parser = argparse.ArgumentParser(
        prog="bayes-spot",
        description="From gas and power prices to a plant's VaR with parameter uncertainty.",
    )
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for name in COMMAND_MODULES:
        importlib.import_module(f"{__name__}.{name}").register(commands)
    args = parser.parse_args(argv)
    args.argv = sys.argv[1:] if argv is None else list(argv)
    try:
        with spelled_for(command_line=True):
            args.handler(args)
    except InputError as error:
        print(f"error: {error}", file=sys.stderr)
        return 2
    except MemoryError:
        print("error: Out of memory. Ask for fewer paths, draws or horizons.", file=sys.stderr)
        return 2
    except _Terminated:
        print("\nTerminated.", file=sys.stderr)
        return 128 + signal.SIGTERM
    except KeyboardInterrupt:
        print("\nInterrupted.", file=sys.stderr)
        return 128 + signal.SIGINT
    except BrokenPipeError:
        # The reader left, as `head` does; keep Python from complaining when it flushes.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    return 0
