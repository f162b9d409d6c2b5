"""The papers' simulation designs. Each returns ``data``, ``target``, the true ``mean`` and more."""

from typing import Any

import numpy as np
from scipy.special import ndtr
from sklearn.utils import Bunch

from hdcs._help._complete import documented
from hdcs._inputs import _options
from hdcs._runtime import Floats


def toeplitz_rows(n: int, p: int, correlation: float, rng: np.random.Generator) -> Floats:
    """Gaussian rows with covariance ``correlation ** |i - j|``."""
    columns = rng.standard_normal((p, n))
    columns[1:] *= np.sqrt(1 - correlation**2)
    for j in range(1, p):
        columns[j] += correlation * columns[j - 1]
    return columns.T


def _sizes(n_samples: Any, n_features: Any, n_nonzero: Any) -> tuple[int, int, int]:
    s = _options.whole("n_nonzero", n_nonzero, 0)
    n = _options.whole("n_samples", n_samples, 1)
    return n, _options.whole("n_features", n_features, max(s, 1)), s


def _with_noise(
    X: Floats, mean: Floats, sigma: Any, rng: np.random.Generator, **truth: Any
) -> Bunch:
    sigma = _options.number("sigma", sigma, closed=True)
    target = mean + sigma * rng.standard_normal(mean.size)
    return Bunch(data=X, target=target, mean=mean, sigma=sigma, **truth)


@documented
def make_sparse_linear(
    n_samples: int = 100,
    n_features: int = 200,
    *,
    signal: float = 1.0,
    n_nonzero: int = 3,
    correlation: float = 0.6,
    sigma: float = 1.0,
    random_state: Any = 0,
) -> Bunch:
    """Simulate a linear model in which only the first few features matter.

    It follows Section 4.1 of Chao, Ning and Liu.

    Parameters
    ----------
    signal : float
        The value of each non-zero coefficient.
    correlation : float
        Columns ``i`` and ``j`` are Gaussian, with correlation ``correlation^|i-j|``.
    sigma : float
        The noise's standard deviation.

    Returns
    -------
    Bunch
        ``data``, ``target``, and the true ``mean``, ``coef`` and ``sigma``.

    References
    ----------
    Chao

    Examples
    --------
    >>> make_sparse_linear(signal=2.0).coef[:5]
    array([2., 2., 2., 0., 0.])
    """
    n, p, s = _sizes(n_samples, n_features, n_nonzero)
    rng = _options.generator(random_state)
    X = toeplitz_rows(n, p, _options.number("correlation", correlation, -1, 1), rng)
    coef = np.where(np.arange(p) < s, _options.number("signal", signal, -np.inf), 0.0)
    return _with_noise(X, X @ coef, sigma, rng, coef=coef)


def _f1(t: Floats) -> Floats:
    return 5 * t


def _f2(t: Floats) -> Floats:
    return 3 * (2 * t - 1) ** 2


def _f3(t: Floats) -> Floats:
    sin, cos = np.sin(2 * np.pi * t), np.cos(2 * np.pi * t)
    waves = 0.1 * sin + 0.2 * cos + 0.3 * sin**2 + 0.4 * cos**3 + 0.5 * sin**3
    return 4 * sin / (2 - sin) + 6 * waves


@documented
def make_sparse_additive(
    n_samples: int = 100,
    n_features: int = 50,
    *,
    n_nonzero: int = 3,
    correlation: float = 0.6,
    sigma: float = 1.0,
    random_state: Any = 0,
) -> Bunch:
    """Simulate an additive model on dependent uniform features.

    It follows Section 4.2 of Chao, Ning and Liu.

    Parameters
    ----------
    n_nonzero : int
        The number of features, up to 3, that affect the response.
    correlation : float
        The features are transforms of Gaussian columns with correlation
        ``correlation^|i-j|``.
    sigma : float
        The noise's standard deviation.

    Returns
    -------
    Bunch
        ``data``, ``target``, ``mean``, ``sigma`` and ``components``: the functions, not
        centred, of the first ``n_nonzero`` features.

    References
    ----------
    Chao

    Examples
    --------
    >>> make_sparse_additive().components[0](0.5)
    2.5
    """
    n, p, s = _sizes(n_samples, n_features, n_nonzero)
    if s > 3:
        raise ValueError(f"n_nonzero must be 0, 1, 2 or 3; got {n_nonzero!r}.")
    rng = _options.generator(random_state)
    X = ndtr(toeplitz_rows(n, p, _options.number("correlation", correlation, -1, 1), rng))
    components = [_f1, _f2, _f3][:s]
    mean = sum((f(X[:, j]) for j, f in enumerate(components)), np.zeros(n))
    return _with_noise(X, mean, sigma, rng, components=components)


def _stein_rows(n: int, p: int, design: str, rng: np.random.Generator) -> Floats:
    if design == "toeplitz":
        X = toeplitz_rows(n, p, 0.5, rng)
    elif design == "equicorrelated":
        X = np.sqrt(0.2) * rng.standard_normal((n, p)) + np.sqrt(0.8) * rng.standard_normal((n, 1))
    else:  # The inverse of a Toeplitz matrix 0.4^|i-j| is tridiagonal, with a bidiagonal root.
        X = rng.standard_normal((n, p))
        X[:, 1:] /= np.sqrt(1 - 0.4**2)
        X[:, :-1] -= 0.4 * X[:, 1:]
    return X / np.sqrt(np.mean(X**2, axis=0))


@documented
def make_stein_design(
    n_samples: int = 200,
    n_features: int = 800,
    *,
    design: str = "toeplitz",
    scenario: str = "uniform",
    signal: float = 1.0,
    n_nonzero: int = 10,
    sigma: float = 1.0,
    random_state: Any = 0,
) -> Bunch:
    """Simulate two independent samples from one linear model, with columns of equal norm.

    It follows Section 4.1 of Zhou, Li and Zhou.

    Parameters
    ----------
    design : {"toeplitz", "exp-decay", "equicorrelated"}
        The columns' covariance: ``0.5^|i-j|``, the inverse of ``0.4^|i-j|``, or 0.8 for
        every pair.
    scenario : {"uniform", "mixed"}
        With ``"mixed"``, half of the non-zero coefficients are within 0.2 of zero.
    signal : float
        The other non-zero coefficients are uniform within this distance of zero.
    sigma : float
        The noise's standard deviation.

    Returns
    -------
    Bunch
        ``data``, ``target``, ``mean``, ``coef``, ``sigma``, the second sample as the pair
        ``selection``, and the non-zero coefficients' ``limits``.

    References
    ----------
    Zhou

    Examples
    --------
    >>> int((make_stein_design(design="exp-decay").coef != 0).sum())
    10
    """
    n, p, s = _sizes(n_samples, n_features, n_nonzero)
    _options.choice("design", design, ("toeplitz", "exp-decay", "equicorrelated"))
    mixed = _options.choice("scenario", scenario, ("uniform", "mixed")) == "mixed"
    rng, coef = _options.generator(random_state), np.zeros(p)
    limits = np.where(
        mixed & (np.arange(s) < s // 2), 0.2, _options.number("signal", signal, closed=True)
    )
    coef[rng.choice(p, s, replace=False)] = rng.uniform(-limits, limits)
    X, X2 = (_stein_rows(n, p, design, rng) for _ in range(2))
    selection = X2, _with_noise(X2, X2 @ coef, sigma, rng).target
    return _with_noise(X, X @ coef, sigma, rng, coef=coef, selection=selection, limits=limits)


@documented
def make_sparsity_prior(
    prior: int = 1,
    n_samples: int = 1000,
    n_features: int = 10000,
    *,
    sparsities: tuple[int, int] = (5, 1000),
    tail: float = 32.0,
    sigma: float = 1.0,
    random_state: Any = 0,
) -> Bunch:
    """Simulate a Gaussian design, with coefficients from one of three priors.

    It follows Section 6.1 of Carpentier.

    Parameters
    ----------
    prior : {1, 2, 3}
        Priors 1 and 2 have some standard normal coefficients, and the rest are tiny. Prior
        3 is like the first, but the rest add up to a large norm.
    sparsities : pair of int
        The number of standard normal coefficients in prior 1, and in prior 2.
    tail : float
        The constant ``C`` of prior 3, which the paper does not give. The default is that of
        its Theorem 5.1.
    sigma : float
        The noise's standard deviation.

    Returns
    -------
    Bunch
        ``data``, ``target``, and the true ``mean``, ``coef`` and ``sigma``.

    References
    ----------
    Carpentier

    Examples
    --------
    >>> make_sparsity_prior(3, 100, 2000).data.shape
    (100, 2000)
    """
    if prior not in (1, 2, 3):
        raise ValueError(f"prior must be 1, 2 or 3; got {prior!r}.")
    low, high = sparsities
    n, p, s = _sizes(n_samples, n_features, high if prior == 2 else low)
    energy = low * np.log(p) / n
    if prior == 3:
        energy = _options.number("tail", tail) * (n**-0.5 + energy)
    rng = _options.generator(random_state)
    coef = np.sqrt(energy / p) * rng.standard_normal(p)
    coef[rng.choice(p, s, replace=False)] = rng.standard_normal(s)
    X = rng.standard_normal((n, p))
    return _with_noise(X, X @ coef, sigma, rng, coef=coef)
