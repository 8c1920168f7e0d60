"""From `--layers` to the steps that compute them on each tile."""

from collections.abc import Sequence

from geosolar.errors import InputError
from geosolar.geography.tile import Step
from geosolar.notes import Notes
from geosolar.study.settings import LAYER_CHOICES, Settings

# Each flag that only some layers heed, and those layers.
_HEEDED_BY = {
    "tilt": ("gti", "pvout"),
    "azimuth": ("gti", "opta", "pvout"),
    "losses": ("pvout",),
    **dict.fromkeys(("exclude", "max_slope", "density", "usable_share"), ("potential",)),
}


def wanted_layers(settings: Settings, notes: Notes) -> tuple[str, ...]:
    """The names in `--layers`, with `all` spelled out and with those that others rest on."""
    names = set(settings.layers)
    if "shading" in names and settings.dem is None:
        raise InputError(
            "--layers shading needs the terrain's heights. Add --dem FILE, such as SRTM or "
            "Copernicus DEM at 30 m, or leave shading out."
        )
    if "all" in names:
        names |= set(LAYER_CHOICES) - ({"shading"} if settings.dem is None else set())
    if "potential" in names:
        names.add("pvout")
    defaults = Settings(None)
    for option, layers in _HEEDED_BY.items():
        if getattr(settings, option) != getattr(defaults, option) and names.isdisjoint(layers):
            notes.warn(f"--{option.replace('_', '-')} has no effect without --layers {layers[-1]}.")
    return tuple(name for name in LAYER_CHOICES if name in names)


def make_steps(layers: Sequence[str], settings: Settings, notes: Notes) -> list[Step]:
    """In the order in which they run: each sees the results of those before it."""
    steps: list[Step] = []
    return steps
