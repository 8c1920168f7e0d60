"""What a tilted module makes of each part of the light on the horizontal, as a table from pvlib.

The parts are the beam, the diffuse light while the sun is out, and that while it is hidden. Their
gains depend only on the month, the latitude and the module's angles, so a map needs pvlib's hourly
physics for a few latitudes, and not for each cell.
"""

from functools import lru_cache

import numpy as np

from geosolar.planning.sky import Float32s, sun_path

TILT_STEP = 3
TILTS = np.arange(0, 90 + TILT_STEP, TILT_STEP)
ALBEDO = 0.2
_WIND_SPEED = 3.0  # m/s at 10 m, about the mean over land
# Perez's sky needs the diffuse light's strength. Page's K (1 - 1.13 K) of the extraterrestrial
# stays near this in every usual climate.
_DIFFUSE_SHARE = 0.2


@lru_cache(maxsize=1024)
def gains(latitude: float, azimuth: float) -> Float32s:
    """On (tilt, 3, part, month), for 1 kWh/m² of that part on the horizontal.

    The three are the irradiation in the plane; that which passes the glass; and the latter times
    the cells' rise above the air, in K. As in pvlib's ModelChain, only the beam is reflected.
    """
    from pvlib import atmosphere, iam, irradiance, temperature

    path, tilts = sun_path(latitude), TILTS[:, None, None]
    angles = tilts, azimuth, path.zenith, path.azimuth
    # The diffuse light follows the extraterrestrial through the day (Liu and Jordan, 1960).
    dhi = _DIFFUSE_SHARE * path.extraterrestrial * path.up
    airmass = atmosphere.get_relative_airmass(path.zenith)
    skies = (
        irradiance.perez(
            tilts, azimuth, dhi, dni, path.extraterrestrial, path.zenith, path.azimuth, airmass
        )
        for dni in (path.dni, 0 * path.dni)
    )
    direct = irradiance.beam_component(*angles, path.dni)
    level = np.array([path.dni * path.up, dhi, dhi])[:, None]
    plane = np.array([direct, *skies]) + irradiance.get_ground_diffuse(tilts, level, ALBEDO)
    passed = plane.copy()
    passed[0] -= direct * (1 - iam.physical(irradiance.aoi(*angles)))

    rack = temperature.TEMPERATURE_MODEL_PARAMETERS["sapm"]["open_rack_glass_glass"]
    sunlit = plane[0] + plane[1]
    rise = temperature.sapm_cell(np.array([sunlit, sunlit, plane[2]]), 0, _WIND_SPEED, **rack)
    totals, on_level = path.total(np.array([plane, passed, passed * rise])), path.total(level)
    ratios = totals / np.maximum(on_level, 1e-12)
    # A place just short of polar night reads this row too, and must not lose its twilight.
    twilight = (1 + ALBEDO + (1 - ALBEDO) * np.cos(np.radians(tilts[:, 0]))) / 2
    ratios[:2] = np.where(on_level > 1e-12, ratios[:2], twilight)
    ratios[:2] /= ratios[0, :, :1]  # Perez's sky does not quite add up to itself near the horizon
    return np.ascontiguousarray(np.moveaxis(ratios, 2, 0), np.float32)
