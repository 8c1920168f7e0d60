"""Speed and memory, beside PyKrige, GSTools and R's gstat in the same run.

    python scripts/benchmark_speed.py [--data FOLDER] [--part NAME]...

FOLDER holds the Bangladesh example's three files, as GEOSOLAR_DATA_DIR does. The parts "solve",
"network" and "clustered" use synthetic stations. Needs the extra "benchmark", and an idle machine.
"""

import argparse
import os
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import psutil
import rasterio
from pykrige.ok import OrdinaryKriging
from scipy.spatial.distance import cdist
from threadpoolctl import threadpool_limits

import geosolar as gs
from geosolar import sun
from geosolar.export.netcdf import writing_netcdf
from geosolar.export.rasters import compressing, drafting, plan_rasters
from geosolar.export.streaming import THREADS, computer, stream
from geosolar.kriging.covariance import Covariance
from geosolar.kriging.network import Component, Network
from geosolar.kriging.patches import PatchSolver
from geosolar.kriging.solver import ExactSolver
from geosolar.mapping.drifts import map_bounds
from geosolar.mapping.options import Options
from geosolar.mapping.surface import fit_surface
from geosolar.notes import Notes
from geosolar.sphere import to_points
from geosolar.study.examples import BANGLADESH, obtain

SHARED = Covariance("exponential", 120.0, 0.2, 0.05)
MONTHLY = [replace(SHARED, range_km=80.0 + 10 * month) for month in range(12)]
GSTAT = """
suppressMessages({library(sp); library(gstat)})
stations <- read.csv("stations.csv"); cells <- read.csv("cells.csv")
coordinates(stations) <- ~x + y; coordinates(cells) <- ~x + y
model <- vgm(0.2, "Exp", 120, 0.01)
seconds <- system.time(for (month in 11:0)
  found <- krige(as.formula(paste0("m", month, "~1")), stations, cells, model, debug.level = 0))
writeLines(format(c(seconds[["elapsed"]], found$var1.pred, found$var1.var), digits = 15), "out.txt")
"""


def timed(work: Callable[[], Any], repeats: int = 1) -> tuple[float, Any]:
    """The median time, and the last result."""
    seconds = []
    for _ in range(repeats):
        start = time.perf_counter()
        result = work()
        seconds.append(time.perf_counter() - start)
    return float(np.median(seconds)), result


def command(*arguments: object) -> tuple[float, float]:
    """Seconds and peak MiB of `geosolar ...` in a new process."""
    start, peak = time.perf_counter(), 0
    words = [sys.executable, "-m", "geosolar", *map(str, arguments)]
    with tempfile.TemporaryFile() as log, psutil.Popen(words, stdout=log, stderr=log) as process:
        while process.poll() is None:
            try:
                peak = max(peak, process.memory_info().rss)
            except psutil.Error:
                break
            time.sleep(0.01)
        if process.wait():
            log.seek(0)
            sys.exit(log.read().decode())
    return time.perf_counter() - start, peak / 2**20


def native(xy: Any, values: Any, cells: Any, covariances: list[Covariance]) -> Any:
    """On a plane, so that every peer has the same distances. It includes the factorisation."""
    points, places = (np.pad(array, ((0, 0), (0, 1))) for array in (xy, cells))
    columns = np.array_split(values, len(covariances), axis=1)
    with threadpool_limits(1), ThreadPoolExecutor(THREADS) as pool:
        solver = ExactSolver(
            [
                Component(Network.plain(points, own), c, np.ones(own.shape[1]))
                for own, c in zip(columns, covariances, strict=True)
            ]
        )
        found = np.empty((2, 12, len(places)))

        def fill(start: int) -> None:
            block = slice(start, start + 8192)
            found[0, :, block], found[1, :, block] = solver.predict(
                places[block], places[block, :0]
            )

        list(pool.map(fill, range(0, len(places), 8192)))
    return found


def pykrige(xy: Any, values: Any, cells: Any, covariances: list[Covariance]) -> Any:
    found = []
    for column, c in zip(values.T, covariances, strict=True):
        variogram = {"psill": c.sill, "range": 3 * c.range_km, "nugget": c.sill * c.nugget}
        model = OrdinaryKriging(*xy.T, column, "exponential", variogram)
        found.append(model.execute("points", *cells.T, backend="C"))
    return np.stack(found, axis=1)


def gstools(xy: Any, values: Any, cells: Any) -> Any:
    import gstools

    model = gstools.Exponential(dim=2, var=0.2, len_scale=120.0, nugget=0.01)
    return np.stack([gstools.krige.Ordinary(model, xy.T, z)(cells.T) for z in values.T], axis=1)


def gstat(xy: Any, values: Any, cells: Any, work: Path) -> tuple[float, Any] | None:
    """Its own time for twelve months, without R's start-up, and the first month's results."""
    names = ["x", "y", *(f"m{month}" for month in range(12))]
    pd.DataFrame(np.hstack([xy, values]), columns=names).to_csv(work / "stations.csv", index=False)
    pd.DataFrame(cells, columns=names[:2]).to_csv(work / "cells.csv", index=False)
    (work / "gstat.R").write_text(GSTAT)
    if not shutil.which("Rscript") or subprocess.run(["Rscript", "gstat.R"], cwd=work).returncode:
        return None
    numbers = np.loadtxt(work / "out.txt")
    return numbers[0], numbers[1:].reshape(2, 1, -1)


def solve(work: Path) -> None:
    random = np.random.default_rng(0)
    for count, size in ((34, 400_000), (300, 160_000)):
        xy, cells = random.uniform(0, 500, (count, 2)), random.uniform(0, 500, (size, 2))
        given = xy, random.normal(4.5, 0.4, (count, 12)), cells
        compare_solvers(given, f"{count} stations, {size:,} cells", work)


def compare_solvers(given: tuple[Any, Any, Any], title: str, work: Path) -> None:
    def show(name: str, seconds: float, theirs: Any, share: float = 1) -> None:
        gap = np.abs(ours[:, : theirs.shape[1], : theirs.shape[2]] - theirs).max()
        assert gap < 1e-6, f"{name} differs by {gap}"
        print(f"  {name}: {seconds / share:.1f} s, {seconds / share / mine:.1f} times as long")

    mine, ours = timed(lambda: native(*given, [SHARED]), 5)
    print(f"{title}, one correlation: {mine:.2f} s")
    show("PyKrige (C)", *timed(lambda: pykrige(*given, [SHARED] * 12)))
    tenth = given[0], given[1], given[2][: len(given[2]) // 10]
    show("GSTools, from a tenth of the cells", *timed(lambda: gstools(*tenth)), 0.1)
    if found := gstat(*tenth, work):
        show("gstat, from a tenth of the cells", *found, 0.1)
    mine, ours = timed(lambda: native(*given, MONTHLY), 3)
    print(f"{title}, a variogram for each month: {mine:.2f} s")
    show("PyKrige (C)", *timed(lambda: pykrige(*given, MONTHLY)))


def bangladesh(work: Path, resolution: str, *more: str) -> tuple[float, float]:
    flags = "--region", "Bangladesh", "--resolution", resolution, "--overwrite", *more
    return command("run", obtain(BANGLADESH[0]), *flags, "-o", work / "bangladesh")


def whole_command(work: Path) -> None:
    mine = np.median([bangladesh(work, "0.004deg", "--outputs", "stack")[0] for _ in range(3)])
    estimates = gs.open_dataset(work / "bangladesh/stations.nc").dropna("station", subset=["ghi"])
    grid = gs.Grid.covering("Bangladesh", "0.004deg")
    places = estimates["longitude"], estimates["latitude"]

    def peer() -> None:
        for month in estimates["ghi"].T:
            OrdinaryKriging(*places, month, "exponential").execute(
                "grid", grid.x, grid.y, backend="C"
            )

    theirs = timed(peer)[0]
    print(f"Whole command, Bangladesh at 0.004°, stack: {mine:.1f} s")
    print(f"  PyKrige's C solve alone: {theirs:.1f} s, {theirs / mine:.1f} times as long")


def scale(work: Path) -> None:
    coarse, fine = bangladesh(work, "316m"), bangladesh(work, "100m")
    print(f"Bangladesh, all outputs, at 100 m: {fine[0]:.0f} s, {fine[1]:.0f} MiB")
    print(f"  at 316 m: {coarse[0]:.0f} s, {coarse[1]:.0f} MiB")
    print(f"  ten times the cells take {fine[0] / coarse[0]:.1f} times as long")
    shares(work)


def shares(work: Path) -> None:
    """The stages overlap in threads, so each is what it adds to the processor time."""
    estimates = gs.open_dataset(work / "bangladesh/stations.nc")
    atlas = gs.krige(estimates, gs.Grid.covering("Bangladesh", "200m"))
    spent, last = {}, time.process_time()

    def lap(name: str, less: str = "") -> None:
        nonlocal last
        spent[name], last = time.process_time() - last - spent.get(less, 0), time.process_time()

    with computer() as here:
        for _ in stream(atlas, here):
            pass
        lap("solving")
        rasters = plan_rasters(atlas, stack=True, months=True)
        with drafting(atlas, rasters, work) as drafts:
            for tile in stream(atlas, here):
                drafts.add(*tile)
        lap("writing GeoTIFF drafts", less="solving")
        with compressing(rasters, work):
            pass
        lap("compressing GeoTIFFs")
        with writing_netcdf(atlas, work / "ghi.nc") as add:
            for tile in stream(atlas, here):
                add(*tile)
        lap("compressing and writing NetCDF", less="solving")
    total = sum(spent.values())
    print("  processor time:", ", ".join(f"{name} {s / total:.0%}" for name, s in spent.items()))


def study(work: Path) -> None:
    seconds, peak = command("example", "bangladesh", "-o", work / "study")
    print(f"The Bangladesh study, with figures: {seconds:.0f} s, {peak:.0f} MiB")


def network(work: Path, count: int = 5000) -> None:
    random = np.random.default_rng(0)
    lon, lat = random.uniform(0, 32, count), random.uniform(0, 32, count)
    points = to_points(lon, lat)
    matrix = np.exp(cdist(points, points) / -400) + 0.03 * np.eye(count)
    k = 0.55 + 0.05 * np.linalg.cholesky(matrix) @ random.normal(size=(count, 12))
    table = {
        "station": np.repeat([f"synthetic {number}" for number in range(count)], 12),
        "latitude": lat.repeat(12),
        "longitude": lon.repeat(12),
        "month": np.tile(sun.MONTHS, count),
        "ghi_kwh": (k * sun.monthly_extraterrestrial(lat)).ravel(),
    }
    pd.DataFrame(table).to_csv(work / "synthetic.csv", index=False)
    flags = "--region", "0,0,32,32", "--resolution", "0.01deg", "-o", work / "network"
    seconds, peak = command("run", work / "synthetic.csv", *flags)
    print(f"{count:,} synthetic stations on 10.2 million cells: {seconds:.0f} s, {peak:.0f} MiB")

    # The same covariance and stations, solved exactly, against the files at 3,000 cells.
    estimates = gs.open_dataset(work / "network/stations.nc")
    grid = gs.Grid.covering("0,0,32,32", "0.01deg")
    with threadpool_limits(1):
        mapped = fit_surface(estimates, map_bounds(grid.region, lon, lat), Options(), Notes())
    solver = ExactSolver(mapped.climate.posterior.components)
    row, column = random.integers(0, grid.width, (2, 3000))
    exact = replace(mapped.surface, solver=solver).predict(grid.x[column], grid.y[row])
    with rasterio.open(work / "network/ghi_monthly.tif") as file:
        gaps = np.abs(file.read()[:, row, column] - exact["ghi"]) / exact["ghi_stderr"]
    print(
        f"  from the exact solve: {gaps.max():.3f} standard errors at most, mean {gaps.mean():.4f}"
    )


def clustered(_: Path) -> None:
    """The hard case for local patches: dense clusters, wide gaps, and places beyond the edge."""
    random = np.random.default_rng(0)
    towns = random.uniform(0, 22, (2, 12))[:, random.integers(0, 12, 2100)]
    lonlat = np.hstack([random.normal(towns, 0.7), random.uniform(0, 22, (2, 400))])
    points, places = to_points(*lonlat), to_points(*random.uniform(-1, 23, (2, 4000)))
    covariance = Covariance("exponential", 400.0, 1.0, 0.05)
    matrix = covariance.correlation(cdist(points, points)) + 0.05 * np.eye(2500)
    stations = Network.plain(points, np.linalg.cholesky(matrix) @ random.normal(size=(2500, 12)))
    whole = [Component(stations, covariance, np.ones(12))]
    values, variances = ExactSolver(whole).predict(places, places[:, :0])
    patched = PatchSolver(whole).predict(places, places[:, :0])[0]
    gaps = np.abs(patched - values) / np.sqrt(variances)
    print(
        f"2,500 synthetic stations in clusters, from the exact solve: {gaps.max():.2f} standard "
        f"errors at most, {np.quantile(gaps, 0.99):.3f} at the 99th percentile"
    )


def start_up(_: Path) -> None:
    mine = np.median([command("--help")[0] for _ in range(9)])
    bare = timed(lambda: subprocess.run([sys.executable, "-c", "import numpy"], check=True), 9)[0]
    print(f"geosolar --help: {mine:.2f} s; importing NumPy alone: {bare:.2f} s")


PARTS = {
    "solve": solve,
    "command": whole_command,
    "scale": scale,
    "study": study,
    "network": network,
    "clustered": clustered,
    "help": start_up,
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--data", type=Path)
    parser.add_argument("--part", action="append", choices=PARTS)
    arguments = parser.parse_args()
    if arguments.data:
        os.environ["GEOSOLAR_DATA_DIR"] = str(arguments.data)
    print(f"{THREADS} threads")
    for name in arguments.part or PARTS:
        with tempfile.TemporaryDirectory() as work:
            PARTS[name](Path(work))


if __name__ == "__main__":
    main()
