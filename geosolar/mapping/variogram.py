"""The stations' semivariogram beside the fitted one, for people to judge the fit by."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.spatial.distance import pdist

from geosolar.mapping.station_rows import FEWEST_STATIONS
from geosolar.mapping.surface import Mapped

_MOST_ROWS = 1000
_BINS = 12


@dataclass(frozen=True)
class Variogram:
    """Of the clearness index, less the background and any drift, averaged over the months.

    Distances include what the terrain adds. ``empirical`` has distance_km, semivariance and pairs;
    ``fitted`` has the first two.
    """

    empirical: pd.DataFrame
    fitted: pd.DataFrame
    description: str


def variogram_of(mapped: Mapped) -> Variogram:
    """Half the mean squared difference of pairs of stations, in bins of distance.

    This is Matheron's estimator (Chilès and Delfiner 2012, Geostatistics, chapter 2). The farthest
    quarter of the pairs is left out.
    """
    whole = mapped.climate.by_month()
    rows = np.flatnonzero(mapped.rows.best)
    network = whole.take(rows[:: len(rows) // _MOST_ROWS + 1])
    if len(network) < FEWEST_STATIONS:
        return Variogram(pd.DataFrame(), pd.DataFrame(), mapped.in_words())
    first, second = np.triu_indices(len(network), 1)
    distances = pdist(network.points)
    longest_km = max(float(np.quantile(distances, 0.75)), 1.0)
    bins = np.minimum(distances / longest_km * _BINS, _BINS).astype(int)

    sums, counts = np.zeros((2, _BINS + 1))
    for values in (network.values - network.drifts @ mapped.climate.slopes()).T:
        halves = (values[first] - values[second]) ** 2 / 2
        sums += np.bincount(bins, np.nan_to_num(halves), _BINS + 1)
        counts += np.bincount(bins, np.isfinite(halves), _BINS + 1)
    pairs = np.bincount(bins, minlength=_BINS + 1)
    used = np.flatnonzero(counts[:_BINS])
    empirical = {
        "distance_km": np.bincount(bins, distances)[used] / pairs[used],
        "semivariance": sums[used] / counts[used],
        "pairs": pairs[used],
    }
    lags = np.linspace(0, longest_km, 100)
    curve = np.mean([c.semivariance(lags) for c in mapped.covariances], axis=0)
    if mapped.engine == "native":  # PyKrige's nugget already holds the stations' own errors
        curve += np.median(network.noise + network.regional_bias**2)
    fitted = pd.DataFrame({"distance_km": lags, "semivariance": curve})
    return Variogram(pd.DataFrame(empirical), fitted, mapped.in_words())
