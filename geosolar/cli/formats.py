"""geosolar formats"""

import click


@click.command(short_help="List the providers' formats that are read.")
def formats() -> None:
    """List the providers' formats that are read.

    A file's format is recognised from its content, and `geosolar check` names it. To override
    that, give the name in the first column to --format.
    """
    from geosolar.stations import formats as known

    rows = [("--format", "Provider", "Files")]
    rows += [(one.name, one.provider, one.files) for one in known.formats().values()]
    widths = [max(len(row[at]) for row in rows) for at in (0, 1)]
    for name, provider, files in rows:
        click.echo(f"{name:<{widths[0]}}  {provider:<{widths[1]}}  {files}")
