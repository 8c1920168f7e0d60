"""Held-out error on ten real networks, beside the Global Solar Atlas and a PyKrige script.

    python scripts/benchmark_accuracy.py FOLDER [--pykrige] [--case NAME]... [--network NAME]...

FOLDER holds the networks that real_networks.py names, the atlas at 10′ and NASA SSE. The stations
with twelve months of GHI are cut into five folds. A fold is removed whole, before any check or fit.

The atlas is annual, so its months are its year shaped by NASA SSE. A station that reads over 30%
below it is left out of both scores. The PyKrige script is written out here with NumPy and PyKrige
alone, is scored at every station, and is given the best of its three variograms in hindsight.

While a network is scored, the worldwide models and the fields' priors are fitted again without it.
--as-shipped uses the package's own instead.
"""

import argparse
import warnings
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import rasterio
import xarray as xr
from fit_worldwide import fields_of, normals, priors_from, worldwide_sets
from held_out_cases import CASES, TEN, complete, folds
from pykrige.ok import OrdinaryKriging
from real_networks import bounds_of, read_networks, unchecked
from scipy.ndimage import distance_transform_edt, map_coordinates
from threadpoolctl import threadpool_limits

import geosolar as gs
from geosolar.core import sun
from geosolar.core.metrics import Z95
from geosolar.core.notes import Notes
from geosolar.core.priors import PRIORS, Priors
from geosolar.geography.background import clearness_at
from geosolar.mapping.kriging_options import NONE, USE, Options
from geosolar.mapping.surface import fit_surface
from geosolar.models.published import PUBLISHED
from geosolar.references.dataset import values_at
from geosolar.stations.quality.pyranometers import check_pyranometers
from geosolar.stations.quality.screening import usable

VARIOGRAMS = ("linear", "spherical", "exponential")
LEAST_OF_ATLAS = 0.7  # a pyranometer that reads less than this share of the atlas is broken


@dataclass(frozen=True)
class Job:
    network: str
    case: str
    seed: int
    data: xr.Dataset
    atlas: xr.DataArray  # the peer's months at each station
    guides: tuple[xr.Dataset, ...]
    sets: dict  # the worldwide models' coefficients and errors, if they were fitted again
    priors: Priors


def atlas_months(folder: Path, data: xr.Dataset, sse: xr.Dataset) -> xr.DataArray:
    """Bilinear between the atlas's cells, with its gaps taken from the nearest cell."""
    lon, lat = data["longitude"].to_numpy(), data["latitude"].to_numpy()
    with rasterio.open(folder / "rasters/global-solar-atlas-world-10min.tif") as file:
        cells, (left, _, _, top), side = file.read(1, masked=True), file.bounds, file.res[0]
        nearest = distance_transform_edt(cells.mask, return_distances=False, return_indices=True)
        filled = cells.data[tuple(nearest)] * file.scales[0]
    year = map_coordinates(filled, [(top - lat) / side - 0.5, (lon - left) / side - 0.5], order=1)
    seasons = values_at(sse, lon, lat, smooth=True)
    return data["ghi"].copy(data=seasons * (year / (seasons @ sun.MONTH_WEIGHTS))[:, None])


def dimmed(data: xr.Dataset, share: float) -> xr.Dataset:
    """The network with its GHI scaled, to lie this share below the background on average."""
    scored = data.isel(station=complete(data, "ghi"))
    h0 = sun.monthly_extraterrestrial(scored["latitude"])
    background = clearness_at(scored["longitude"], scored["latitude"]) * h0
    return data.assign(ghi=data["ghi"] * (1 - share) * background.sum() / scored["ghi"].sum())


def pykrige(train: xr.Dataset, test: xr.Dataset, record: str) -> np.ndarray:
    """(variograms, stations, months): measured GHI, else a fitted line, else FAO-56 or Black."""
    h0, ghi = sun.monthly_extraterrestrial(train["latitude"]), train["ghi"].to_numpy()
    if record in train:
        x = train[record].to_numpy()
        x = x / (8 if record == "cloud" else sun.monthly_day_length(train["latitude"]))
        line = [-0.458, -0.340, 0.803] if record == "cloud" else [0.5, 0.25]
        if (paired := np.isfinite(x + ghi)).any():
            line = np.polyfit(x[paired], (ghi / h0)[paired], 1)
        ghi = np.where(np.isnan(ghi), np.polyval(line, x) * h0, ghi)
    places = np.array([train["longitude"], train["latitude"]])
    found = np.empty((len(VARIOGRAMS), *test["ghi"].shape))
    for month, values in enumerate(ghi.T):
        known = np.isfinite(values)
        # Two stations at one place would crash PyKrige.
        distinct, place = np.unique(places[:, known], axis=1, return_inverse=True)
        means = np.bincount(place.ravel(), values[known]) / np.bincount(place.ravel())
        for index, name in enumerate(VARIOGRAMS):
            model = OrdinaryKriging(*distinct, means, name, coordinates_type="geographic")
            found[index, :, month] = model.execute("points", test["longitude"], test["latitude"])[0]
    return found


def ours(job: Job, train: xr.Dataset, test: xr.Dataset, background: str) -> np.ndarray:
    """The default chain from the pyranometer checks on: GHI and its error, by month and year."""
    train = train.assign({f"{name}_flag": xr.zeros_like(train[name], "int32") for name in train})
    check_pyranometers(train, Notes(), background == USE)
    if not usable(train).to_dataarray().notnull().any():  # the checks took the only pyranometer
        train = train.isel(station=[])
    guides = job.guides if background == USE else ()
    options = Options(guides=guides, background=background, priors=job.priors)
    surface = fit_surface(gs.estimate(train), bounds_of(job.data), options, Notes()).surface
    found = surface.predict(test["longitude"].values, test["latitude"].values)
    ends = ("", "_stderr")
    return np.array([np.vstack([found[f"ghi{e}"], found[f"ghi_annual{e}"]]).T for e in ends])


def rms(errors: np.ndarray) -> float:
    return float(np.sqrt(np.mean(errors**2)))


def with_year(months: np.ndarray) -> np.ndarray:
    return np.column_stack([months, months @ sun.MONTH_WEIGHTS])


def beside_atlas(job: Job, splits: list) -> dict[str, float]:
    truth = with_year(np.vstack([test["ghi"] for _, test in splits]))
    atlas = with_year(np.vstack([job.atlas.sel(station=test["station"]) for _, test in splits]))
    mine, stderr = np.hstack([ours(job, train, test, USE) for train, test in splits])
    sound = truth[:, 12] > LEAST_OF_ATLAS * (1 - CASES[job.case].dimming) * atlas[:, 12]
    errors, theirs, truth = (mine - truth)[sound], (atlas - truth)[sound], truth[sound]
    inside = np.abs(errors) <= Z95 * stderr[sound]
    return {
        "year %": 100 * rms(errors[:, 12]) / truth[:, 12].mean(),
        "atlas's %": 100 * rms(theirs[:, 12]) / truth[:, 12].mean(),
        "year ratio": rms(errors[:, 12]) / rms(theirs[:, 12]),
        "month ratio": rms(errors[:, :12]) / rms(theirs[:, :12]),
        "bias %": 100 * errors[:, 12].mean() / truth[:, 12].mean(),
        "cover %": 100 * inside[:, :12].mean(),
        "year cover %": 100 * inside[:, 12].mean(),
    }


def beside_pykrige(job: Job, splits: list) -> dict[str, float]:
    truth = np.vstack([test["ghi"] for _, test in splits])
    theirs = np.hstack([pykrige(train, test, CASES[job.case].record) for train, test in splits])
    best = min(rms(one - truth) for one in theirs)
    found = {"PyKrige's %": 100 * best / truth.mean()}
    for label, background in (("", USE), ("alone: ", NONE)):
        mine, stderr = np.hstack([ours(job, *split, background) for split in splits])[..., :12]
        found[f"{label}ratio"] = rms(mine - truth) / best
        found[f"{label}cover %"] = 100 * np.mean(np.abs(mine - truth) <= Z95 * stderr)
    return found


def score(job: Job, with_pykrige: bool) -> dict[str, object]:
    for name, (coefficients, errors) in job.sets.items():
        season = replace(PUBLISHED[name].seasons[0], coefficients=tuple(coefficients))
        PUBLISHED[name] = replace(PUBLISHED[name], seasons=(season,), errors=errors)
    case = CASES[job.case]
    data = dimmed(job.data, case.dimming) if case.dimming else job.data
    with threadpool_limits(1), warnings.catch_warnings(action="ignore"):
        splits = list(folds(job.network, data, case, job.seed))
        found = (beside_pykrige if with_pykrige else beside_atlas)(job, splits)
    return {"case": job.case, "network": job.network, **found}


def jobs(arguments: argparse.Namespace) -> Iterator[Job]:
    networks = read_networks(arguments.folder, further=True)
    table = normals(networks)
    fields = {} if arguments.as_shipped else fields_of(networks)
    for name in arguments.network or TEN:
        sets, priors, data = {}, PRIORS, unchecked(networks[name])
        if not arguments.as_shipped:
            sets = worldwide_sets(table[table["network"] != name])
            priors = priors_from(fields, without=name)
        sse = gs.read_reference(
            arguments.folder / "nasa-sse/22yr_swv_dwn.gz", bounds=bounds_of(data)
        )
        atlas, guides = atlas_months(arguments.folder, data, sse), (sse,) * arguments.with_sse
        for key in arguments.case or CASES:
            case = CASES[key]
            if name in (case.beside_pykrige if arguments.pykrige else case.networks):
                # One pyranometer is a lottery, and is cheap to draw again.
                draws = {0: 1, 1: 8 * arguments.seeds}.get(case.stations, arguments.seeds)
                for seed in range(1 if case.halves else draws):
                    seed += arguments.first_seed
                    yield Job(name, key, seed, data, atlas, guides, sets, priors)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path)
    parser.add_argument("--pykrige", action="store_true", help="the peer, in place of the atlas")
    parser.add_argument("--with-sse", action="store_true", help="give NASA SSE as a reference")
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--first-seed", type=int, default=300, help="lower ones shaped the model")
    parser.add_argument("--case", action="append", choices=CASES)
    parser.add_argument("--network", action="append", choices=TEN)
    parser.add_argument("--as-shipped", action="store_true")
    arguments = parser.parse_args()
    with ProcessPoolExecutor() as pool:
        table = pd.DataFrame(
            pool.map(partial(score, with_pykrige=arguments.pykrige), jobs(arguments))
        )
    table["case"] = pd.Categorical(table["case"], CASES)
    means = table.groupby(["case", "network"], observed=True).mean()
    print(means.round(3).to_string())
    print(
        "\nMeans of each case:",
        means.groupby("case", observed=True).mean().round(3).to_string(),
        sep="\n",
    )
    headline = ["all", "five", "none"] + ["cloud"] * arguments.pykrige
    chosen = means[means.index.get_level_values("case").isin(headline)]
    print(f"\nOver the {len(chosen)} cases of {', '.join(headline)}:")
    print(chosen.agg(["mean", "median", "min", "max"]).round(3).to_string())


if __name__ == "__main__":
    main()
