"""The choices about kriging that a user can fix."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import shapely
import xarray as xr

from geosolar.core.arguments import option
from geosolar.core.errors import InputError
from geosolar.core.notes import Notes
from geosolar.core.priors import PRIORS, Field, Priors
from geosolar.geography.elevation import Dem
from geosolar.geography.regions import Region
from geosolar.geography.relief import is_land
from geosolar.kriging.covariance import FAMILIES
from geosolar.kriging.posterior import Fixed
from geosolar.options import BACKGROUNDS
from geosolar.references.dataset import values_at

ENGINES = ("native", "pykrige")
ELEVATION, COAST, TREND = "elevation", "coast", "trend"
USE, COMPARE, NONE = BACKGROUNDS

_LEAST_COVER = 0.95  # of the region's land, for a grid to join the prior unasked
_COVER_SAMPLES = 60  # along each side of the region's box


@dataclass(frozen=True)
class Options:
    """``drifts`` is None for the usual ones. ``guides`` are the references that shape the map."""

    engine: str = "native"
    fixed: Fixed = Fixed()  # noqa: RUF009
    per_month: bool = False
    drifts: tuple[str, ...] | None = None
    dem: Dem | None = None
    references: tuple[xr.Dataset, ...] = ()
    guides: tuple[xr.Dataset, ...] = ()
    background: str = USE
    priors: Priors = PRIORS

    @property
    def by_month(self) -> bool:
        """Whether each month is kriged alone, and not the three seasonal components."""
        return self.classic or self.per_month

    @property
    def is_correction(self) -> bool:
        """Whether the field is the background's error, whose size is known without stations."""
        return self.background == USE and not self.by_month

    @property
    def field(self) -> Field:
        return self.priors.correction if self.is_correction else self.priors.climate

    @property
    def classic(self) -> bool:
        """Whether stations all count alike, as they do in PyKrige and under a fixed nugget."""
        return self.engine == "pykrige" or self.fixed.nugget is not None


def background_mode(
    asked: str | None,
    published_set: bool,
    engine: str,
    variogram: str,
    range_km: float | None,
    nugget: float | None,
    variogram_per_month: bool,
) -> str:
    """USE, COMPARE or NONE.

    A published set, PyKrige or a fixed variogram asks for one particular map of the stations, so
    with those the background is left out unless it is asked for.
    """
    fixed = variogram != "auto" or range_km is not None or nugget is not None or variogram_per_month
    mode = asked or (NONE if published_set or engine == "pykrige" or fixed else USE)
    _check("background", mode, BACKGROUNDS)
    return mode


def make_options(
    region: Region,
    notes: Notes,
    *,
    engine: str = "native",
    variogram: str = "auto",
    range_km: float | None = None,
    nugget: float | None = None,
    variogram_per_month: bool = False,
    drift: str | Sequence[str] = "auto",
    dem: Dem | None = None,
    references: Sequence[xr.Dataset] = (),
    background: str = USE,
) -> Options:
    """Options from a user's words, checked. ``background`` is what `background_mode` chose."""
    _check("engine", engine, ENGINES)
    _check("variogram", variogram, ("auto", *FAMILIES))
    if range_km is not None and not 0 < range_km < math.inf:
        raise InputError(f"{option('range_km', range_km)}: give a distance above zero.")
    if nugget is not None and not 0 <= nugget < math.inf:
        raise InputError(
            f"{option('nugget', nugget)}: give its ratio to the partial sill, zero or more."
        )
    fixed = Fixed(None if variogram == "auto" else variogram, range_km, nugget)

    names = [name.strip() for name in (drift.split(",") if isinstance(drift, str) else drift)]
    drifts = None if names == ["auto"] else () if names == ["none"] else tuple(dict.fromkeys(names))
    grids = {one.attrs["name"]: one for one in references if one.attrs["layout"] != "sites"}
    for name in drifts or ():
        _check("drift", name, (ELEVATION, COAST, TREND, *grids), "; or give auto or none alone")
    if engine == "pykrige" and drifts:
        raise InputError(
            f"{option('engine', 'pykrige')} is ordinary kriging. Leave out {option('drift')} or "
            f"{option('engine')}."
        )
    guides = [grids[name] for name in drifts or () if name in grids]
    if drifts is None and background == USE and engine != "pykrige":
        guides = [one for one in grids.values() if _covers(one, region, notes)]
    given = tuple(references), tuple(guides)
    return Options(engine, fixed, variogram_per_month, drifts, dem, *given, background)


def _covers(reference: xr.Dataset, region: Region, notes: Notes) -> bool:
    """Whether a grid has values over the region's land. A part would leave a seam at its edge."""
    west, south, east, north = region.bounds
    axes = np.linspace(west, east, _COVER_SAMPLES), np.linspace(south, north, _COVER_SAMPLES)
    places = np.reshape(np.meshgrid(*axes), (2, -1))
    inner = shapely.get_coordinates(shapely.point_on_surface(region.geometry)).T
    places = np.hstack([inner, places[:, shapely.intersects_xy(region.geometry, *places)]])
    if (land := is_land(*places)).any():
        places = places[:, land]
    share = np.isfinite(values_at(reference, places[0], places[1], smooth=True)).any(axis=1).mean()
    if share < _LEAST_COVER:
        name = reference.attrs["name"]
        notes.remark(
            f"{name} covers {share:.0%} of the region, so it is only compared with the map. "
            f"{option('drift', f'{ELEVATION},{COAST},{name}')} makes it shape that part."
        )
    return bool(share >= _LEAST_COVER)


def _check(name: str, value: str, choices: Sequence[str], more: str = "") -> None:
    if value not in choices:
        raise InputError(f"{option(name, value)}: choose from {', '.join(choices)}{more}.")
