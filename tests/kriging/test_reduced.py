"""The reduced solver against the exact one, which test_solvers.py checks against PyKrige."""

from dataclasses import replace

import numpy as np
import pytest

from geosolar.kriging.covariance import Covariance
from geosolar.kriging.network import Component, Network
from geosolar.kriging.patches import solver_for
from geosolar.kriging.reduced import TOLERANCE, ReducedSolver
from geosolar.kriging.solver import ExactSolver


def components(count, nugget):
    random = np.random.default_rng(0)
    network = Network.plain(random.uniform(0, [2000, 2000, 0, 100], (count, 4)), None)
    network = replace(network, drifts=network.points[:, 3:] / 100)
    return [
        Component(
            replace(network, values=random.normal(size=(count, columns))),
            Covariance("matern", 600.0, 0.3, nugget * columns, (0.5,)),
            np.ones(1),
        )
        for columns in (1, 2)
    ]


@pytest.mark.parametrize("count", [4, 40, 250])
@pytest.mark.parametrize(
    ("side_km", "nugget", "most_exact"),
    [(200, 0.1, 0.05), (0, 0.1, 0.05), (1200, 0.1, 1), (200, 1.1e-3, 1), (1e5, 0.1, 1)],
)
def test_it_is_nearly_exact(count, side_km, nugget, most_exact, monkeypatch):
    places = 900 + np.random.default_rng(1).uniform(0, [side_km, side_km, 0, 0], (3000, 4))
    places[:, 3] = np.where(np.arange(3000) == 1000, 700, 50)  # a summit that the sample misses
    given, exact, solved = (places, places[:, 3:] / 100), ExactSolver.predict, [0]
    values, variances = ExactSolver(components(count, nugget)).predict(*given)
    monkeypatch.setattr(ExactSolver, "predict", lambda *a: solved.append(len(a[1])) or exact(*a))
    solver = solver_for(components(count, nugget))
    assert isinstance(solver, ReducedSolver)
    found = solver.predict(*given)
    np.testing.assert_allclose(found[0], values, atol=3e-6 / nugget)
    np.testing.assert_allclose(found[1], variances, rtol=10 * TOLERANCE)
    assert np.mean(found[1] / variances) < 1 + TOLERANCE
    assert (found[1] > variances - 1e-6).all()
    assert sum(solved) <= most_exact * len(places)


def test_patches_are_reduced_alike():
    places = 900 + np.random.default_rng(1).uniform(0, [100, 100, 0, 0], (4000, 4))
    places[:, 3] = 50
    solver, drifts = solver_for(components(800, 0.1)), places[:, 3:] / 100
    values, variances = solver.predict(places, drifts)
    exact = solver.predict(places[::40], drifts[::40])  # too few to be reduced
    assert not np.array_equal(variances[:, ::40], exact[1])
    np.testing.assert_allclose(values[:, ::40], exact[0], atol=3e-5)
    np.testing.assert_allclose(variances[:, ::40], exact[1], rtol=10 * TOLERANCE)
