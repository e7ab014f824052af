"""The references of the suite `large`, by quadrature: `python -m benchmarks.problems.large.references`."""

import numpy as np
from scipy import stats
from scipy.integrate import quad
from scipy.special import ndtr


def loads_300() -> float:
    """Gil-Pelaez's inversion of the margin's characteristic function. Each load has shape 4, scale 0.5."""
    k = np.arange(299)
    scales = 0.5 * np.exp(-k / 90) * (0.2 + np.cos(k / 14))

    def integrand(t: float) -> float:
        return np.exp(58j * t - (3 * t) ** 2 / 2 - 4 * np.log(1 + 1j * scales * t).sum()).imag / t

    return 0.5 - quad(integrand, 0, 3, epsabs=1e-12, limit=200)[0] / np.pi


def two_modes_450() -> float:
    """The logarithms of the two products are jointly normal."""
    variances = np.log1p(np.repeat([0.15, 0.3], [300, 150]) ** 2)
    powers = np.array(
        [
            np.append(np.linspace(0, 12, 300) / 300, np.linspace(2, -1, 150) / 150),
            np.append(np.linspace(6, -4, 300) / 300, -np.linspace(0, 7, 150) / 150),
        ]
    )
    covariance = powers * variances @ powers.T
    deviations = np.sqrt(np.diag(covariance))
    first, second = (np.log([1.17, 1.65]) + powers @ variances / 2) / deviations
    rho = covariance[0, 1] / deviations.prod()
    second_alone = quad(
        lambda z: stats.norm.pdf(z) * ndtr((rho * z - second) / np.sqrt(1 - rho**2)), -9, first
    )
    return ndtr(-first) + second_alone[0]


def curved_700() -> float:
    """The four sines are orthogonal, so the bend is chi-squared with three degrees of freedom."""
    return quad(lambda bend: stats.chi2.pdf(bend, 3) * ndtr(0.06 * bend - 4.2), 0, 200, epsabs=1e-13)[0]


REFERENCES = {each.__name__: each for each in (loads_300, two_modes_450, curved_700)}

if __name__ == "__main__":
    for name, reference in REFERENCES.items():
        print(f"{name}: {reference():.4e}")
