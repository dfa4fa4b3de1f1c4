"""The request for a model's matrices."""

from typing import Literal

from traffictwin.models.registry import WITH_MATRICES
from traffictwin.stream.settings import Settings
from traffictwin_service.api.schemas.common import FitQuery


class MatricesQuery(FitQuery):
    model: Literal[WITH_MATRICES] | None = None  # type: ignore[valid-type]
    """By default `hyperexponential` for sizes and durations, and `mmpp` for rates and arrivals."""

    def chosen(self, settings: bytes | None) -> str:
        """Given the stream's settings as they are stored, if there is such a stream."""
        lengths = settings and Settings.model_validate_json(settings).kind in ("size", "duration")
        return self.model or ("hyperexponential" if lengths else "mmpp")
