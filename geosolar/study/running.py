"""A run from start to finish: read, estimate, krige, write the map, validate and report.

Work that the map does not wait for is handed to a `Worker` as early as it can be, and collected
as late as it can be. Where no worker is running, it is done when it is collected.
"""

import operator
from collections.abc import Callable
from contextlib import ExitStack, nullcontext
from dataclasses import asdict, dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any

import xarray as xr

from geosolar.core import storage
from geosolar.core.arguments import command_is_running
from geosolar.core.importing import without_garbage_collection
from geosolar.core.notes import Notes
from geosolar.core.progress import Progress, cancelling, silent
from geosolar.core.worker import Job, Worker
from geosolar.estimation.estimates import daylit_table, estimate_table
from geosolar.estimation.sources import MEASURED
from geosolar.estimation.weather import with_weather
from geosolar.export.geopackage import write_stations
from geosolar.export.netcdf import writing_netcdf
from geosolar.export.overview import Overview
from geosolar.export.qgis_styles import write_styles
from geosolar.export.rasters import Raster, check_space, plan_rasters, writing_rasters
from geosolar.export.staging import staged
from geosolar.export.streaming import Scheduler, open_scheduler, stream, tile_windows
from geosolar.geography.tile import Sink, Step, Tile
from geosolar.kriging.network import MOST_EXACT_ROWS
from geosolar.mapping.atlas import blank_atlas
from geosolar.mapping.painter import Painter
from geosolar.mapping.series import fit_series
from geosolar.mapping.surface import Mapped, fit_surface
from geosolar.mapping.validation import start_validation
from geosolar.mapping.variogram import variogram_of
from geosolar.options import Settings
from geosolar.ranking.calibration import run_fits
from geosolar.ranking.zoning import zoning_test
from geosolar.report.results import Results
from geosolar.study import summary, tables
from geosolar.study.inputs import Inputs, read_inputs, with_background_chosen
from geosolar.study.layer_means import LayerMeans
from geosolar.study.second_core import REPORT, start_worker
from geosolar.study.studyfile import input_files
from geosolar.study.verdict import background_section

_MUCH_EXTRAPOLATED = 0.05  # of the map's area
# A worker saves some seconds, and takes some hundred MB. A larger run needs the memory more.
_MOST_CELLS_WITH_WORKER, _MOST_RECORD_BYTES_WITH_WORKER = 4_000_000, 50e6


@dataclass
class _Run:
    """What every stage after the reading works with."""

    settings: Settings
    inputs: Inputs
    folder: Path
    scheduler: Scheduler
    worker: Worker
    notes: Notes
    progress: Progress
    unwritten: list[Job[None]] = field(default_factory=list)
    frame: Job[Any] | None = None  # of the report's maps, if the worker prepares it

    def write_later(self, write: Callable[..., None], *contents: Any, name: str = "") -> None:
        """``write`` takes the contents, and then the run's folder or the file ``name`` in it."""
        self.unwritten.append(self.worker.submit(partial(write, *contents), self.folder / name))


def run_study(
    settings: Settings, progress: Progress = silent, worker: Worker | None = None
) -> dict[str, Any]:
    """Write all of a run's files, and give its summary. ``worker`` is one started beforehand."""
    has_report = "report" in settings.outputs
    expected = ["summary.json", "study.toml", *tables.ALWAYS_WRITTEN]
    first_files = {"stack": "ghi_monthly.tif", "netcdf": "ghi.nc", "report": "report.html"}
    expected += [name for output, name in first_files.items() if output in settings.outputs]
    with (
        staged(Path(settings.output), "run", settings.overwrite, expected) as folder,
        ExitStack() as cleanup,
    ):
        # By now the libraries are loaded. Only a report takes long enough to load them again.
        worker = cleanup.enter_context(worker or (start_worker(REPORT) if has_report else Worker()))
        progress("Reading", 0, None)
        notes = Notes()
        # `settings` stays as it was given, for study.toml; `used` also holds what was downloaded.
        used, sources = _fetched(with_background_chosen(settings), notes, progress)
        inputs = read_inputs(used, notes, progress)
        if _is_large(inputs):
            worker.stop()
        scheduler = cleanup.enter_context(open_scheduler(settings.scheduler))
        progress = cleanup.enter_context(cancelling(progress))
        run = _Run(used, inputs, folder, scheduler, worker, notes, progress)
        results = _make(run, summary.hash_inputs(input_files(settings)))
        results.summary["sources"] = sources
        if has_report:
            from geosolar.report.page import start_report  # matplotlib is slow to load

            frame = run.frame.result() if run.frame else None
            finish_report = start_report(results, folder, worker, frame)
        tables.write_results(results, folder)
        if has_report:
            results.summary["warnings"] += finish_report(progress)
        for job in reversed(run.unwritten):
            job.result()
        summary.write_summary(results.summary, settings, folder)
    return results.summary


def _fetched(
    settings: Settings, notes: Notes, progress: Progress
) -> tuple[Settings, list[dict[str, Any]]]:
    """Settings that use the downloads, and those downloads' credits."""
    if not settings.fetch:
        return settings, []
    from geosolar.study.fetching import fetch_inputs  # only a run that fetches loads requests

    used, sources = fetch_inputs(settings, notes, progress)
    return used, [asdict(source) for source in sources]


def _is_large(inputs: Inputs) -> bool:
    return (
        inputs.grid.width * inputs.grid.height > _MOST_CELLS_WITH_WORKER
        or inputs.observations.sizes["station"] > MOST_EXACT_ROWS
        or inputs.observations.nbytes > _MOST_RECORD_BYTES_WITH_WORKER
    )


def _make(run: _Run, hashes: list[dict[str, str]]) -> Results:
    """Estimate, krige, write the map and validate. ``hashes`` are those of the input files."""
    settings, inputs, notes, progress = run.settings, run.inputs, run.notes, run.progress
    observations, parallels = inputs.observations, inputs.comparison.parallels
    versions = run.worker.submit(operator.call, summary.versions)
    run.write_later(tables.write_records, inputs.as_read, observations)
    zoning = run.worker.submit(partial(zoning_test, observations), parallels)

    progress("Estimating", 0, None)
    table = daylit_table(observations)
    estimation = estimate_table(table, inputs.wanted, notes)
    estimates = with_weather(estimation.estimates, observations)
    if stated := observations.attrs.get("period"):  # of normals, which have no years
        estimates.attrs["period"] = stated
    period, resolution = estimates.attrs.get("period", ""), observations.attrs["resolution"]
    run.write_later(storage.write_dataset, estimates, name="stations.nc")
    fits = run_fits(estimation.calibration, table, resolution, parallels)
    run.write_later(tables.write_fits, fits)

    mapped = fit_surface(estimates, inputs.bounds, inputs.options, notes)
    series = fit_series(estimates, mapped.rows, notes) if settings.series else None
    steps, steps_summary = _layer_steps(run, estimates)
    painter = Painter(inputs.grid, mapped, series, steps)
    atlas = blank_atlas(estimates, mapped, painter, notes)
    atlas.attrs["inputs"] = "\n".join(f"{h['file']} sha256:{h['sha256']}" for h in hashes[:20])
    atlas.attrs["credit"] = settings.credit
    rasters = plan_rasters(atlas, "stack" in settings.outputs, "months" in settings.outputs)
    check_space(inputs.grid, rasters, run.folder)

    fitted_on = table, inputs.wanted, estimates, mapped.rows, inputs.bounds, inputs.options
    finish_validation = start_validation(*fitted_on, run.worker, progress)
    if run.worker.is_running and "report" in settings.outputs:
        # Loaded now, or the worker would later have to wait for it.
        with without_garbage_collection() if command_is_running() else nullcontext():
            from geosolar.report.page import rehearse
        run.frame = run.worker.submit(rehearse, replace(inputs.grid))  # a copy that no thread uses
    overview, means = _write_map(run, atlas, painter, rasters)
    potential = None
    if inputs.potential:
        potential = inputs.potential.finish(mapped.annual_correlation, notes)
    validation = finish_validation(notes)
    stations = tables.stations_table(estimates, mapped, validation)
    run.write_later(write_stations, stations, name="stations.gpkg")

    progress("Comparing", 0, None)
    compared = inputs.comparison.finish(
        estimates, validation.at_pyranometers, period=period, guides=mapped.guides
    )
    notes.extend(compared.notes)
    areas = None
    if inputs.areas:
        areas = inputs.areas.finish()
        notes.extend(inputs.areas.notes)
    _note_extrapolation(run, mapped, overview.mean("extrapolated"))
    models, zoning_table = tables.models_table(estimation), zoning.result()
    sections = {
        "format": summary.FORMAT,
        "region": inputs.grid.region.name,
        "period": period,
        "credit": settings.credit,
        "ghi": summary.map_section(overview, compared),
        **({"layers": means.summary(overview.ranges)} if steps else {}),
        **steps_summary,
        **({"potential": potential.summary} if potential else {}),
        "stations": {
            "read": inputs.as_read.sizes["station"],
            "in_map": len(set(mapped.rows.station)),
            "pyranometers": (estimates["source"] == MEASURED).any("month").sum().item(),
        },
        "models": models,
        "kriging": summary.kriging_section(mapped),
        "validation": summary.validation_section(validation),
        "background": background_section(mapped, overview, validation),
        "zones": {"parallels": parallels, "zoning": zoning_table},
        "references": summary.reference_section(compared),
        "grid": summary.grid_section(inputs.grid, overview),
        "warnings": notes.warnings,
        "remarks": notes.remarks,
        "inputs": hashes,
        "versions": versions.result(),
    }
    return Results(
        summary=summary.as_json(sections),
        grid=inputs.grid,
        overview=overview.dataset,
        observations=observations,
        estimates=estimates,
        stations=stations,
        models=models,
        zoning=zoning_table,
        variogram=variogram_of(mapped),
        validation=validation,
        compared=compared,
        areas=areas,
        zone_layers=means.zone_table(),
        potential=potential,
    )


def _layer_steps(run: _Run, estimates: xr.Dataset) -> tuple[list[Step], dict[str, Any]]:
    """The steps that carry GHI on to `--layers`, and their part of the summary."""
    if not run.inputs.layers:
        return [], {}
    from geosolar.study.layer_steps import make_steps  # a map of GHI alone loads none of planning/

    return make_steps(run.inputs, run.settings, estimates, run.notes, run.progress)


def _write_map(
    run: _Run, atlas: xr.Dataset, painter: Painter, rasters: list[Raster]
) -> tuple[Overview, LayerMeans]:
    """One pass over the tiles feeds every file and every statistic."""
    inputs, outputs, folder = run.inputs, run.settings.outputs, run.folder
    overview = Overview(atlas, inputs.grid, for_figures="report" in outputs)
    means = LayerMeans(atlas, inputs.comparison.parallels)
    sinks: list[Sink] = [overview, means, inputs.comparison]
    if inputs.areas:
        sinks.append(inputs.areas)
    with ExitStack() as stack:
        geotiffs = writing_rasters(atlas, rasters, folder, run.scheduler.pool, run.progress)
        writers = [stack.enter_context(geotiffs)]
        if "netcdf" in outputs:
            writers.append(stack.enter_context(writing_netcdf(atlas, folder / "ghi.nc")))
        total = len(tile_windows(atlas))
        for done, (rows, columns, layers) in enumerate(stream(atlas, painter, run.scheduler), 1):
            tile = Tile(inputs.grid, rows, columns, layers)
            if inputs.potential:  # its layers are made in this process, which holds the exclusions
                layers.update(inputs.potential.add(tile))
            for write in writers:
                write(rows, columns, layers)
            for sink in sinks if tile.inside.any() else ():
                sink.add(tile)
            run.progress("Mapping", done, total)
    write_styles(rasters, overview.ranges, folder)
    return overview, means


def _note_extrapolation(run: _Run, mapped: Mapped, share: float) -> None:
    if share > _MUCH_EXTRAPOLATED and len(mapped.rows.station):
        km = mapped.surface.extrapolation_km
        far = f"{share:.0%} of the map is over {km:.0f} km from a station"
        if run.inputs.options.is_correction:
            run.notes.remark(f"{far}. There it rests mostly on the satellite background.")
        else:
            run.notes.warn(f"{far}, and is marked as extrapolated.")
