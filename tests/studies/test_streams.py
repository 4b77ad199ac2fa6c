"""Streaming statistics against NumPy's."""

from unittest import mock

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from psjax.studies import streams

VALUES = st.lists(st.floats(allow_nan=False) | st.sampled_from([0.0, 1.0]), min_size=1, max_size=25)


@settings(derandomize=True, deadline=None, max_examples=60, database=None)
@given(VALUES)
def test_order_statistics_are_exact_when_few_values_may_be_held(values):
    with mock.patch.object(streams, "_MOST_HELD", 2):
        found = streams.order_statistics(
            lambda: np.array_split(np.array(values), 3), len(values), np.arange(len(values))
        )
    assert found.tolist() == sorted(values)


def test_moments_survive_a_large_offset():
    x = 1e9 + np.random.default_rng(0).gamma(2, size=1000)
    found = streams.moments(lambda: np.array_split(x, 7))
    assert found == pytest.approx((1000, x.mean(), x.var(), stats.moment(x, 4)), rel=1e-6)
