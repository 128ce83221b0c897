"""Show a result as a small table in a notebook."""

from collections.abc import Mapping
from html import escape


def html_table(title: str, rows: Mapping[str, object]) -> str:
    """Give a row for each name and value. Whatever the values hold stays text."""
    lines = (
        f'<tr><th style="text-align: right">{escape(name)}</th>'
        f'<td style="text-align: left">{escape(_text(value))}</td></tr>'
        for name, value in rows.items()
    )
    # These classes keep MathJax from typesetting what stands between two dollar signs.
    opening = '<table class="tex2jax_ignore mathjax_ignore">'
    return f"{opening}<caption>{escape(title)}</caption>{''.join(lines)}</table>"


def _text(value: object) -> str:
    return f"{value:.10g}" if isinstance(value, float) else "none" if value is None else str(value)
