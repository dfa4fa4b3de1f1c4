"""Questions put to a model."""

from typing import Annotated, Literal

from pydantic import ConfigDict, Field

from traffictwin.analysis.capacity import CurveTarget, Link, Target
from traffictwin.analysis.queueing import Load
from traffictwin.analysis.servers import WaitTarget
from traffictwin.base.values import Value
from traffictwin.models.registry import models_with
from traffictwin_service.api.schemas.common import FitQuery, ModelQuery
from traffictwin_service.api.schemas.forecast import ComingQuery

_WITH_CLASSES, _WITH_COUNTS = models_with("classes"), models_with("counts")


class ComparisonQuery(FitQuery):
    model: str | None = None
    """By default every model that applies, each with its default options."""


class QueueQuery(FitQuery, Load):
    model_config = ConfigDict(extra="allow")

    model: str = models_with("queue")[0]


class CapacityQuery(ComingQuery, ModelQuery, Target):
    model_config = ConfigDict(extra="allow")


class CurveQuery(ComingQuery, ModelQuery, CurveTarget):
    model_config = ConfigDict(extra="allow")


class LossQuery(ComingQuery, ModelQuery, Link):
    model_config = ConfigDict(extra="allow")


class ServersQuery(ModelQuery, WaitTarget):
    model_config = ConfigDict(extra="allow")


class ClassesQuery(FitQuery):
    size: Annotated[list[float], Field(min_length=1, max_length=1000)]
    """Repeat it for several sizes."""
    model: Literal[_WITH_CLASSES] = _WITH_CLASSES[0]  # type: ignore[valid-type]


class Classes(Value):
    """Each phase of the model as a class of objects."""

    sizes: list[float]
    weights: list[float]
    means: list[float]
    probabilities: list[list[float]]
    """For each size, the chance of each class."""


class CountsQuery(Value):
    seconds: Annotated[float, Field(gt=0, le=1e10)]
    """The length of the interval."""
    start: str | None = None
    """When it begins, in ISO 8601 or seconds since 1970. It matters only where the rate changes."""


class StreamCountsQuery(FitQuery, CountsQuery):
    model_config = ConfigDict(extra="allow")

    model: Literal[_WITH_COUNTS] = _WITH_COUNTS[0]  # type: ignore[valid-type]
