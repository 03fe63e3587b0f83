import numpy as np
import pytest

from edrarchive.common.sphere import arctan2_for_rounding

STEPS_A_RADIAN = np.degrees(1e4)
RANDOM = np.random.default_rng(1)
ANGLES = {
    "anywhere": RANDOM.uniform(-np.pi, np.pi, 200_000),
    "halfway between steps": (RANDOM.integers(-1_800_000, 1_800_000, 200_000) + 0.5)
    / STEPS_A_RADIAN,
    "near a right angle": np.pi / 2 + RANDOM.normal(0, 1e-3, 200_000),
}


def assert_rounds_as_arctan2(y, x):
    found = arctan2_for_rounding(y, x, STEPS_A_RADIAN)
    np.testing.assert_equal(np.degrees(found).round(4), np.degrees(np.arctan2(y, x)).round(4))


@pytest.mark.parametrize("where", ANGLES)
def test_the_quick_arctan2_rounds_as_numpy_s_does(where):
    lengths = np.linspace(0.001, 2, len(ANGLES[where]))
    assert_rounds_as_arctan2(lengths * np.sin(ANGLES[where]), lengths * np.cos(ANGLES[where]))


def test_the_quick_arctan2_on_the_axes_and_of_missing_values():
    assert_rounds_as_arctan2(*np.meshgrid(*2 * [[-1, -0.0, 0.0, 1, np.nan]]))
