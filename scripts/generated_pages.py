"""Writes the files in `docs` that are made from other files: the notebook and the commands' page.

    python scripts/generated_pages.py

A test holds that both are up to date.
"""

import re
from dataclasses import fields
from pathlib import Path

import typer
from nbformat import v4

from agents.cli import app
from discovery_env.tables.options import Options

DOCS = Path(__file__).resolve().parents[1] / "docs"
INTRODUCTION = """# The `discovery` command

This page lists every command and option, as `discovery COMMAND --help` does. You can also run the
command as `python -m agents`, and `discovery --version` prints the version.
"""
HEADINGS = "| Argument or option | Meaning | Default |\n| --- | --- | --- |\n"
ALSO = "It also takes [the options for tables](#options-for-tables)"
TABLES = (
    "## Options for tables\n\n[Reading your tables](../tables.md) says which your file needs.\n"
)


def notebook():
    """Return the tutorial as a notebook. Only its blocks of Python become code cells."""
    text = (DOCS / "tutorial.md").read_text(encoding="utf-8")
    parts = re.split(r"```python\n(.*?)```", text, flags=re.DOTALL)
    kinds = v4.new_markdown_cell, v4.new_code_cell
    cells = [kinds[n % 2](part.strip(), id=f"cell-{n}") for n, part in enumerate(parts)]
    kernel = {"name": "python3", "display_name": "Python 3", "language": "python"}
    return v4.writes(v4.new_notebook(cells=cells, metadata={"kernelspec": kernel})) + "\n"


def commands_page():
    commands, of_tables = typer.main.get_command(app).commands, {f.name for f in fields(Options)}
    shared = [_row(p) for p in commands["bench"].params if p.name in of_tables]
    parts = [INTRODUCTION]
    for name, command in commands.items():
        rows = [_row(parameter) for parameter in command.params]
        parts.append(f"## `discovery {name}`\n\n{command.help}\n")
        if own := [row for row in rows if row not in shared]:
            parts.append(HEADINGS + "".join(own))
        if len(own) < len(rows):
            lacking = ", ".join(row.split()[1].strip("`,") for row in shared if row not in rows)
            parts.append(f"{ALSO}{f', but not these: `{lacking}`' if lacking else ''}.\n")
    return "\n".join([*parts, TABLES, HEADINGS + "".join(shared)])


def _row(parameter):
    is_flag = getattr(parameter, "is_flag", False)
    if parameter.param_type_name == "argument":
        names = [parameter.metavar or parameter.name.upper()]
    else:
        value = "" if is_flag else f" {parameter.metavar or 'VALUE'}"
        names = [name + value for name in (*parameter.opts, *parameter.secondary_opts)]
    if parameter.required:
        default = "required"
    else:
        default = "" if is_flag or parameter.default is None else f"`{parameter.default}`"
    meaning = " ".join((parameter.help or "").split()).replace("|", r"\|").replace("*", r"\*")
    return f"| {', '.join(f'`{name}`' for name in names)} | {meaning} | {default} |\n"


PAGES = {"tutorial.ipynb": notebook, "reference/commands.md": commands_page}

if __name__ == "__main__":
    for name, make in PAGES.items():
        (DOCS / name).write_text(make(), encoding="utf-8")
