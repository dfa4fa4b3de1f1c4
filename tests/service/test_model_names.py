"""The service and the dashboard know models only through the registry, so a new model needs no edit to either."""

import re
from importlib.resources import files
from pathlib import Path

import pytest

from traffictwin.models.registry import MODELS

SERVICE = Path(str(files("traffictwin_service")))
ORDINARY_WORDS = {"mixture", "renewal", "compound"}  # these count only in quotes or in a path


def models_named(text):
    def pattern(name, model):
        word = rf"(?<=[\"'`/=]){name}(?![\w -])" if name in ORDINARY_WORDS else rf"\b{name}\b"
        return rf"{word}|\b{model.__name__}\b(?! [A-Z])|\b{re.escape(model.__module__)}\b"

    return [name for name, model in MODELS.items() if re.search(pattern(name, model), text)]


def test_no_file_of_the_service_names_a_model():
    texts = {
        path.relative_to(SERVICE).as_posix(): path.read_text(encoding="utf-8")
        for path in SERVICE.rglob("*")
        if path.suffix in (".py", ".js", ".html", ".css", ".lua")
    }
    assert "dashboard/stream/queue.js" in texts
    # The demo streams are drawn from model documents, as a user would type them, and a document names its model.
    texts["runtime/demo.py"] = re.sub(r'"model": "[\w-]+"', "", texts["runtime/demo.py"])
    assert {path: named for path, text in texts.items() if (named := models_named(text))} == {}


@pytest.mark.parametrize(
    ("text", "named"),
    [
        ('row.model === "mixture"', ["mixture"]),
        ("ask(`/models/mixture`)", ["mixture"]),
        ("Use weibull or on-off.", ["on-off", "weibull"]),
        ("from traffictwin.models.arrivals.renewal import RenewalProcess", ["renewal"]),
        ("-> Mmpp:", ["mmpp"]),
        ("Modeling Using Mixture Dynamical System Models", []),
        ("How many components the mixture has.", []),
    ],
)
def test_a_name_is_told_from_a_word(text, named):
    assert models_named(text) == named
