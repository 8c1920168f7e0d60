"""Held-out error on the French network, beside Ångström-Prescott plus PyKrige.

    python scripts/benchmark_accuracy.py FOLDER [--seeds 10] [--case NAME]...

FOLDER holds Météo-France's monthly files for 2024. In each of five folds the test stations are
removed whole; both chains then start from the same checked records. The peer is written out here
with NumPy and PyKrige alone, and is given the best of its three variograms in hindsight.
"""

import argparse
import logging
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr
from pykrige.ok import OrdinaryKriging
from threadpoolctl import threadpool_limits

import geosolar as gs
from geosolar import sun
from geosolar.mapping.options import Options
from geosolar.mapping.surface import fit_surface
from geosolar.notes import Notes
from geosolar.stations.quality.flagged import usable
from geosolar.stations.quality.pyranometers import check_pyranometers

FOLDS = 5
VARIOGRAMS = ("linear", "spherical", "exponential")
BOUNDS = (-6.0, 41.0, 10.0, 52.0)
Z95 = 1.6449

Random = np.random.Generator


@dataclass(frozen=True)
class Case:
    """``stations`` picks the network; ``degrade`` changes what a fold's training stations hold."""

    title: str
    stations: Callable[[xr.Dataset, Random], np.ndarray]
    degrade: Callable[[xr.Dataset, Random], xr.Dataset]
    with_temperature_stations: bool = False
    split_at: float | None = None  # a parallel: train north of it, and test south of it


def complete(data: xr.Dataset, *names: str) -> np.ndarray:
    return np.flatnonzero(data[list(names)].to_dataarray().notnull().all(("variable", "time")))


def both(data: xr.Dataset, _: Random) -> np.ndarray:
    return complete(data, "ghi", "sunshine")


def some(count: int) -> Callable[[xr.Dataset, Random], np.ndarray]:
    return lambda data, random: random.choice(both(data, random), count, replace=False)


def mountains(data: xr.Dataset, random: Random) -> np.ndarray:
    """45 pyranometers in and around the Alps, the Jura and the Massif Central."""
    found = complete(data, "ghi")
    lon, lat = data["longitude"].values[found], data["latitude"].values[found]
    return random.choice(found[(lon > 2) & (lon < 8) & (lat < 47.5)], 45, replace=False)


def unchanged(data: xr.Dataset, _: Random) -> xr.Dataset:
    return data


def pyranometers(count: int) -> Callable[[xr.Dataset, Random], xr.Dataset]:
    def keep(data: xr.Dataset, random: Random) -> xr.Dataset:
        kept = data["station"][random.choice(complete(data, "ghi", "sunshine"), count, False)]
        return data.assign(ghi=data["ghi"].where(data["station"].isin(kept)))

    return keep


def unreliable(data: xr.Dataset, random: Random) -> xr.Dataset:
    """Made-up faults: 3% scatter in every calibration, and a quarter 10-25% off or drifting."""
    factor = np.ones(data["ghi"].shape) * random.normal(1, 0.03, (data.sizes["station"], 1))
    measuring = complete(data, "ghi")
    for station in random.choice(measuring, round(len(measuring) / 4), replace=False):
        size = random.uniform(0.1, 0.25) * random.choice([-1, -1, 1])
        factor[station] *= 1 + size * (np.linspace(0, 1.5, 12) if random.random() < 0.4 else 1)
    return data.assign(ghi=data["ghi"] * factor)


def chained(*steps: Callable[[xr.Dataset, Random], xr.Dataset]) -> Callable[..., xr.Dataset]:
    def apply(data: xr.Dataset, random: Random) -> xr.Dataset:
        for step in steps:
            data = step(data, random)
        return data

    return apply


def without_sunshine(data: xr.Dataset, _: Random) -> xr.Dataset:
    return data.assign(sunshine=data["sunshine"] * np.nan)


CASES = {
    "five": Case("Five pyranometers, sunshine at the rest", both, pyranometers(5)),
    "sparse": Case("34 stations, five pyranometers", some(34), pyranometers(5)),
    "all": Case("All pyranometers", both, unchanged),
    "forty": Case("40 stations, all pyranometers", some(40), unchanged),
    "mountains": Case("45 stations in and around mountains", mountains, unchanged),
    "mountains-five": Case("The same with five pyranometers", mountains, pyranometers(5)),
    "faulty": Case("45 pyranometers, unreliable", some(45), unreliable),
    "faulty-alone": Case(
        "The same with no sunshine", some(45), chained(unreliable, without_sunshine)
    ),
    "faulty-eight": Case(
        "45 stations, eight unreliable pyranometers", some(45), chained(pyranometers(8), unreliable)
    ),
    "poor": Case("34 stations, plus 300 with temperature only", some(34), pyranometers(5), True),
    "ten": Case("Ten stations, five pyranometers", some(10), pyranometers(5)),
    "ten-poor": Case("The same, plus 300 with temperature only", some(10), pyranometers(5), True),
    "north": Case("The south, from the north alone", both, pyranometers(5), False, 46.5),
    "north-poor": Case(
        "The same, plus 300 with temperature only", both, pyranometers(5), True, 46.5
    ),
}


def folds(data: xr.Dataset, case: Case, seed: int) -> Iterator[tuple[xr.Dataset, xr.Dataset]]:
    random = np.random.default_rng(seed)
    stations = random.permutation(case.stations(data, random))
    for fold in range(FOLDS):
        test = stations[fold::FOLDS]
        kept = np.setdiff1d(stations, test)
        if case.split_at:
            north = data["latitude"].values > case.split_at
            kept, test = kept[north[kept]], test[~north[test]]
        train = case.degrade(data.isel(station=kept), random)
        if case.with_temperature_stations:
            plain = np.flatnonzero(data["ghi"].isnull().all("time"))
            chosen = np.random.default_rng([seed, fold]).choice(plain, 300, replace=False)
            added = without_sunshine(data.isel(station=chosen), random)
            train = xr.concat([train, added], "station")
        yield train, data.isel(station=test)


def peer(train: xr.Dataset, test: xr.Dataset) -> dict[str, np.ndarray]:
    h0 = sun.monthly_extraterrestrial(train["latitude"])
    s, ghi = (
        train["sunshine"].values / sun.monthly_day_length(train["latitude"]),
        train["ghi"].values,
    )
    if (paired := np.isfinite(s + ghi)).any():
        line = np.polyfit(s[paired], (ghi / h0)[paired], 1)
        ghi = np.where(np.isnan(ghi), np.polyval(line, s) * h0, ghi)
    found = {name: np.empty(test["ghi"].shape) for name in VARIOGRAMS}
    for month, name in ((month, name) for month in range(12) for name in VARIOGRAMS):
        known = np.isfinite(ghi[:, month])
        places = train["longitude"].values[known], train["latitude"].values[known]
        model = OrdinaryKriging(*places, ghi[known, month], name, coordinates_type="geographic")
        found[name][:, month] = model.execute("points", test["longitude"], test["latitude"])[0]
    return found


def ours(train: xr.Dataset, test: xr.Dataset) -> dict[str, np.ndarray]:
    """The default chain, from the pyranometer checks on, evaluated at the stations' places."""
    train = train.assign({f"{name}_flag": xr.zeros_like(train[name], "int32") for name in train})
    check_pyranometers(train, Notes())
    surface = fit_surface(gs.estimate(train), BOUNDS, Options(), Notes()).surface
    return surface.predict(test["longitude"].values, test["latitude"].values)


def score(data: xr.Dataset, case: Case, seed: int, run_peer: Callable = peer) -> dict[str, float]:
    runs = [
        (test["ghi"].values, ours(train, test), run_peer(train, test))
        for train, test in folds(data, case, seed)
    ]
    truth = np.concatenate([run[0] for run in runs])
    layers = {name: np.concatenate([run[1][name].T for run in runs]) for name in runs[0][1]}
    theirs = [np.concatenate([run[2][name] for run in runs]) - truth for name in VARIOGRAMS]
    errors = layers["ghi"] - truth
    rmse, peer_rmse = np.sqrt(np.mean(errors**2)), min(np.sqrt(np.mean(e**2)) for e in theirs)
    annual = np.abs(errors @ sun.MONTH_WEIGHTS)
    return {
        "geosolar %": 100 * rmse / truth.mean(),
        "peer %": 100 * peer_rmse / truth.mean(),
        "ratio": rmse / peer_rmse,
        "monthly cover": np.mean(np.abs(errors) <= Z95 * layers["ghi_stderr"]),
        "annual cover": np.mean(annual <= Z95 * layers["ghi_annual_stderr"]),
    }


def load(folder: Path) -> xr.Dataset:
    logging.getLogger("geosolar").setLevel(logging.ERROR)
    return usable(gs.read_observations(folder, period=2024)).transpose("station", "time")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path)
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument("--first-seed", type=int, default=300, help="lower ones set the defaults")
    parser.add_argument("--case", action="append", choices=CASES)
    arguments = parser.parse_args()
    data = load(arguments.folder)
    print(f"{len(complete(data, 'ghi', 'sunshine'))} stations have GHI and sunshine all year.\n")
    print("| Case | RMSE | Peer's RMSE | Ratio (range) | Monthly cover | Annual cover |")
    print("|---|---|---|---|---|---|")
    seeds = range(arguments.first_seed, arguments.first_seed + arguments.seeds)
    for name in arguments.case or CASES:
        with threadpool_limits(1):
            table = pd.DataFrame(score(data, CASES[name], seed) for seed in seeds)
        mean, ratios = table.mean(), table["ratio"]
        print(
            f"| {CASES[name].title} | {mean['geosolar %']:.2f}% | {mean['peer %']:.2f}% "
            f"| {mean['ratio']:.3f} ({ratios.min():.2f}-{ratios.max():.2f}) "
            f"| {mean['monthly cover']:.0%} | {mean['annual cover']:.0%} |",
            flush=True,
        )


if __name__ == "__main__":
    main()
