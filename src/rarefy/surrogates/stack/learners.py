"""The five scikit-learn classifiers, with the paper's settings (sections 2.1 and 3.1)."""

import warnings
from collections.abc import Callable, Sequence

import numpy as np
from scipy.special import expit
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import LogisticRegression
from sklearn.naive_bayes import GaussianNB
from sklearn.neighbors import KNeighborsClassifier
from sklearn.svm import SVC
from sklearn.tree import DecisionTreeClassifier

from rarefy.arrays import Array, Mask

ChanceFn = Callable[[Array], Array]  # standardised features (n, m) to the probability (n,) of the class 1

_MOST_CROSSED = 64  # features; beyond them the products of pairs would far outnumber the rows
_BLOCK = 2000


class Learners:
    """Fitted to features (n, m) and labels (n,). The fit has no randomness, so the rows stand for it."""

    def __init__(self, names: Sequence[str], x: Array, y: Mask, class_weight: float) -> None:
        self._centre, self._scale = x.mean(axis=0), np.where(np.ptp(x, axis=0) > 0, x.std(axis=0), 1.0)
        x, weights = (x - self._centre) / self._scale, np.where(y, class_weight, 1.0)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", ConvergenceWarning)
            self._each = [_FITS[name](x, y, weights) for name in names]

    def chances(self, x: Array) -> Array:
        """Each learner's probability (n, learners) of the class 1."""
        x, found = (x - self._centre) / self._scale, np.empty((len(x), len(self._each)))
        for start in range(0, len(x), _BLOCK):
            for column, chance in enumerate(self._each):
                found[start : start + _BLOCK, column] = chance(x[start : start + _BLOCK])
        return found


def _logistic(x: Array, y: Mask, weights: Array) -> ChanceFn:
    """On a quadratic polynomial (eq. 2)."""
    m = x.shape[1]
    first, second = np.triu_indices(m) if m <= _MOST_CROSSED else np.diag_indices(m)
    terms = np.hstack([x, x[:, first] * x[:, second]])
    model = LogisticRegression().fit(terms, y, sample_weight=weights)
    linear, quadratic = model.coef_[0, :m], np.zeros((m, m))
    quadratic[first, second] = model.coef_[0, m:]
    return lambda points: expit(model.intercept_[0] + ((points @ quadratic + linear) * points).sum(axis=1))


def _svm(x: Array, y: Mask, weights: Array) -> ChanceFn:
    """C = 1 and gamma = 1/m. The meta-learner calibrates it, so Platt's five further fits are not needed."""
    model = SVC(C=1.0, gamma="auto").fit(x, y, sample_weight=weights)
    return lambda points: expit(2 * model.decision_function(points))


def _bayes(x: Array, y: Mask, weights: Array) -> ChanceFn:
    model = GaussianNB().fit(x, y, sample_weight=weights)
    return lambda points: np.nan_to_num(model.predict_proba(points)[:, 1], nan=0.5)


def _tree(x: Array, y: Mask, weights: Array) -> ChanceFn:
    model = DecisionTreeClassifier(criterion="entropy", min_samples_split=10, random_state=0)
    model.fit(x, y, sample_weight=weights)
    return lambda points: model.predict_proba(points)[:, 1]


def _neighbours(x: Array, y: Mask, weights: Array) -> ChanceFn:
    """Ten neighbours, whose votes carry the class weights."""
    model = KNeighborsClassifier(min(10, len(x)), algorithm="brute").fit(x, y)

    def chance(points: Array) -> Array:
        nearest = model.kneighbors(points, return_distance=False)
        return np.asarray((weights * y)[nearest].sum(axis=1) / weights[nearest].sum(axis=1))

    return chance


_FITS = {"logistic": _logistic, "svm": _svm, "bayes": _bayes, "tree": _tree, "neighbours": _neighbours}
