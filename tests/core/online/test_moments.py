from fractions import Fraction

import pytest

from tests.catalogue import SHAPES, present
from traffictwin.online.moments import Moments


@pytest.mark.parametrize("shape", SHAPES)
def test_moments_match_exact_arithmetic(shape):
    values = present(SHAPES[shape])
    moments = Moments()
    moments.update(values)
    exact = [Fraction(value) for value in values]
    mean = sum(exact) / len(exact)
    second, third = (float(sum((value - mean) ** k for value in exact) / len(exact)) for k in (2, 3))
    assert moments.mean == pytest.approx(float(mean), rel=1e-12, abs=0)
    assert moments.variance == pytest.approx(second, rel=1e-9, abs=0)
    assert moments.third_central == pytest.approx(third, rel=1e-9, abs=1e-9 * second**1.5)
    assert (moments.count, moments.minimum, moments.maximum) == (len(values), values.min(), values.max())
    assert moments.whole == all(value.denominator == 1 for value in exact)
