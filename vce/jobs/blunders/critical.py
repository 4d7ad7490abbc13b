"""Critical values for a whole network of tests. scipy.special loads far faster than scipy.stats."""

import math
from dataclasses import dataclass, replace
from typing import Literal

from scipy import special

from vce.notices import refusal

BAARDA_ALPHA0 = 0.001
SMALLEST_LEVEL = 1e-12

Verdict = Literal["passed", "failed", "untestable"]


def sidak(alpha: float, test_count: int) -> float:
    """The level for each test that keeps the chance of any false alarm at or below `alpha`."""
    return -math.expm1(math.log1p(-alpha) / max(test_count, 1))


def chi2_critical(level: float, dimensions: float) -> float:
    return float(special.chdtri(dimensions, level))


def studentised_critical(level: float, dimensions: int, dof: int) -> float:
    """Return the critical T / s0² for an s0² that includes T. T / vpv is then a beta variable (Pope, 1976)."""
    if dof <= dimensions:
        return math.nan
    return float(dof * special.betainccinv(dimensions / 2, (dof - dimensions) / 2, level))


@dataclass(frozen=True)
class CriticalValues:
    alpha0: float  # the level of one w or tau test
    w: float
    tau: float
    vector_apriori: float  # for T / 3
    vector_studentised: float  # for T / (3 s0²)
    vpv_lower: float
    vpv_upper: float
    delta0: float  # the shift of w that is found with the stated power

    def vector(self, apriori: bool) -> float:
        return self.vector_apriori if apriori else self.vector_studentised


@dataclass(frozen=True)
class Levels:
    """The significance levels and the power of the tests.

    The method is Šidák's correction of `alpha`, or Baarda's B-method, which gives all tests one power at `alpha0`.
    """

    alpha: float = 0.05
    power: float = 0.80
    method: str = "sidak"
    alpha0: float | None = None

    def __post_init__(self) -> None:
        for name, level in (("alpha", self.alpha), ("alpha0", self.alpha0)):
            if level is not None and not SMALLEST_LEVEL <= level <= 0.5:
                raise refusal("bad-alpha", name=name, level=level)
        if not 0.5 <= self.power < 1:
            raise refusal("bad-power", power=self.power)
        if self.method not in ("sidak", "baarda"):
            raise refusal("unknown-critical", method=self.method)
        if self.alpha0 is not None and self.method != "baarda":
            raise refusal("alpha0-without-baarda")

    @property
    def strict(self) -> "Levels":
        """Šidák's levels at a tenth of alpha, at which a sound observation hardly ever fails."""
        return Levels(max(self.alpha / 10, SMALLEST_LEVEL), self.power)

    def share(self, fraction: float) -> "Levels":
        """Return the levels for one of several families of tests, which gets this fraction of alpha.

        The B-method sets the level of each single test, and so has nothing to share.
        """
        return self if self.method == "baarda" else replace(self, alpha=max(fraction * self.alpha, SMALLEST_LEVEL))

    def critical_values(self, dof: int, row_count: int, vector_count: int) -> CriticalValues:
        """Return the critical values for a network with so many testable rows and testable vectors."""
        is_baarda = self.method == "baarda"
        alpha0 = (self.alpha0 or BAARDA_ALPHA0) if is_baarda else sidak(self.alpha, row_count)
        w = -float(special.ndtri(alpha0 / 2))
        delta0 = w + float(special.ndtri(self.power))

        def level_of_equal_power(dimensions: int) -> float:
            return float(special.chdtrc(dimensions, special.chndtrix(1 - self.power, dimensions, delta0**2)))

        vector_level = level_of_equal_power(3) if is_baarda else sidak(self.alpha, vector_count)
        lower = upper = math.nan
        if dof > 0:
            lower = chi2_critical(1 - self.alpha / 2, dof)
            upper = chi2_critical(level_of_equal_power(dof) if is_baarda else self.alpha / 2, dof)
        return CriticalValues(
            alpha0,
            w,
            math.sqrt(studentised_critical(alpha0, 1, dof)),
            chi2_critical(vector_level, 3) / 3,
            studentised_critical(vector_level, 3, dof) / 3,
            lower,
            upper,
            delta0,
        )


def critical_form(level: float, dimensions: int, dof: float) -> float:
    """The critical dᵀ P d, where the variance was estimated with `dof`."""
    return float(dimensions * special.fdtri(dimensions, dof, 1 - level))
