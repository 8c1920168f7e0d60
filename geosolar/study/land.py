"""Reading the land that cannot be used, for a run's potential."""

from pathlib import Path

from geosolar.core.notes import Notes
from geosolar.core.progress import Progress
from geosolar.geography.area_statistics import AreaStatistics
from geosolar.geography.elevation import Dem
from geosolar.geography.grid import Grid
from geosolar.options import Settings, split_exclusion
from geosolar.planning.exclusions import SlopeExclusion, read_exclusion
from geosolar.planning.land_cover import read_land_cover
from geosolar.planning.potential import Potential


def read_potential(
    settings: Settings,
    grid: Grid,
    dem: Dem | None,
    areas: AreaStatistics | None,
    notes: Notes,
    progress: Progress,
) -> Potential:
    files = map(split_exclusion, settings.exclude)
    exclusions = [one for file in files for one in read_exclusion(*file, grid, notes)]
    cover = None
    if settings.landcover is not None:
        cover = read_land_cover(Path(settings.landcover), settings.exclude_cover, grid, notes)
    steep = SlopeExclusion(dem, settings.max_slope) if dem else None
    building = settings.density, settings.usable_share
    return Potential(grid, areas, exclusions, steep, *building, progress, cover)
