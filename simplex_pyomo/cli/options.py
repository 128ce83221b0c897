"""Flags and output handling that several commands share."""

import argparse
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from dataclasses import fields
from pathlib import Path
from typing import Any

from simplex_pyomo.errors import InputError, choose
from simplex_pyomo.settings import Settings


def add_model_and_settings(parser: argparse.ArgumentParser) -> None:
    """One flag for each field of `Settings`, which does the checking."""
    parser.add_argument("file", type=Path, help="a Python file defining problem, model or points")
    group = parser.add_argument_group("settings")
    group.add_argument(
        "--config", metavar="FILE", help="A TOML file of settings; flags override it."
    )
    for item in fields(Settings):
        how: dict[str, Any] = {"metavar": "VALUE"}
        if item.type is bool:
            how = {"action": argparse.BooleanOptionalAction}
        elif item.name.endswith("_options"):
            how = {"action": "append", "metavar": "NAME=VALUE"}
        group.add_argument(f"--{item.name.replace('_', '-')}", help=item.metadata["doc"], **how)


def given_settings(options: argparse.Namespace) -> dict[str, Any]:
    given = {item.name: getattr(options, item.name) for item in fields(Settings)}
    return {
        name: dict(map(_option, value)) if isinstance(value, list) else value
        for name, value in given.items()
        if value is not None
    }


def _option(text: str) -> tuple[str, Any]:
    name, equals, value = text.partition("=")
    if not equals:
        raise InputError(f"Write a solver option as NAME=VALUE, such as tol=1e-9; not {text!r}.")
    for kind in (int, float):
        try:
            return name, kind(value)
        except ValueError:
            continue
    return name, value


def check_output(path: Path | None, picture: bool = False) -> None:
    """Refuse before the work, not after it, a file that cannot be written."""
    if path is None:
        return
    if path.is_dir() or not os.access(path.parent, os.W_OK):
        raise InputError(f"Cannot write {path}. Name a file in a folder that exists.")
    if picture:
        choose(path.suffix, (".png", ".svg", ".pdf"), f"picture format of {path}:")


@contextmanager
def reserve_stdout(reserved: bool) -> Iterator[None]:
    """Send whatever Python or a solver's own code prints to standard error."""
    if not reserved:
        yield
        return
    sys.stdout.flush()
    original = os.dup(1)
    os.dup2(2, 1)
    try:
        with redirect_stdout(sys.stderr):
            yield
    finally:
        sys.stdout.flush()
        os.dup2(original, 1)
        os.close(original)
