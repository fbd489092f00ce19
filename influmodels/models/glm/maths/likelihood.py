"""One row's log-likelihood as a function of its linear predictor η, at unit weight and scale.

Any family and link of statsmodels' will do. The usual pairs have forms of their own, which are
several times faster and keep their digits far out in the tails, where statsmodels clips.
"""

from typing import Any

import numpy as np
import scipy

from influmodels._types import Floats, Ints

# Besides the canonical links, those under which the log-likelihood has one maximum.
_CONCAVE = {
    "Binomial": ("Logit", "Probit", "CLogLog", "LogLog", "Log", "LogC", "Identity"),
    "Poisson": ("Log", "Identity", "Sqrt"),
    "Gamma": ("InversePower", "Log"),
    "Gaussian": ("Identity",),
    "InverseGaussian": ("InverseSquared",),
    "NegativeBinomial": ("Log", "NegativeBinomial"),
}
_ONTO_ALL_PROBABILITIES = ("Logit", "Probit", "CLogLog", "LogLog", "Cauchy", "CDFLink")


class Likelihood:
    def __init__(self, family: Any) -> None:
        self.family, self.link = family, family.link
        self.name, self.link_name = family_name(family), link_name(family.link)
        self.fixed_scale = self.name in ("Binomial", "Poisson", "NegativeBinomial")
        self.concave = self.link_name in _CONCAVE.get(self.name, ())
        if self.name == "Tweedie":
            self.concave = self.link_name == "Log" and 1 <= family.var_power <= 2
        self.lowest = -np.inf if self.name == "Gaussian" else 0.0
        self.highest = 1.0 if self.name == "Binomial" else np.inf

    def mean(self, eta: Floats) -> Floats:
        """NaN outside the family's range."""
        mean = np.asarray(self.link.inverse(eta))
        if self.link_name in _ONTO_ALL_PROBABILITIES:
            return np.asarray(np.clip(mean, 1e-300, 1 - 1e-16))
        valid = (mean > self.lowest) & (mean < self.highest)
        return np.where(valid & ((eta > 0) | (self.link_name != "Sqrt")), mean, np.nan)

    def loss(self, y: Floats, eta: Floats) -> Floats:
        """Minus the log-likelihood, up to a term in y alone."""
        mean = self.mean(eta)
        halved = self.family.resid_dev(np.broadcast_to(y, mean.shape), mean) ** 2 / 2
        return np.where(np.isnan(mean), np.nan, halved)

    def score(self, y: Floats, eta: Floats) -> Floats:
        """The first derivative. It may take over `eta`."""
        mean = self.mean(eta)
        return np.asarray((y - mean) * self.link.inverse_deriv(eta) / self.variance(mean))

    def information(self, eta: Floats) -> Floats:
        """The expected value of `curvature`."""
        return np.asarray(self.link.inverse_deriv(eta) ** 2 / self.variance(self.mean(eta)))

    def curvature(self, y: Floats, eta: Floats) -> Floats:
        """Minus the second derivative."""
        mean, slope = self.mean(eta), self.link.inverse_deriv(eta)
        variance, growth = self.variance(mean), self.family.variance.deriv(mean)
        bend = self.link.inverse_deriv2(eta) - slope**2 * growth / variance
        return np.asarray((slope**2 - (y - mean) * bend) / variance)

    def skew(self, y: Floats, eta: Floats) -> Floats:
        """The third derivative, by differences of the fourth order."""
        step = 1e-3 * (np.abs(eta) if hasattr(self.link, "power") and self.lowest == 0 else 1.0)
        if self.name == "Gaussian" and self.link_name not in ("Identity", "Log"):
            step = 1e-3 * np.abs(eta)
        near, far = (
            self.curvature(y, eta - j * step) - self.curvature(y, eta + j * step) for j in (1, 2)
        )
        return np.asarray((8 * near - far) / (12 * step))

    def variance(self, mean: Floats) -> Floats:
        return np.asarray(mean * (1 - mean) if self.highest == 1 else self.family.variance(mean))

    def escapes(self, y: Floats) -> Ints:
        """By row: the way in which η can go to infinity and fit it ever better, or else 0."""
        if self.link_name in _ONTO_ALL_PROBABILITIES:
            return np.asarray((y == 1).astype(np.int8) - (y == 0))
        if self.link_name == "LogC":
            return np.where(y == 1, -1, 0)
        return np.where((y == 0) & (self.link_name == "Log") & (self.lowest == 0), -1, 0)


class Logit(Likelihood):
    def mean(self, eta: Floats) -> Floats:
        return np.asarray(scipy.special.expit(eta))

    def loss(self, y: Floats, eta: Floats) -> Floats:
        return np.asarray(np.log1p(np.exp(-np.abs(eta))) + np.maximum(eta, 0) - y * eta)

    def score(self, y: Floats, eta: Floats) -> Floats:
        np.exp(eta, out=eta)
        eta += 1
        np.reciprocal(eta, out=eta)
        eta -= 1 - y
        return eta

    def information(self, eta: Floats) -> Floats:
        odds = np.exp(-np.abs(eta))
        return np.asarray(odds / (1 + odds) ** 2)

    def curvature(self, y: Floats, eta: Floats) -> Floats:
        return self.information(eta)


class Probit(Likelihood):
    def mean(self, eta: Floats) -> Floats:
        return np.asarray(scipy.special.ndtr(eta))

    def loss(self, y: Floats, eta: Floats) -> Floats:
        return self._by_outcome(y, eta, lambda z, sign: -scipy.special.log_ndtr(z))

    def score(self, y: Floats, eta: Floats) -> Floats:
        return self._by_outcome(y, eta, lambda z, sign: sign * _mills(z))

    def information(self, eta: Floats) -> Floats:
        return np.asarray(_mills(eta) * _mills(-eta))

    def curvature(self, y: Floats, eta: Floats) -> Floats:
        return self._by_outcome(y, eta, lambda z, sign: (ratio := _mills(z)) * (ratio + z))

    @staticmethod
    def _by_outcome(y: Floats, eta: Floats, term: Any) -> Floats:
        if ((y == 0) | (y == 1)).all():
            return np.asarray(term((2 * y - 1) * eta, 2 * y - 1))
        return np.asarray(y * term(eta, 1) + (1 - y) * term(-eta, -1))


class CLogLog(Likelihood):
    def mean(self, eta: Floats) -> Floats:
        return np.asarray(-np.expm1(-_rate(eta)))

    def loss(self, y: Floats, eta: Floats) -> Floats:
        return np.asarray((1 - y) * _rate(eta) - y * np.log(self.mean(eta)))

    def score(self, y: Floats, eta: Floats) -> Floats:
        rate = _rate(eta)
        return np.asarray(y / scipy.special.exprel(rate) - (1 - y) * rate)

    def information(self, eta: Floats) -> Floats:
        return np.asarray(_rate(eta) / scipy.special.exprel(_rate(eta)))

    def curvature(self, y: Floats, eta: Floats) -> Floats:
        rate = _rate(eta)
        share = 1 / scipy.special.exprel(rate)
        return np.asarray((1 - y) * rate + y * share * (rate + share - 1))


class PoissonLog(Likelihood):
    def mean(self, eta: Floats) -> Floats:
        return np.asarray(np.exp(eta))

    def loss(self, y: Floats, eta: Floats) -> Floats:
        return np.asarray(np.exp(eta) - y * eta)

    def score(self, y: Floats, eta: Floats) -> Floats:
        return np.asarray(np.subtract(y, np.exp(eta, out=eta), out=eta))

    def information(self, eta: Floats) -> Floats:
        return self.mean(eta)

    def curvature(self, y: Floats, eta: Floats) -> Floats:
        return self.mean(eta)


class GammaLog(Likelihood):
    def loss(self, y: Floats, eta: Floats) -> Floats:
        return np.asarray(y * np.exp(-eta) + eta)

    def score(self, y: Floats, eta: Floats) -> Floats:
        return self.curvature(y, eta) - 1

    def information(self, eta: Floats) -> Floats:
        return np.ones_like(eta)

    def curvature(self, y: Floats, eta: Floats) -> Floats:
        return np.asarray(y * np.exp(-eta))


class GaussianIdentity(Likelihood):
    def loss(self, y: Floats, eta: Floats) -> Floats:
        return np.asarray((y - eta) ** 2 / 2)

    def score(self, y: Floats, eta: Floats) -> Floats:
        return np.asarray(y - eta)

    def information(self, eta: Floats) -> Floats:
        return np.ones_like(eta)

    def curvature(self, y: Floats, eta: Floats) -> Floats:
        return np.ones_like(eta)


_OWN_FORMS: dict[tuple[str, str], type[Likelihood]] = {
    ("Binomial", "Logit"): Logit,
    ("Binomial", "Probit"): Probit,
    ("Binomial", "CLogLog"): CLogLog,
    ("Poisson", "Log"): PoissonLog,
    ("Gamma", "Log"): GammaLog,
    ("Gaussian", "Identity"): GaussianIdentity,
}


def likelihood_of(family: Any) -> Likelihood:
    return _OWN_FORMS.get((family_name(family), link_name(family.link)), Likelihood)(family)


def family_name(family: Any) -> str:
    return type(family).__name__


def link_name(link: Any) -> str:
    """Of its class; statsmodels' older lower-case classes derive from the present ones."""
    kind = type(link)
    aliased = kind.__module__.startswith("statsmodels.") and kind.__name__[0].islower()
    return (kind.__mro__[1] if aliased else kind).__name__


def _mills(z: Floats) -> Floats:
    """φ(z) / Φ(z)."""
    return np.asarray(np.sqrt(2 / np.pi) / scipy.special.erfcx(z * -np.sqrt(0.5)))


def _rate(eta: Floats) -> Floats:
    return np.asarray(np.exp(np.clip(eta, -700, 700)))
