"""Fill in a template. Jinja escapes every value, so that users' names stay text."""

import base64
import io
import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import jinja2

from simplex_pyomo import __version__


def write_page(path: Path, template: str, **content: Any) -> None:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(number=_number, picture=_picture, setting=_setting)
    page = environment.get_template(template).render(version=__version__, **content)
    path.write_text(page, encoding="utf-8", errors="replace")


def _number(value: float | None, digits: int = 10) -> str:
    return "none" if value is None or not math.isfinite(value) else f"{value + 0.0:.{digits}g}"


def _setting(value: object) -> str:
    if isinstance(value, Mapping):
        value = tuple(f"{name} = {own}" for name, own in value.items()) or None
    if isinstance(value, tuple):
        return ", ".join(map(str, value))
    return "unset" if value is None else str(value)


def _picture(figure: Any) -> str:
    """Give a matplotlib figure as the address of an image, in which nothing can run."""
    drawn = io.BytesIO()
    figure.savefig(drawn, format="svg", metadata={"Date": None})
    return "data:image/svg+xml;base64," + base64.b64encode(drawn.getvalue()).decode()
