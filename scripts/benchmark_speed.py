"""Speed and memory, beside PyKrige, GSTools, R's gstat, GDAL and an earlier release in one run.

    python scripts/benchmark_speed.py FOLDER [--part NAME]... [--release FOLDER|COMMIT]

FOLDER holds the Bangladesh example's three files, as GEOSOLAR_DATA_DIR does, and brazil.csv and
japan.csv under networks/. The parts "solve", "network" and "clustered" use synthetic stations.
The release is a folder that holds the package, or a commit of this repository. Needs the extra
"benchmark", and an idle machine.
"""

import argparse
import compileall
import io
import logging
import os
import shutil
import subprocess
import sys
import tarfile
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import psutil
import rasterio
from pykrige.ok import OrdinaryKriging
from scipy.spatial.distance import cdist
from threadpoolctl import threadpool_limits

import geosolar as gs
from geosolar.core import sun
from geosolar.core.notes import Notes
from geosolar.core.sphere import to_points
from geosolar.export.streaming import THREADS
from geosolar.kriging.covariance import Covariance
from geosolar.kriging.network import Component, Network
from geosolar.kriging.patches import PatchSolver, solver_for
from geosolar.kriging.solver import ExactSolver
from geosolar.mapping.drifts import map_bounds
from geosolar.mapping.kriging_options import Options
from geosolar.mapping.surface import Mapped, fit_surface
from geosolar.study.examples import BANGLADESH, obtain

ROOT, RELEASE = Path(__file__).parents[1], "2ea217c"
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


class Cost(NamedTuple):
    seconds: float
    processor_seconds: float  # 0 on Windows, which keeps no account of ended processes
    mib: float  # the peak of the resident memory, summed over the command and its worker


def command(*arguments: object, source: Path = ROOT) -> Cost:
    """What `geosolar ...` takes in a new process, by the package in ``source``."""
    start, before, peak = time.perf_counter(), os.times(), 0
    words = [sys.executable, "-m", "geosolar", *map(str, arguments)]
    with (
        tempfile.TemporaryFile() as log,
        psutil.Popen(words, stdout=log, stderr=log, cwd=source) as process,
    ):
        family, looks = [process], 0
        while process.poll() is None:
            with suppress(psutil.Error):  # one of them has just ended
                if (looks := looks + 1) % 25 == 0:  # listing processes is slow
                    family = [process, *process.children(recursive=True)]
                peak = max(peak, sum(one.memory_info().rss for one in family if one.is_running()))
            time.sleep(0.02)
        if process.wait():
            log.seek(0)
            sys.exit(log.read().decode())
    after = os.times()
    used = (
        after.children_user + after.children_system - before.children_user - before.children_system
    )
    return Cost(time.perf_counter() - start, used, peak / 2**20)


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
    """The peers solve a tenth of the cells, and their time is multiplied by ten."""

    def show(name: str, seconds: float, theirs: Any, share: float = 1) -> None:
        gap = np.abs(ours[:, : theirs.shape[1], : theirs.shape[2]] - theirs).max()
        assert gap < 1e-6, f"{name} differs by {gap}"
        print(f"  {name}: {seconds / share:.1f} s, {seconds / share / mine:.1f} times as long")

    mine, ours = timed(lambda: native(*given, [SHARED]), 5)
    print(f"{title}, one correlation: {mine:.2f} s")
    tenth = given[0], given[1], given[2][: len(given[2]) // 10]
    show("PyKrige (C)", *timed(lambda: pykrige(*tenth, [SHARED] * 12)), 0.1)
    show("GSTools", *timed(lambda: gstools(*tenth)), 0.1)
    if found := gstat(*tenth, work):
        show("gstat", *found, 0.1)
    mine, ours = timed(lambda: native(*given, MONTHLY), 3)
    print(f"{title}, a variogram for each month: {mine:.2f} s")
    show("PyKrige (C)", *timed(lambda: pykrige(*tenth, MONTHLY)), 0.1)


def network_file(name: str) -> Path:
    return Path(os.environ["GEOSOLAR_DATA_DIR"]) / "networks" / f"{name}.csv"


def fitted(estimates: Any, grid: gs.Grid) -> Mapped:
    bounds = map_bounds(grid.region, estimates["longitude"].values, estimates["latitude"].values)
    with threadpool_limits(1):
        return fit_surface(estimates, bounds, Options(), Notes())


def real_solve(_: Path) -> None:
    """The map's own model: three seasonal components, four drifts, and terrain as distance."""
    compare_model("Bangladesh", obtain(BANGLADESH[0]), "0.004deg", (512, 1024), (256, 1024), 1)
    compare_model("Japan", network_file("japan"), "1km", (1024, 1280), (1536, 2048), 0.2)
    compare_model("Brazil", network_file("brazil"), "5km", (384, 640), (384, 896), 0.01)


def compare_model(
    country: str, records: Path, resolution: str, rows: Any, columns: Any, share: float
) -> None:
    """On a window of the grid, of which PyKrige solves a ``share``; its set-up is not counted."""
    estimates, grid = (
        gs.estimate(gs.read_observations(records)),
        gs.Grid.covering(country, resolution),
    )
    mapped = fitted(estimates, grid)
    surface, components = mapped.surface, mapped.climate.posterior.components
    blocks = [
        [axis.ravel() for axis in grid.lonlat(slice(top, top + 64), slice(left, left + 128))]
        for top in range(*rows, 64)
        for left in range(*columns, 128)
    ]
    placed = [surface.place(*block)[:2] for block in blocks]

    def months(block: Any, solver: Any) -> Any:
        values, variances = solver.predict(*block)
        return surface.to_months @ values, surface.to_monthly_variances @ variances

    def ours() -> Any:
        with threadpool_limits(1), ThreadPoolExecutor(THREADS) as pool:
            return list(pool.map(partial(months, solver=solver_for(components)), placed))

    mine, found = timed(ours, 5)
    cells, count = np.hstack(blocks), len(mapped.rows.station)
    stations, some = (mapped.rows.longitudes, mapped.rows.latitudes), cells[:, :: round(1 / share)]
    given = np.transpose(stations) * 111, mapped.rows.filled, some.T * 111
    setting_up = timed(lambda: pykrige(*given[:2], given[2][:1], [SHARED] * 12))[0]
    theirs = (timed(lambda: pykrige(*given, [SHARED] * 12))[0] - setting_up) / share
    print(f"{country}, {count} stations, {cells.shape[1]:,} cells, the map's model: {mine:.2f} s")
    print(f"  PyKrige (C): {theirs:.1f} s, {theirs / mine:.1f} times as long")
    exact = ExactSolver(components)
    truth = np.concatenate([months([part[::11] for part in one], exact) for one in placed], axis=2)
    values, variances = np.concatenate([np.array(own)[..., ::11] for own in found], axis=2)
    # The values are corrections to the background, and pass through zero, so no ratio will do.
    gaps = np.abs(values - truth[0]), np.abs(np.sqrt(variances / truth[1]) - 1)
    for name, gap in zip(("clearness indices", "standard errors (relative)"), gaps, strict=True):
        print(f"  {name} off the exact ones by {gap.mean():.0e}, and at most {gap.max():.0e}")


def bangladesh(work: Path, resolution: str, *more: str) -> Cost:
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
    print(f"  PyKrige (C) alone: {theirs:.1f} s, {theirs / mine:.1f} times as long")


def writing(work: Path) -> None:
    mine = np.median([bangladesh(work, "0.0015deg", "--outputs", "stack")[0] for _ in range(3)])
    plain = 0.0
    for path in (work / "bangladesh").glob("*.tif"):
        with rasterio.open(path, num_threads=THREADS) as file:
            values, profile = file.read(), file.profile
        plain += timed(partial(plain_write, work / "plain.tif", values, profile), 3)[0]
    print(f"Whole command, Bangladesh on {values[0].size / 1e6:.1f} million cells: {mine:.1f} s")
    print(f"  plain write: {plain:.1f} s, a ratio of {mine / plain:.2f}")


def plain_write(path: Path, values: Any, profile: Any) -> None:
    """GDAL's quickest DEFLATE GeoTIFF with the same tiles: on every core, and with no overviews."""
    with rasterio.open(path, "w", **profile, zlevel=1, predictor=3, num_threads=THREADS) as file:
        file.write(values)


def beside_release(work: Path, release: str = RELEASE, repeats: int = 5) -> None:
    """The two versions take turns, and a ratio is the median of those within each pair of runs.

    So a change in the machine's load touches both sides of a ratio alike.
    """
    if not (earlier := Path(release).resolve()).is_dir():
        earlier = work / "release"
        packed = subprocess.check_output(["git", "archive", release, "geosolar"], cwd=ROOT)
        with tarfile.open(fileobj=io.BytesIO(packed)) as archive:
            archive.extractall(earlier, filter="data")
    if not (earlier / "geosolar").is_dir():
        sys.exit(f"{earlier} does not hold the package geosolar.")
    compileall.compile_dir(earlier / "geosolar", quiet=1)
    stack = "run", obtain(BANGLADESH[0]), "--region", "Bangladesh", "--outputs", "stack"
    for title, *words in (
        ("geosolar example", "example"),
        ("Japan with the defaults", "run", network_file("japan"), "--region", "Japan"),
        ("Bangladesh at 0.004°, stack", *stack, "--resolution", "0.004deg"),
        ("Bangladesh at 0.0015°, stack", *stack, "--resolution", "0.0015deg"),
    ):
        costs: dict[Path, list[Cost]] = {ROOT: [], earlier: []}
        for source in [ROOT, earlier] * repeats:
            costs[source].append(command(*words, "-o", work / "out", source=source))
            shutil.rmtree(work / "out")
        mine, theirs = (np.transpose(own) for own in costs.values())
        print(f"{title}, beside {release}, medians of {repeats} pairs:")
        for unit, now, then in zip(("s", "s of processor", "MiB"), mine, theirs, strict=True):
            if then.all():
                ratios = now / then
                print(
                    f"  {np.median(now):.1f} against {np.median(then):.1f} {unit}: a ratio of "
                    f"{np.median(ratios):.2f}, from {ratios.min():.2f} to {ratios.max():.2f}"
                )


def scale(work: Path) -> None:
    coarse, fine = bangladesh(work, "316m"), bangladesh(work, "100m")
    print(f"Bangladesh, all outputs, at 100 m: {fine.seconds:.0f} s, {fine.mib:.0f} MiB")
    print(f"  at 316 m: {coarse.seconds:.0f} s, {coarse.mib:.0f} MiB")
    print(f"  ten times the cells take {fine.seconds / coarse.seconds:.1f} times as long")


def study(work: Path) -> None:
    for title, *words in (
        ("The Bangladesh study", "example", "bangladesh"),
        ("Brazil with the defaults", "run", network_file("brazil")),
    ):
        cost = command(*words, "-o", work / words[0])
        print(f"{title}: {cost.seconds:.0f} s, {cost.mib:.0f} MiB")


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
    seconds, _, peak = command("run", work / "synthetic.csv", *flags)
    print(f"{count:,} synthetic stations on 10.2 million cells: {seconds:.0f} s, {peak:.0f} MiB")

    # The same covariance and stations, solved exactly, against the files at 3,000 cells.
    estimates = gs.open_dataset(work / "network/stations.nc")
    grid = gs.Grid.covering("0,0,32,32", "0.01deg")
    mapped = fitted(estimates, grid)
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


PARTS: dict[str, Callable[[Path], None]] = {
    "solve": solve,
    "model": real_solve,
    "write": writing,
    "command": whole_command,
    "release": beside_release,
    "scale": scale,
    "study": study,
    "network": network,
    "clustered": clustered,
    "help": start_up,
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path)
    parser.add_argument("--release", default=RELEASE)
    parser.add_argument("--repeats", type=int, default=5, help="of each command beside the release")
    parser.add_argument("--part", action="append", choices=PARTS)
    arguments = parser.parse_args()
    os.environ["GEOSOLAR_DATA_DIR"] = str(arguments.folder.resolve())
    PARTS["release"] = partial(beside_release, release=arguments.release, repeats=arguments.repeats)
    compileall.compile_dir(ROOT / "geosolar", quiet=1)  # as an installed package is
    logging.getLogger("geosolar").setLevel(logging.ERROR)
    print(f"{THREADS} threads")
    for name in arguments.part or PARTS:
        with tempfile.TemporaryDirectory() as work:
            PARTS[name](Path(work))


if __name__ == "__main__":
    main()
