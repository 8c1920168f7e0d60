"""From `--layers` to the steps that compute them on each tile."""

from typing import Any

import xarray as xr

from geosolar.core.notes import Notes
from geosolar.core.progress import Progress
from geosolar.estimation.weather import station_weather
from geosolar.geography.elevation import Heights
from geosolar.geography.tile import Step
from geosolar.mapping.kriging_options import USE
from geosolar.options import Settings
from geosolar.planning.cell_step import CellStep, variables_of
from geosolar.planning.diffuse import fit_diffuse
from geosolar.planning.panels import Panels
from geosolar.planning.shading import Shading
from geosolar.planning.temperature import fit_temperature
from geosolar.study.inputs import Inputs


def make_steps(
    inputs: Inputs,
    settings: Settings,
    estimates: xr.Dataset,
    notes: Notes,
    progress: Progress,
) -> tuple[list[Step], dict[str, Any]]:
    """The steps in the order in which they run, and their part of the summary."""
    steps: list[Step] = []
    summary: dict[str, Any] = {}
    layers = inputs.layers
    weather = station_weather(estimates)
    diffuse = fit_diffuse(weather, notes, inputs.options.background == USE)
    variables = variables_of({"dif", "dni"} & {*layers}, settings.series)
    steps.append(CellStep(diffuse, variables, diffuse.comments()))
    if diffuse.scores:
        summary["diffuse_validation"] = diffuse.scores
    dem = inputs.options.dem
    if dem and "shading" in layers:  # read_inputs refuses shading with no DEM
        facing = settings.tilt, settings.azimuth
        steps.append(Shading(dem, inputs.grid, *facing, notes, progress))
    if variables := variables_of({"gti", "opta", "pvout"} & {*layers}, settings.series):
        heights = Heights.within(inputs.bounds, dem)
        temperature = fit_temperature(weather, heights, notes) if "pvout" in layers else None
        panels = Panels(settings.tilt, settings.azimuth, settings.losses, temperature)
        steps.append(CellStep(panels, variables, panels.comments("shading" in layers)))
        summary["panels"] = {"tilt": panels.tilt, "azimuth": panels.azimuth}
        if temperature:
            if "daytime_temperature" in estimates:
                for text in estimates["daytime_temperature"].attrs.get("comment", "").splitlines():
                    notes.remark(f"For the PV yield: {text}")
            summary["panels"] |= {
                "losses": panels.losses,
                "temperature_stations": temperature.stations,
                "temperature_error_k": temperature.error,
            }
        if inputs.potential:
            steps.append(inputs.potential.step_after(panels))
    return steps, summary
