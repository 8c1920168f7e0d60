"""The `geosolar` command. Commands import their libraries when run, so that help is quick."""

import errno
import io
import logging
import signal
import sys
from typing import Any

import click

from geosolar.cli.check import check
from geosolar.cli.console import showing_downloads
from geosolar.cli.fetch import fetch
from geosolar.cli.fit import fit
from geosolar.cli.formats import formats
from geosolar.cli.models import models
from geosolar.cli.process import tuned_process
from geosolar.cli.run import example, run
from geosolar.cli.sample import sample
from geosolar.cli.suggest import suggest
from geosolar.core.arguments import naming_flags
from geosolar.core.errors import InputError
from geosolar.version import __version__


class _Commands(click.Group):
    """Turns the failures that a user can mend into one message."""

    def invoke(self, ctx: click.Context) -> Any:
        ctx.with_resource(naming_flags())
        ctx.with_resource(showing_downloads())
        try:
            return super().invoke(ctx)
        except InputError as error:
            click.echo(f"Error: {error}", err=True)
            ctx.exit(2)
        except KeyboardInterrupt:
            click.echo("\nInterrupted. Earlier results are unchanged.", err=True)
            ctx.exit(130)
        except OSError as error:
            if error.errno == errno.EPIPE:
                raise
            click.echo(f"Error: {_describe(error)} Earlier results are unchanged.", err=True)
            ctx.exit(2)


def _describe(error: OSError) -> str:
    place = f"{error.filename}: " if error.filename else ""
    if isinstance(error, PermissionError):
        remedy = "Close any program that has the file open, or choose another folder."
    elif error.errno in (errno.ENOSPC, errno.EFBIG, errno.EIO):
        remedy = "If the disk is full, free some space or choose a coarser --resolution."
    else:
        remedy = "Check the path."
    return f"{place}{error.strerror or error}. {remedy}"


@click.group(
    cls=_Commands,
    commands=[example, run, check, formats, fit, models, sample, suggest, fetch],
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
@click.version_option(__version__, prog_name="geosolar", message="%(prog)s %(version)s")
def commands() -> None:
    """Solar radiation maps from ordinary weather-station records.

    \b
    Examples:
      geosolar example -o out                           a whole study, offline
      geosolar check stations.xlsx -o checked           see how a file is read
      geosolar run stations.xlsx --region Kenya -o out  monthly GHI GeoTIFFs
      geosolar sample out -1.29 36.82                   one site's twelve months
    """


def main() -> None:
    """The installed command, and `python -m geosolar`."""
    # Commands print their notes themselves.
    logging.getLogger("geosolar").addHandler(logging.NullHandler())
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")  # a Windows code page lacks most scripts
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with tuned_process():
        commands(prog_name="geosolar")
