"""A likelihood's own derivatives against central differences."""

import numpy as np
import pytest


def assert_derivatives(likelihood, start, size, tolerance):
    """Near `start`, with steps of that `size`."""
    parameters = start + np.random.default_rng(1).uniform(0.05, 0.3, len(start))
    point = likelihood.at(parameters)
    pairs = [(likelihood.at(parameters + step), likelihood.at(parameters - step)) for step in size * np.eye(len(start))]
    slopes = [(up.value - down.value) / (2 * size) for up, down in pairs]
    assert point.gradient == pytest.approx(slopes, rel=tolerance, abs=tolerance)
    differences = np.array([(down.gradient - up.gradient) / (2 * size) for up, down in pairs])
    assert point.information == pytest.approx(differences, rel=tolerance, abs=tolerance)
