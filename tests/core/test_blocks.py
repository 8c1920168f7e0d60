import numpy as np
import pytest

from geosolar.core.blocks import block_means


@pytest.mark.parametrize("factor", [1, 2, 4, 5, 20])
@pytest.mark.parametrize("missing", [0, 0.1, 0.9])
def test_block_means_are_those_of_a_plain_loop(factor, missing):
    random = np.random.default_rng(0)
    values = random.uniform(1, 9, (2, 40, 23)).astype(np.float32)
    values[random.random(values.shape) < missing] = np.nan
    found = block_means(values, factor)
    assert found.shape == (2, -(-40 // factor), -(-23 // factor))
    for band, row, column in np.ndindex(found.shape):
        block = values[band, row * factor :, column * factor :][:factor, :factor]
        known = block[np.isfinite(block)]
        expected = known.mean() if len(known) else np.nan
        assert found[band, row, column] == pytest.approx(expected, rel=1e-6, nan_ok=True)
