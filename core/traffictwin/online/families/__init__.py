"""The kinds of component that the recursive EM can mix."""

from traffictwin.online.families.base import Family, Improvement
from traffictwin.online.families.normal import Normal
from traffictwin.online.families.one_parameter import Exponential, Poisson

GAUSSIAN = Normal("gaussian", rows=3, signed=True)
LOGNORMAL = Normal("lognormal", rows=3, signed=True, logarithmic=True)
EXPONENTIAL = Exponential("exponential", rows=2, signed=False)
POISSON = Poisson("poisson", rows=2, signed=False)
FAMILIES: dict[str, Family] = {family.name: family for family in (GAUSSIAN, LOGNORMAL, EXPONENTIAL, POISSON)}

__all__ = ["EXPONENTIAL", "FAMILIES", "GAUSSIAN", "LOGNORMAL", "POISSON", "Family", "Improvement"]
