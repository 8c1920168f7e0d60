"""`geosolar fetch`: downloads to compare a map with."""

from pathlib import Path

import click

from geosolar.cli.console import progress_bars, show_notes


@click.group()
def fetch() -> None:
    """Download a satellite grid to use as --reference."""


@fetch.command()
@click.option(
    "--region",
    required=True,
    metavar="NAME|FILE|W,S,E,N",
    help="A country, a vector file, or a box in degrees.",
)
@click.option(
    "--period",
    metavar="YEARS",
    help="Years to fetch month by month, as in 1984-2013.  [default: POWER's climatology]",
)
@click.option(
    "-o",
    "--output",
    required=True,
    type=click.Path(path_type=Path),
    metavar="FILE",
    help="The .csv or .nc file to write.",
)
@click.option("--overwrite", is_flag=True, help="Replace that file.")
def power(region: str, period: str | None, output: Path, overwrite: bool) -> None:
    """NASA POWER's 1° grid of GHI for a region.

    \b
    Examples:
      geosolar fetch power --region Kenya -o power.csv
      geosolar fetch power --region 88,20,93,27 --period 1984-2013 -o power.csv
      geosolar run stations.csv --region Kenya --reference power.csv

    Answers are kept for 30 days in your cache folder, or in GEOSOLAR_CACHE if that is set.
    """
    from geosolar.geography.regions import find_region
    from geosolar.references.power_fetch import fetch_power
    from geosolar.stations.normals import parse_period

    years = parse_period(period) if period else None
    area = find_region(region)
    with progress_bars() as progress:
        fetched = fetch_power(area, output, years, overwrite, progress)
    show_notes(area.notes)
    show_notes(fetched.notes)
    click.echo(
        f"Wrote {output}: {fetched.cells:,} cells, {fetched.period or 'period not stated'}. "
        f"{fetched.from_cache} of {fetched.requests} boxes came from the cache."
    )
