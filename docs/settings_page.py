"""Prints docs/settings.md from the declarations in `Settings`. `make docs` runs it."""

from dataclasses import fields

from simplex_pyomo import Settings

print("""# Settings

Generated from `simplex_pyomo.Settings` by `make docs`. Each setting is a keyword, a key of the
TOML file, and a flag with `-` for `_`. [Swapping solvers](solvers.md) shows all three.

| setting | default | meaning |
|---|---|---|""")
for item in fields(Settings):
    default = getattr(Settings(), item.name)
    shown = "unset" if default in (None, {}) else f"`{str(default).lower()}`"
    print(f"| `{item.name}` | {shown} | {item.metadata['doc']} |")
