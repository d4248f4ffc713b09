"""From the evidence on a parameter to a verdict in plain words."""

DETERMINED = "determined by the data"
WEAK = "weakly determined"
BY_PRIOR = "set by the prior"
PINNED = "pinned at a bound"

# Widths are those of the 95% profile interval over the estimate, or their logarithm's.
_WIDE, _VERY_WIDE, _USELESS = 0.5, 1.0, 2.3
_LITTLE_CONTRACTION = 0.2
_SENSITIVE = 0.05  # ArviZ's threshold for power scaling


def is_unidentified(open_ends: int, width: float) -> bool:
    return open_ends == 2 or width > (_VERY_WIDE if open_ends else _USELESS)


def verdict(*, at_bound: bool, open_ends: int, width: float) -> str:
    if at_bound:
        return PINNED
    if is_unidentified(open_ends, width):
        return BY_PRIOR
    return WEAK if open_ends or width > _WIDE else DETERMINED


def with_posterior(first: str, contraction: float, by_prior: float, by_likelihood: float) -> str:
    """The verdict once the contraction and the power-scaling sensitivities are known."""
    prior_dominates = by_prior > _SENSITIVE > by_likelihood
    if first == WEAK and (contraction < _LITTLE_CONTRACTION or prior_dominates):
        return BY_PRIOR
    return first
