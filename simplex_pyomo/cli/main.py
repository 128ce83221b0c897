"""Parse the command line, and turn errors into messages and exit statuses."""

import argparse
import sys
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from simplex_pyomo import __version__
from simplex_pyomo.cli import inspect, reproduce, solve, solvers
from simplex_pyomo.errors import InputError, OracleError

_COMMANDS = {"reproduce": reproduce, "solve": solve, "inspect": inspect, "solvers": solvers}


def main(arguments: Sequence[str] | None = None) -> int:
    """Exit status: 0 optimal, 1 ended otherwise, 2 bad input."""
    parser = argparse.ArgumentParser(
        prog="simplex-pyomo",
        description="Convex nonsmooth optimization with a proven bound.",
        epilog=main.__doc__,
    )
    parser.add_argument("--version", action="version", version=f"%(prog)s {__version__}")
    commands = parser.add_subparsers(dest="command", required=True)
    for name, module in _COMMANDS.items():
        command = commands.add_parser(name, help=module.__doc__, description=module.__doc__)
        module.add_arguments(command)
    options, others = parser.parse_known_args(arguments)
    if hasattr(options, "data") and not any(word.startswith("-") for word in others):
        options.data += map(Path, others)  # argparse leaves out data files that follow a flag.
    elif others:
        parser.error(f"unrecognized arguments: {' '.join(others)}")
    try:
        with warnings.catch_warnings():
            warnings.showwarning = _show_warning
            return _COMMANDS[options.command].run(options)
    except BrokenPipeError:  # The reader, such as `head`, has seen enough.
        return 1
    except (InputError, OracleError, OSError) as error:
        print(f"error: {error}", file=sys.stderr)
        return 1 if isinstance(error, OracleError) else 2
    except KeyboardInterrupt:
        print("interrupted", file=sys.stderr)
        return 1


def _show_warning(message: Warning | str, *where: Any, **more: Any) -> None:
    print(f"warning: {message}", file=sys.stderr)
