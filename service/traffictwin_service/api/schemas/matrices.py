"""The request for a model's matrices."""

from typing import Literal

from traffictwin.models.registry import models_with
from traffictwin.selection.fitting import applicable
from traffictwin.stream.settings import Settings
from traffictwin_service.api.schemas.common import FitQuery

_WITH_MATRICES = models_with("matrices")


class MatricesQuery(FitQuery):
    model: Literal[_WITH_MATRICES] | None = None  # type: ignore[valid-type]
    """By default the first of these that applies to the stream's kind."""

    def chosen(self, settings: bytes | None) -> str:
        """Given the stream's settings as they are stored, if there is such a stream."""
        suitable = applicable(Settings.model_validate_json(settings or b"{}").kind)
        return self.model or next(name for name in _WITH_MATRICES if name in suitable)
