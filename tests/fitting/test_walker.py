"""The walker of profiles, on curves whose ends are known."""

import numpy as np
import pytest

from psjax.fitting.search.walker import ProfilePoint, ProfileWalker


class OfBranches(ProfileWalker):
    """It follows one branch, whose number is its point, until a search finds a higher one."""

    def __init__(self, *branches, blocked=False):
        super().__init__({0.0: ProfilePoint(0, 0.0)}, -2.0)
        self.branches, self.blocked = branches, blocked

    def climb(self, c):
        branch = self.known[self.nearest(c)[0]].point
        return ProfilePoint(branch, self.branches[branch](c), self.blocked)

    def other_branch(self, c, floor):
        found = (ProfilePoint(i, branch(c)) for i, branch in enumerate(self.branches))
        return next((point for point in found if point.height > floor), None)


def normal(c):
    return -c * c / 2


@pytest.mark.parametrize("stride", [1e-3, 0.7, -0.7, -50.0])
def test_the_end_is_where_the_profile_meets_the_cutoff(stride):
    end = OfBranches(normal).end(0.0, stride, np.sign(stride) * 100)
    assert end == (pytest.approx(2 * np.sign(stride), abs=1e-7), False)


def test_a_level_profile_is_open_at_the_bound():
    assert OfBranches(lambda c: np.exp(-c) - 1).end(0.0, 0.5, 40.0) == (40.0, True)


def test_a_higher_branch_is_followed():
    walker = OfBranches(normal, lambda c: normal(c - 3) - 0.875)
    assert walker.end(0.0, 0.5, 100.0) == (pytest.approx(4.5), False)


def test_a_fall_that_the_range_of_the_search_causes_is_no_limit():
    assert OfBranches(normal, blocked=True).end(0.0, 0.5, 100.0)[1]


@pytest.mark.parametrize(("edge", "is_open"), [(1.0, False), (20.0, True)])
def test_a_cliff_is_a_limit_only_if_it_is_near(edge, is_open):
    end = OfBranches(lambda c: 0.0 if c < edge else -np.inf).end(0.0, 0.3, 100.0)
    assert end == (pytest.approx(edge), is_open)
