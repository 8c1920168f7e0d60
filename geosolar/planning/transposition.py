"""Transposition: look-up tables from irradiation on the horizontal to that on a tilted module.

The light has three parts: the beam, the diffuse light while the sun is out, and the diffuse light
while it is hidden. A part's gain, tilted over horizontal, depends only on the month, the latitude
and the module's angles. So pvlib's hourly models run for a few latitudes, and not for each cell:
`irradiance.perez` for the sky, `iam.physical` for the glass and `temperature.sapm_cell`.
"""

from functools import lru_cache

import numpy as np

from geosolar.planning.sky import Float32s, sun_path

TILT_STEP = 3  # degrees
TILTS = np.arange(0, 90 + TILT_STEP, TILT_STEP)
ALBEDO = 0.2
_WIND_SPEED = 3.0  # m/s at 10 m, about the mean over land
# Perez's model needs DIF itself, which the table cannot know. By Page's fraction DIF / H0 is
# K (1 − 1.13 K), which stays near this value in every usual climate.
_DIFFUSE_SHARE = 0.2


@lru_cache(maxsize=1024)
def gains(latitude: float, azimuth: float) -> Float32s:
    """On (tilt, 3, part, month), for 1 kWh/m² of that part on the horizontal.

    The three are the irradiation in the plane [kWh/m²]; the part of it that passes the glass; and
    that part times the cells' rise in temperature above the air [K kWh/m²]. As in pvlib's
    ModelChain, only the beam has a reflection loss.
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
    # In polar night the ratio is 0 / 0. Places a little nearer the equator interpolate from it, so
    # give it the gain of an isotropic sky and ground: (1 + cos β) / 2 + albedo (1 − cos β) / 2.
    twilight = (1 + ALBEDO + (1 - ALBEDO) * np.cos(np.radians(tilts[:, 0]))) / 2
    ratios[:2] = np.where(on_level > 1e-12, ratios[:2], twilight)
    # With a low sun, Perez's model gives a level plane not quite the DIF that went in. Rescale, so
    # that GTI equals GHI at a tilt of 0.
    ratios[:2] /= ratios[0, :, :1]
    return np.ascontiguousarray(np.moveaxis(ratios, 2, 0), np.float32)
