"""Confidence intervals. All are two-sided, at 95%."""

from scipy.special import betaincinv

_TAIL = 0.025


def binomial_interval(errors: float, trials: float) -> tuple[float, float]:
    """The Clopper-Pearson interval. With no errors it runs from 0 to about 3.7 / trials."""
    low = betaincinv(errors, trials - errors + 1, _TAIL) if errors > 0 else 0
    high = betaincinv(errors + 1, trials - errors, 1 - _TAIL) if errors < trials else 1
    return float(low), float(high)
