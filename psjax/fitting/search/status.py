"""The five ways that a fit can end."""

import enum


class Status(enum.StrEnum):
    """A fit's status. Each member is also the plain string."""

    CONVERGED = "converged"
    """The best point has zero score and positive definite observed information."""
    BOUNDARY = "boundary"
    """The best point is on an edge that belongs to the space."""
    NO_FINITE_MAXIMUM = "no_finite_maximum"
    """The likelihood keeps rising as a parameter runs off."""
    NOT_IDENTIFIED = "not_identified"
    """Different parameter values give the same distribution."""
    NOT_CONVERGED = "not_converged"
    """None of these could be established."""

    def __repr__(self) -> str:
        return repr(self.value)
