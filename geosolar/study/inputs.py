"""Reading and checking all that a run is given, before the long work starts."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import xarray as xr

from geosolar.core.arguments import option
from geosolar.core.errors import InputError
from geosolar.core.notes import Notes
from geosolar.core.progress import Progress, silent
from geosolar.estimation.calibration import Calibration, Wanted
from geosolar.estimation.estimates import find_model
from geosolar.geography.area_statistics import AreaStatistics
from geosolar.geography.elevation import read_dem
from geosolar.geography.grid import Grid
from geosolar.geography.regions import find_region
from geosolar.geography.zones import parse_zones
from geosolar.mapping.drifts import map_bounds
from geosolar.mapping.kriging_options import COMPARE, USE, Options, background_mode, make_options
from geosolar.mapping.terrain import Bounds
from geosolar.models.published import PublishedSet
from geosolar.options import LAYER_CHOICES, Settings
from geosolar.references.background import background_reference
from geosolar.references.compare.comparison import ComparisonSink
from geosolar.stations.observations import read
from geosolar.stations.quality.screening import FAR_KM, flag_far_stations

if TYPE_CHECKING:
    from geosolar.planning.potential import Potential

# The options that affect only some layers, and those layers.
_LAYERS_OF_OPTION = {
    "tilt": ("gti", "pvout"),
    "azimuth": ("gti", "opta", "pvout"),
    "losses": ("pvout",),
    **dict.fromkeys(("exclude", "landcover", "exclude_cover"), ("potential",)),
    **dict.fromkeys(("max_slope", "density", "usable_share"), ("potential",)),
}
_VARIOGRAM_CHOICES = ("engine", "variogram", "range_km", "nugget", "variogram_per_month")


@dataclass(frozen=True)
class Inputs:
    as_read: xr.Dataset
    observations: xr.Dataset  # with the stations far from the region flagged
    wanted: Wanted  # what `--model` names
    grid: Grid
    bounds: Bounds
    options: Options
    comparison: ComparisonSink
    areas: AreaStatistics | None
    layers: tuple[str, ...]  # those of `--layers` that will be made
    potential: "Potential | None"


def with_background_chosen(settings: Settings) -> Settings:
    """The settings with the default of ``background`` in place, which depends on the others."""
    wanted = find_model(settings.model, Notes())
    published = isinstance(wanted, PublishedSet) and wanted.usable
    if isinstance(wanted, Calibration):  # the fits of a run with a published set repeat its map
        published = wanted.published_set is not None
    mode = background_mode(settings.background, published, **_variogram_choices(settings))
    return replace(settings, background=mode)


def _variogram_choices(settings: Settings) -> dict[str, Any]:
    return {name: getattr(settings, name) for name in _VARIOGRAM_CHOICES}


def read_inputs(settings: Settings, notes: Notes, progress: Progress = silent) -> Inputs:
    """``settings`` come from `with_background_chosen`."""
    layers = _wanted_layers(settings, notes)
    wanted = find_model(settings.model, notes)
    parallels = None if settings.zones is None else parse_zones(settings.zones)
    as_read = given_observations(settings, progress)
    longitudes, latitudes = (as_read[name].to_numpy() for name in ("longitude", "latitude"))
    region = find_region(settings.region, longitudes, latitudes)
    distances = region.distance_km(longitudes, latitudes)
    observations = flag_far_stations(as_read, distances)
    notes.extend(Notes.from_attrs(observations.attrs))
    notes.extend(region.notes)
    grid = Grid.covering(region, settings.resolution, settings.crs)
    near = distances <= FAR_KM
    bounds = map_bounds(region, longitudes[near], latitudes[near])

    references = []
    for given in settings.references:
        from geosolar.references.reading import read_reference  # loads a reader for each format

        reference = read_reference(
            given.file,
            name=given.name,
            unit=given.unit,
            columns=given.columns,
            location=given.location,
            period=settings.period,
            bounds=bounds,
        )
        notes.extend(Notes.from_attrs(reference.attrs))
        references.append(reference)
    dem = read_dem(settings.dem, bounds, notes, region, (longitudes[near], latitudes[near]))
    options = make_options(
        region,
        notes,
        drift=settings.drift,
        dem=dem,
        references=references,
        background=str(settings.background),
        **_variogram_choices(settings),
    )
    compared = [background_reference(bounds)] if options.background == COMPARE else []
    comparison = ComparisonSink(grid, references + compared, parallels)
    areas = None if settings.areas is None else AreaStatistics(grid, Path(settings.areas))
    potential = None
    if "potential" in layers:
        from geosolar.study.land import read_potential  # loads planning/

        potential = read_potential(settings, grid, dem, areas, notes, progress)
    return Inputs(
        as_read, observations, wanted, grid, bounds, options, comparison, areas, layers, potential
    )


def _wanted_layers(settings: Settings, notes: Notes) -> tuple[str, ...]:
    """The names in `--layers`, with `all` spelled out and with those that others need."""
    names = set(settings.layers)
    if "shading" in names and settings.dem is None:
        raise InputError(
            f"{option('layers', 'shading')} needs the terrain's heights. Add "
            f"{option('dem', 'FILE')}, such as SRTM or Copernicus DEM at 30 m, or leave it out."
        )
    if "all" in names:
        names |= set(LAYER_CHOICES) - ({"shading"} if settings.dem is None else set())
    if "potential" in names:
        names |= {"pvout", "opta"}
    defaults = Settings(None)
    changed = {n for n in _LAYERS_OF_OPTION if getattr(settings, n) != getattr(defaults, n)}
    for name, layers in _LAYERS_OF_OPTION.items():
        if name in changed and names.isdisjoint(layers):
            notes.warn(f"{option(name)} has no effect without {option('layers', layers[-1])}.")
    if "exclude_cover" in changed and "potential" in names and settings.landcover is None:
        notes.warn(f"{option('exclude_cover')} has no effect without {option('landcover')}.")
    return tuple(name for name in LAYER_CHOICES if name in names)


def given_observations(settings: Settings, progress: Progress) -> xr.Dataset:
    """The user's own records: read from their files, or checked if they are read already."""
    source = settings.observations
    reading = settings.stations, settings.columns, settings.units, settings.aliases
    if not isinstance(source, xr.Dataset):
        layout: dict[str, Any] = {"format": settings.format, "sheets": settings.sheets}
        layout["use_background"] = settings.background == USE
        return read(source, *reading, settings.period, progress=progress, **layout).observations
    if source.attrs.get("geosolar_kind") != "observations":
        raise InputError("A dataset given to run must come from read_observations.")
    period = settings.period and not settings.fetch  # a fetch has applied it; references need it
    if (
        settings.stations is not None
        or any(reading[1:])
        or settings.format
        or settings.sheets
        or period
    ):
        raise InputError(
            "These observations are already read. Give stations, columns, units, aliases, "
            "period and format to read_observations instead."
        )
    return source
