"""The kinds of component that the recursive EM can mix."""

from traffictwin.base.arrays import Floats, compiled
from traffictwin.online.families.base import ERLANG_LOOP, NORMAL_LOOP, POISSON_LOOP, Family, Improvement
from traffictwin.online.families.normal import Normal, normal_iteration
from traffictwin.online.families.one_parameter import Erlang, Exponential, Poisson, linear_iteration

GAUSSIAN = Normal("gaussian", NORMAL_LOOP, rows=3, signed=True)
LOGNORMAL = Normal("lognormal", NORMAL_LOOP, rows=3, signed=True, logarithmic=True)
EXPONENTIAL = Exponential("exponential", ERLANG_LOOP, rows=2, signed=False)
ERLANG = Erlang("erlang", ERLANG_LOOP, rows=3, signed=False)
POISSON = Poisson("poisson", POISSON_LOOP, rows=2, signed=False)
FAMILIES: dict[str, Family] = {family.name: family for family in (GAUSSIAN, LOGNORMAL, EXPONENTIAL, ERLANG, POISSON)}

__all__ = ["ERLANG", "EXPONENTIAL", "FAMILIES", "GAUSSIAN", "LOGNORMAL", "POISSON", "Family", "Improvement", "iterate"]


@compiled
def iterate(loop: int, theta: Floats, table: Floats) -> tuple[Floats, float]:
    """`Family.improve` for compiled callers: Ξ(θ), and the mean log-likelihood of θ."""
    if loop == NORMAL_LOOP:
        following, log_densities, _ = normal_iteration(theta, table)
    else:
        following, log_densities, _ = linear_iteration(loop, theta, table)
    samples = total = 0.0
    for g in range(len(log_densities)):
        samples += table[0, g]
        total += table[0, g] * log_densities[g]
    return following, total / samples
