"""`geosolar fit`: calibrate and rank the forms on a user's own stations."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from geosolar.cli import shared_options
from geosolar.cli.console import printable, progress_bars, show_notes
from geosolar.core.importing import without_garbage_collection

if TYPE_CHECKING:
    import pandas as pd

    from geosolar.study.fit_study import FitStudy

_SHOWN = 10
_QUANTITIES = {"k": "GHI in kWh/m²/day", "s": "Sunshine from cloud in h/day"}


@click.command(short_help="Fit the models to your stations and rank them.")
@click.argument("observations", nargs=-1, required=True, metavar="OBS...")
@click.option(
    "--form",
    "forms",
    multiple=True,
    metavar="NAME",
    help="A form to fit; repeat for more. `geosolar models` lists them.  [default: all]",
)
@click.option(
    "--by",
    type=click.Choice(["all", "zone", "station"], case_sensitive=False),
    help="Pool the stations, or fit each zone or station.  [default: all, or zone with --zones]",
)
@click.option("--zones", metavar="PARALLELS", help="Latitudes between zones, as in 23.5 or 45,48.")
@shared_options.pairs_option(
    "--season", "seasons", "NAME=MONTHS", "Months to fit apart, as in winter=10-1; repeatable."
)
@click.option("--yearly", is_flag=True, help="Fit each calendar year apart.")
@click.option("--daily", is_flag=True, help="Fit daily records, not their monthly means.")
@click.option(
    "--method",
    type=click.Choice(["paper", "ols", "log", "irls"], case_sensitive=False),
    default="paper",
    show_default=True,
    help="As each form's paper did, least squares, least squares on logarithms, or robust.",
)
@shared_options.reading
@shared_options.output
def fit(
    observations: tuple[str, ...],
    forms: tuple[str, ...],
    by: str | None,
    zones: str | None,
    seasons: dict[str, str],
    yearly: bool,
    method: str,
    output: Path | None,
    overwrite: bool,
    **reading: Any,
) -> None:
    """Fit the models to your stations, and rank them by their error on records held out.

    Needs measured GHI, or both sunshine and cloud; one site is enough. Writes fits.nc, which
    `geosolar run --model` can apply to other stations, with tables and figures.

    \b
    Examples:
      geosolar fit stations.csv -o fits
      geosolar fit site.csv --form angstrom --season summer=2-9 --season winter=10-1
      geosolar fit bmd.csv --form cloud-to-sunshine-2 --zones 23.5
    """
    with without_garbage_collection():
        from threadpoolctl import threadpool_limits

        from geosolar.export.staging import staged
        from geosolar.geography.zones import parse_zones
        from geosolar.ranking.calibration import choose_forms
        from geosolar.ranking.partition import make_seasons
        from geosolar.stations.observations import read
        from geosolar.study.fit_study import ALWAYS_WRITTEN, write_fit_study

    # Refuse a mistyped option before reading anything.
    names = [form.name for form in choose_forms(n for text in forms for n in text.split(","))]
    parallels = None if zones is None else parse_zones(zones)
    make_seasons(seasons)
    out = output or Path("out")
    with staged(out, "fit", overwrite, ALWAYS_WRITTEN) as folder, progress_bars() as progress:
        records = read(list(observations), progress=progress, **reading).observations
        with threadpool_limits(1):  # the matrices are too small to share out
            study = write_fit_study(
                records,
                folder,
                progress,
                forms=names,
                by=by or ("zone" if parallels else "all"),
                zones=parallels,
                seasons=seasons,
                yearly=yearly,
                method=method,
            )
    show_notes(study.notes)
    _show(study)
    click.echo(f"\nWrote fits.nc, tables and figures to {printable(str(out))}")


def _show(study: "FitStudy") -> None:
    from geosolar.ranking.holdout import SCHEMES
    from geosolar.ranking.zoning import zoning_sentences

    ranking, fits = study.tables["ranking"], study.tables["fits"]
    for target, part in ranking.groupby("target"):
        click.echo(f"\n{_QUANTITIES[str(target)]}, {SCHEMES[part['validation'].iloc[0]]}:")
        _show_ranking(part, divided=len(fits) > fits["form"].nunique())
        _show_coefficients(fits[fits["form"] == part["form"].iloc[0]])
    if ranking.empty:
        click.echo("\nThere are too few records to hold any out, so nothing is ranked.")
        _show_coefficients(fits[fits["form"] == fits["form"].iloc[0]])
    if not (routes := study.tables["routes"]).empty:
        errors = ", ".join(f"{row.rmse:.3f} {row.route}" for row in routes.itertuples())
        click.echo(f"\nRMSE of GHI on the same records: {errors}.")
    for sentence in zoning_sentences(study.tables["zoning"]):
        click.echo(f"\n{sentence}")


def _show_ranking(part: "pd.DataFrame", divided: bool) -> None:
    headers = {"rank": "", "form": "form", "n": "n", "rmse": "RMSE", "rrmse": "RMSE %"}
    headers |= {"mbe": "MBE", "verdict": "t test"}
    if divided:
        headers["pooled_rmse"] = "RMSE pooled"
    if part["n"].nunique() > 1 and part["shared_rmse"].notna().any():
        headers["shared_rmse"] = "RMSE on shared records"
    shown = part.head(_SHOWN)[list(headers)].rename(columns=headers)
    shown["RMSE %"] = shown["RMSE %"].map("{:.1f}".format)
    click.echo(shown.to_string(index=False, float_format="{:.3f}".format, na_rep="-"))
    if len(part) > _SHOWN:
        click.echo(f"and {len(part) - _SHOWN} more in tables/ranking.csv")


def _show_coefficients(own: "pd.DataFrame") -> None:
    click.echo(f"\n{own['form'].iloc[0]}: {own['equation'].iloc[0]}")
    for _, row in own.head(_SHOWN).dropna(axis=1, how="all").iterrows():
        names = [name for name in row.index if f"{name}_stderr" in row]
        values = [  # a subset search gives the terms that it left out a coefficient of 0
            f"{name} = {row[name]:.4g} ± {row[f'{name}_stderr']:.2g}" for name in names if row[name]
        ]
        place = f"{printable(row['group'])}, {printable(row['season'])}: " * (len(own) > 1)
        click.echo(f"  {place}{', '.join(values)}")
    if len(own) > _SHOWN:
        click.echo(f"  and {len(own) - _SHOWN} more in tables/fits.csv")
