"""Options that several commands share."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

Command = Callable[..., Any]


def pairs(
    _context: click.Context, option: click.Parameter, given: tuple[str, ...]
) -> dict[str, str]:
    """Repeated NAME=VALUE flags as a dictionary."""
    parsed = {}
    for text in given:
        name, _, value = text.partition("=")
        if not name.strip() or not value.strip():
            raise click.BadParameter(f"write it as {option.metavar}, not {text!r}.")
        parsed[name.strip()] = value.strip()
    return parsed


def pairs_option(flag: str, name: str, metavar: str, text: str) -> Callable[[Command], Command]:
    return click.option(flag, name, multiple=True, metavar=metavar, callback=pairs, help=text)


def reading(command: Command) -> Command:
    """The options of `read_observations`, under its argument names."""
    options = [
        click.option(
            "--stations",
            metavar="FILE",
            help="Table or vector file of coordinates, where the observations have none.",
        ),
        click.option(
            "--format",
            metavar="NAME",
            help="One of those that `geosolar formats` lists.  [default: detected]",
        ),
        pairs_option("--column", "columns", "NAME=HEADER", "Name a column, as in ghi=Rad."),
        pairs_option("--unit", "units", "NAME=UNIT", "State a unit, as in ghi=MJ/m2/day."),
        pairs_option("--alias", "aliases", "SPELLING=STATION", "Join two spellings of a station."),
        click.option("--period", metavar="YEARS", help="Years to use, as in 1984-2013."),
    ]
    for option in reversed(options):
        command = option(command)
    return command


def output(command: Command) -> Command:
    """-o and --overwrite."""
    command = click.option(
        "--overwrite", is_flag=True, help="Replace geosolar's earlier results in that folder."
    )(command)
    return click.option(
        "-o",
        "--output",
        type=click.Path(path_type=Path),
        metavar="FOLDER",
        help="Folder for the results.  [default: out]",
    )(command)
