"""How wrong the map is at stations that took no part in making it.

A held-out station is removed whole, before calibration, model choice and the covariance fit.
"""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from geosolar.core import metrics, sun
from geosolar.core.errors import InputError
from geosolar.core.metrics import Z95
from geosolar.core.notes import Notes
from geosolar.core.progress import Progress
from geosolar.core.sphere import to_points
from geosolar.core.worker import Worker
from geosolar.estimation.calibration import Calibration, Wanted
from geosolar.estimation.estimates import estimate_table
from geosolar.estimation.sources import MEASURED
from geosolar.geography.background import clearness_at
from geosolar.kriging.covariance import Array
from geosolar.kriging.network import Indices
from geosolar.mapping.baselines import Baseline, chain_baselines, inverse_distance
from geosolar.mapping.kriging_options import NONE, Options
from geosolar.mapping.station_rows import Rows
from geosolar.mapping.surface import fit_rows, kriged_rows
from geosolar.mapping.terrain import Bounds
from geosolar.references.background import NAME as BACKGROUND
from geosolar.references.dataset import values_at

WHOLE_CHAIN, INTERPOLATION, NOTHING = "whole chain", "interpolation only", "nothing"
OURS = "geosolar"

_FOLDS = 5
_LEAST_COVERAGE = 0.75  # of the 90% interval; less is warned of
_MOST_ONE_BY_ONE = 10  # places; more are held out in folds
_ENOUGH_PLACES = 600  # once this many are tested, further folds would only take time
_LAYERS = (*map(str, sun.MONTHS), "annual")
_SCORES = ("n", "mbe", "rmse", "rrmse", "mape", "r")
_COLUMNS = ("method", "validated", "month", "stations", *_SCORES, "coverage_90")


@dataclass(frozen=True)
class Validation:
    """``scores`` is validation.csv. ``held_out`` has a row for each station and month or year.

    If ``scope`` is INTERPOLATION, its ``measured`` column holds the stations' model estimates.
    """

    scope: str
    scores: pd.DataFrame
    held_out: pd.DataFrame
    # False if the truth is model estimates, or pyranometers on which the given fits were made.
    independent: bool = False

    @property
    def at_pyranometers(self) -> pd.DataFrame | None:
        """The monthly rows that rest on measurements, with the month as a number."""
        if self.scope != WHOLE_CHAIN:
            return None
        return self.held_out[self.held_out["month"] != "annual"].astype({"month": int})


def start_validation(
    table: pd.DataFrame,
    wanted: Wanted,
    estimates: xr.Dataset,
    rows: Rows,
    bounds: Bounds,
    options: Options,
    worker: Worker,
    progress: Progress,
) -> Callable[[Notes], Validation]:
    """Predict the held-out stations, and give the function that scores them.

    Until that is called, the worker can compute the baselines. ``table`` and ``wanted`` gave
    ``estimates``, and ``rows`` are those that make the map.
    """
    measured = (estimates["source"] == MEASURED).to_numpy()
    if measured.any():
        # The truth is what was measured, without the shift to the period's other years.
        truth = (estimates["ghi"] - estimates["ghi_alignment"]).where(measured).to_numpy()
        trial = _Trial(estimates, truth, bounds, options)
        for held in trial.folds(progress):
            kept = table[~table["station"].isin(trial.names[held])]
            try:
                ours = estimate_table(kept, wanted, Notes()).estimates
                trial.predict(ours, held)
            except InputError:  # the other stations make no map
                continue
            trial.record(chain_baselines(kept, ours, trial.points[held], worker), held)
        if trial.tested.any():
            return partial(_score_whole_chain, trial, wanted)

    truth, best = np.full(measured.shape, np.nan), rows.take(rows.best)
    in_map = np.isfinite(best.clearness)
    truth[best.station] = np.where(in_map, estimates["ghi"].to_numpy()[best.station], np.nan)
    trial = _Trial(estimates, truth, bounds, options)
    for held in trial.folds(progress):
        try:
            trial.predict(estimates.drop_isel(station=held), held)
        except InputError:
            continue
        others = np.setdiff1d(np.flatnonzero(np.isfinite(truth).any(axis=1)), held)
        weighted = inverse_distance(estimates.isel(station=others), trial.points[held])
        trial.record([("inverse distance", weighted)], held)
    return partial(_score_interpolation, trial)


def _score_whole_chain(trial: "_Trial", wanted: Wanted, notes: Notes) -> Validation:
    """Against measured GHI, with a warning for each reason to doubt the figures."""
    trial.add_baselines(notes)
    trial.add_satellites()
    tested = (axis[trial.tested] for axis in trial.places)
    reused = isinstance(wanted, Calibration) and wanted.fitted_on(*tested).any()
    if reused:
        notes.warn(
            "The given fits were made on these pyranometers, or may have been, so the "
            "validation is not independent, and flatters the map."
        )
    if trial.tested.sum() < _FOLDS:
        notes.warn(
            f"The validation rests on {trial.tested.sum()} pyranometer station(s), so its "
            "figures are rough."
        )
    found = trial.result(WHOLE_CHAIN, independent=not reused)
    if (share := found.scores["coverage_90"].iloc[0]) < _LEAST_COVERAGE:
        notes.warn(
            f"The 90% interval held only {share:.0%} of the held-out measurements, so the "
            "map's standard errors are likely too small."
        )
    return found


def _score_interpolation(trial: "_Trial", notes: Notes) -> Validation:
    """Against the stations' own estimates, where no pyranometer could be held out."""
    if not trial.tested.any():
        if np.isfinite(trial.truth).any():
            notes.warn("There are too few stations to hold any out, so nothing was validated.")
        return trial.result(NOTHING)
    notes.warn(
        "No pyranometer could be held out, so only the interpolation was validated, not the "
        "station estimates. The map's true error is larger than validation.csv shows."
    )
    trial.add_baselines(notes)
    trial.add_satellites()
    return trial.result(INTERPOLATION)


class _Trial:
    """Each method's held-out predictions, on (station, twelve months and the year)."""

    def __init__(
        self,
        estimates: xr.Dataset,
        truth: Array,
        bounds: Bounds,
        options: Options,
    ) -> None:
        self.bounds, self.options = bounds, options
        self.names = estimates["station"].to_numpy()
        self.places = estimates["longitude"].to_numpy(), estimates["latitude"].to_numpy()
        self.points = to_points(*self.places)
        self.night = (sun.monthly_extraterrestrial(self.places[1]) == 0) & np.isnan(truth)
        self.truth = _with_year(np.where(self.night, 0, truth))
        self.truth[:, :12][self.night] = np.nan
        self.stderr = np.full_like(self.truth, np.nan)
        self.methods = {OURS: self.stderr.copy()}
        self._baselines: list[tuple[str, Indices, Baseline]] = []

    @property
    def tested(self) -> NDArray[np.bool_]:
        return np.asarray(np.isfinite(self.methods[OURS] + self.truth).any(axis=1))

    def folds(self, progress: Progress) -> Iterator[Indices]:
        """Groups of stations to hold out. Those at one place go together, or they would cheat."""
        place = np.unique(self.points.round(1), axis=0, return_inverse=True)[1].ravel()
        places = np.unique(place[np.isfinite(self.truth).any(axis=1)])
        count = len(places) if len(places) <= _MOST_ONE_BY_ONE else _FOLDS
        shuffled = np.random.default_rng(0).permutation(places)
        needed = min(count, math.ceil(count * _ENOUGH_PLACES / max(len(places), 1)))
        for fold in range(needed):
            progress("Validating", fold, needed)
            yield np.flatnonzero(np.isin(place, shuffled[fold::count]))
            progress("Validating", fold + 1, needed)

    def predict(self, estimates: xr.Dataset, held: Indices) -> None:
        rows = kriged_rows(estimates, self.bounds, self.options, Notes())
        surface = fit_rows(rows, self.bounds, self.options).surface
        layers = surface.predict(self.places[0][held], self.places[1][held])
        self.methods[OURS][held] = np.vstack([layers["ghi"], layers["ghi_annual"]]).T
        self.stderr[held] = np.vstack([layers["ghi_stderr"], layers["ghi_annual_stderr"]]).T

    def record(self, baselines: Iterable[tuple[str, Baseline]], held: Indices) -> None:
        self._baselines += [(name, held, job) for name, job in baselines]

    def add_baselines(self, notes: Notes) -> None:
        """One that fails in any fold is left out whole, or it would be scored on other stations."""
        self.methods |= {name: np.full_like(self.truth, np.nan) for name, _, _ in self._baselines}
        for name, held, job in reversed(self._baselines):
            if name not in self.methods:
                continue
            if isinstance(values := job.result(), str):
                del self.methods[name]
                notes.remark(f"The validation leaves out {name}, which failed: {values}.")
            else:
                self.methods[name][held] = _with_year(np.where(self.night[held], 0, values.T))

    def add_satellites(self) -> None:
        """The background and each reference, as they are, at the same stations."""
        found = {}
        if self.options.background != NONE:
            h0 = sun.monthly_extraterrestrial(self.places[1])
            found[BACKGROUND] = _with_year(clearness_at(*self.places) * h0)
        for reference in self.options.references:
            values = _with_year(values_at(reference, *self.places))
            if reference.attrs["annual_only"]:
                values[:, :12] = np.nan
            found[f"reference {reference.attrs['name']}"] = values
        for name, values in found.items():
            self.methods[name] = np.where(self.tested[:, None], values, np.nan)

    def result(self, scope: str, independent: bool = False) -> Validation:
        """Score each method on all months together, on the year, and on each month."""
        layers = [("all", slice(0, 12)), ("annual", slice(12, 13))]
        layers += [(name, slice(index, index + 1)) for index, name in enumerate(_LAYERS[:12])]
        scores = []
        for month, columns in layers:
            for method, values in self.methods.items():
                estimate, truth = values[:, columns], self.truth[:, columns]
                if not (known := np.isfinite(estimate + truth)).any():
                    continue
                found = metrics.statistics(estimate, truth)
                inside = np.abs(estimate - truth) <= Z95 * self.stderr[:, columns]
                # The interval is about the true GHI, which model estimates cannot test.
                coverage = (
                    inside[known].mean() if (method, scope) == (OURS, WHOLE_CHAIN) else np.nan
                )
                labels = method, scope, month, int(known.any(axis=1).sum())
                scores.append((*labels, *(found[name] for name in _SCORES), coverage))
        station, layer = np.nonzero(np.isfinite(self.methods[OURS] + self.truth))
        held_out = {
            "station": self.names[station],
            "latitude": self.places[1][station],
            "longitude": self.places[0][station],
            "month": np.array(_LAYERS, object)[layer],
            "measured": self.truth[station, layer],
            "estimate": self.methods[OURS][station, layer],
            "stderr": self.stderr[station, layer],
        }
        tables = pd.DataFrame(scores, columns=_COLUMNS), pd.DataFrame(held_out)
        return Validation(scope, *tables, independent)


def _with_year(months: Array) -> Array:
    """(station, 13) from (station, 12): the annual mean is added as the last column."""
    return np.column_stack([months, months @ sun.MONTH_WEIGHTS])
