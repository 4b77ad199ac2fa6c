"""A check of a fit against a likelihood that is written out independently."""

import numpy as np
import pytest


def assert_is_maximum_of(loglik, fit):
    """The same height, no slope, and the same curvature, in steps of a standard error."""
    assert fit.status == "converged"
    point = np.array(list(fit.params.values()))
    # In these directions the true Hessian is minus the identity, however the estimates correlate.
    steps, h = np.linalg.cholesky(fit.cov).T, 1e-3

    def slopes(at):
        return np.array([loglik(at + h * s) - loglik(at - h * s) for s in steps]) / (2 * h)

    hessian = np.array([slopes(point + h * s) - slopes(point - h * s) for s in steps]) / (2 * h)
    assert fit.loglik == pytest.approx(loglik(point), abs=1e-8)
    np.testing.assert_allclose(slopes(point), 0, atol=1e-4)
    np.testing.assert_allclose(hessian, -np.eye(len(point)), atol=1e-3)
