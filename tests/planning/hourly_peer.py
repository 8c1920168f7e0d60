"""pvlib run hour by hour on the typical years that it ships, as a peer for the monthly method."""

from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pvlib

YEARS = {"Greensboro": "723170TYA.CSV", "Sand Point": "703165TY.csv", "Miami": "12839.tm2"}


@cache
def typical_year(name):
    """The hours, with the sun's place in the middle of each; and the site."""
    path = Path(pvlib.__path__[0]) / "data" / YEARS[name]
    if path.suffix == ".tm2":
        hours, site = pvlib.iotools.read_tmy2(path)
        hours = hours.rename(columns=str.lower).assign(temp_air=hours["DryBulb"] / 10)
        middle = hours.index + pd.Timedelta("30min")
    else:
        hours, site = pvlib.iotools.read_tmy3(path)
        middle = hours.index - pd.Timedelta("30min")
    hours = hours[["ghi", "dhi", "dni", "temp_air"]].set_axis(middle)
    sun = pvlib.solarposition.get_solarposition(middle, site["latitude"], site["longitude"])
    return hours.assign(zenith=sun["apparent_zenith"], azimuth=sun["azimuth"]), site


def monthly(values):
    """Mean daily totals in kWh, from hourly W."""
    return values.fillna(0).groupby(values.index.month).mean().to_numpy() * 24 / 1000


def normals(name, diffuse=False):
    """The site as a station's table."""
    hours, site = typical_year(name)
    days = hours["temp_air"].groupby([hours.index.month, hours.index.day])
    table = {"station": name, "elevation": site["altitude"], "month": range(1, 13)}
    table |= {axis: site[axis] for axis in ("latitude", "longitude")}
    table |= {"ghi_kwh": monthly(hours["ghi"])}
    table |= {f"t{end}_c": days.agg(end).groupby(level=0).mean().values for end in ("max", "min")}
    return pd.DataFrame(table | ({"dhi_kwh": monthly(hours["dhi"])} if diffuse else {}))


def simulate(name, tilt, azimuth=180, losses=0.14):
    """The monthly GTI and PVOUT."""
    hours, _ = typical_year(name)
    angles = tilt, azimuth, hours["zenith"], hours["azimuth"]
    plane = pvlib.irradiance.get_total_irradiance(
        *angles,
        *(hours[part] for part in ("dni", "ghi", "dhi")),
        dni_extra=pvlib.irradiance.get_extra_radiation(hours.index),
        albedo=0.2,
        model="perez",
    )
    passed = plane["poa_direct"] * pvlib.iam.physical(pvlib.irradiance.aoi(*angles))
    rack = pvlib.temperature.TEMPERATURE_MODEL_PARAMETERS["sapm"]["open_rack_glass_glass"]
    cells = pvlib.temperature.sapm_cell(plane["poa_global"], hours["temp_air"], 3, **rack)
    power = pvlib.pvsystem.pvwatts_dc(passed + plane["poa_diffuse"], cells, 1000, -0.0037)
    return monthly(plane["poa_global"]), monthly(power) * (1 - losses)


def best_tilt(name, azimuth=180):
    days = np.array([31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31])
    return max(range(15, 50), key=lambda tilt: simulate(name, tilt, azimuth)[0] @ days)
