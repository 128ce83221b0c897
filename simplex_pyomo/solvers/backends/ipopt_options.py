"""Options for Ipopt and its relatives: our defaults, option files, and the check of each one."""

import re
import tempfile
from collections.abc import Mapping
from contextlib import suppress
from functools import cache
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import cyipopt
import numpy as np
from pyomo.common.tee import capture_output

from simplex_pyomo.errors import InputError, choose, spelling
from simplex_pyomo.solvers.base import typed_options
from simplex_pyomo.support.text_file import read_text

QUIET = {"sb": "yes", "print_level": 0}
TUNED = {
    # By default Ipopt relaxes every bound by 1e-8, which would have to be undone afterwards.
    "bound_relax_factor": 0.0,
    # The adaptive barrier halves the time for problem (4) at n = 10.
    "mu_strategy": "adaptive",
    "nlp_scaling_method": "none",  # The models come scaled.
    "max_iter": 500,
}
FILE_OPTION = "option_file_name"
_RESTORATION = "resto."


def split_file(options: Mapping[str, Any]) -> tuple[dict[str, Any], Path | None]:
    """Separate the options that are given directly from the option file that they name."""
    direct = {key: value for key, value in options.items() if spelling(key) != FILE_OPTION}
    name = next((str(options[key]).strip() for key in options if key not in direct), "")
    return direct, Path(name).expanduser() if name else None


def read_option_file(path: Path | None) -> dict[str, str]:
    """Ipopt's format: names and values between blanks, with quotes and `#` comments.

    Of an option that is given twice, the first value counts, as in Ipopt.
    """
    if path is None:
        return {}
    words = re.findall(r'"[^"\n]*"|#.*|[^\s#]+', read_text(path, "option file", megabytes=1))
    words = [word.strip('"') for word in words if not word.startswith("#")]
    if len(words) % 2 or "=" in words:
        raise InputError(
            f"The option file {path} does not pair each name with a value. Write one option a "
            "line, without an equals sign, as in: max_iter 200"
        )
    values = (re.sub(r"^([-+]?[\d.]+)[dD]([-+]?\d+)$", r"\1e\2", word) for word in words[1::2])
    first: dict[str, tuple[str, str]] = {}
    for name, value in zip(words[::2], values, strict=True):
        first.setdefault(spelling(name), (name, value))
    return split_file(dict(first.values()))[0]


def checked_options(options: Mapping[str, Any]) -> dict[str, Any]:
    """Give the options, with those of their file, as this process's Ipopt takes them."""
    direct, path = split_file(options)
    from_file = read_option_file(path)
    try:
        checked = dict(_checked(*option) for option in from_file.items())
    except InputError as error:
        raise InputError(f"{path}: {error}") from error
    return checked | dict(_checked(*option) for option in direct.items())


def tidied_options(options: Mapping[str, Any]) -> tuple[dict[str, Any], list[str]]:
    """Respell the options for a relative of Ipopt where ours knows them, and list doubts."""
    tidied, doubts = {}, []
    for key, given in options.items():
        try:
            name, value = _checked(key, given)
        except InputError as error:
            doubts.append(str(error))
            name = spelling(key) if spelling(key) in _catalogue()[0] else key
            value = ("no", "yes")[given] if isinstance(given, bool) else given
        tidied[name] = value
    return tidied, doubts


def _checked(key: str, given: Any) -> tuple[str, Any]:
    kinds, choices = _catalogue()
    prefix = _RESTORATION if spelling(key).startswith(_RESTORATION) else ""
    bare = {str(key).strip()[len(prefix) :]: given}
    ((name, value),) = typed_options(bare, kinds, "Ipopt").items()
    if choices[name] and "*" not in choices[name]:
        value = choose(value, choices[name], f"value for Ipopt's {name}:")
    return prefix + name, _accepted(name, value)


@cache
def _accepted(name: str, value: Any) -> Any:
    """Offer Ipopt an integer and a float, which its listing does not tell apart."""
    whole = isinstance(value, float) and value.is_integer() and abs(value) < 2**31
    for candidate in (int(value), value) if whole else (value,):
        with suppress(TypeError), capture_output(capture_fd=True):
            _tiny_problem().add_option(name, candidate)
            return candidate
    raise InputError(
        f"Ipopt's option {name!r} cannot be {value!r}. Ipopt's manual gives its range."
    )


@cache
def _catalogue() -> tuple[dict[str, type], dict[str, list[str]]]:
    """Read each option's type and choices from the list that this very Ipopt prints."""
    with tempfile.TemporaryDirectory() as folder:
        listing = Path(folder, "options.txt")
        request = {**QUIET, "output_file": str(listing), "print_options_documentation": "yes"}
        request["file_print_level"] = 5
        if cyipopt.IPOPT_VERSION >= (3, 14):
            request["print_advanced_options"] = "yes"
        problem = _tiny_problem()
        for option in request.items():
            problem.add_option(*option)
        problem.solve(np.ones(1))
        problem.close()
        text = listing.read_text()
    kinds: dict[str, type] = {"sb": str}
    choices = {"sb": ["yes", "no"]}
    entry = r'^(\w+) +(\("|\S+ +<=? +\().*\n((?: .*\n)*)'
    for name, opening, description in re.findall(entry, text, re.MULTILINE):
        kinds[name] = str if opening == '("' else float
        choices[name] = re.findall(r"^ {4}- (\S+)", description, re.MULTILINE)
        if kinds[name] is str and "Possible values: yes, no" in description:
            choices[name] = ["yes", "no"]
    return kinds, choices


def _tiny_problem() -> Any:
    square = SimpleNamespace(objective=lambda x: x @ x, gradient=lambda x: 2 * x)
    return cyipopt.Problem(n=1, m=0, problem_obj=square)
