"""The exact interval of a counted probability (Clopper and Pearson, 1934)."""

from scipy.special import betaincinv

_TAIL = 0.025


def binomial_interval(failures: float, samples: float, unknown: float = 0) -> tuple[float, float]:
    """The 95% interval of `failures` in `samples`, with both readings of the `unknown` among them."""
    sure = failures - unknown
    low = betaincinv(sure, samples - sure + 1, _TAIL) if sure > 0 else 0.0
    high = betaincinv(failures + 1, samples - failures, 1 - _TAIL) if failures < samples else 1.0
    return float(low), float(high)


def relative_half_width(failures: float, samples: float) -> float:
    """Half the interval's width over the estimate, which is what `tolerance` bounds."""
    if not failures:
        return float("inf")
    low, high = binomial_interval(failures, samples)
    return (high - low) / 2 * samples / failures
