"""Models are known only through the registry, so a new one needs no edit to the library, service or dashboard."""

import ast
import re
from importlib.resources import files
from pathlib import Path

import pytest

from traffictwin.models.registry import MODELS

LIBRARY, SERVICE = Path(str(files("traffictwin"))), Path(str(files("traffictwin_service")))
ORDINARY_WORDS = {"mixture", "renewal", "compound"}  # these count only in quotes or in a path


def models_named(text):
    def pattern(name, model):
        word = rf"(?<=[\"'`/=]){name}(?![\w -]|\.\w)" if name in ORDINARY_WORDS else rf"\b{name}\b"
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
        ("Progress(components=mixture.components)", []),
    ],
)
def test_a_name_is_told_from_a_word(text, named):
    assert models_named(text) == named


def library_modules():
    """Each module's code without its docstrings, whose prose and examples may name any model."""
    modules = {}
    for path in LIBRARY.rglob("*.py"):
        tree = ast.parse(path.read_text(encoding="utf-8"))
        for node in ast.walk(tree):
            if isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant):
                node.value = ast.Constant(None)
        modules[".".join(path.relative_to(LIBRARY.parent).with_suffix("").parts)] = tree
    return modules


def built_from(module, modules):
    """The module and all that it imports, at any depth."""
    found = [module]
    for name in found:
        for node in modules[name].body:
            if isinstance(node, ast.ImportFrom):
                imported = {node.module, *(f"{node.module}.{alias.name}" for alias in node.names)}
                found += (imported & modules.keys()).difference(found)
    return set(found)


def strays(modules):
    """The models that each module names but should not."""
    parts = {name: built_from(model.__module__, modules) for name, model in MODELS.items()}
    found = {}
    for module, tree in modules.items():
        users = [name for name in MODELS if module in parts[name]]
        own = {name for name, model in MODELS.items() if module == model.__module__ or users == [name]}
        own |= MODELS.keys() & module.split(".")  # its folder
        bases = {name for name in MODELS if users and all(MODELS[name].__module__ in parts[user] for user in users)}
        texts = (node.value for node in ast.walk(tree) if isinstance(node, ast.Constant))
        words = {word for text in texts if " " in str(text) for word in re.findall(r"[\w-]+", str(text))}
        # A model may import another that it is built from, but its messages speak only of itself.
        named = (set(models_named(ast.unparse(tree))) - bases) | (words & MODELS.keys())
        if named - own:
            found[module] = named - own
    return found


def test_the_library_names_a_model_only_in_its_own_modules_and_the_registry():
    assert strays(library_modules()) == {
        "traffictwin.models.registry": set(MODELS),
        "traffictwin.__init__": {"mmpp"},  # it exports `superpose` from that model's folder
        "traffictwin.models.arrivals.gaps": {"hyperexponential", "weibull", "pareto"},  # also names of laws of gaps
        "traffictwin.models.tails.phase_type": {"hyper-erlang"},  # the one cure for what exponentials cannot fit
    }


@pytest.mark.parametrize(
    ("module", "line", "named"),
    [
        ("models.arrivals.on_off", 'raise ConflictError("Use renewal or compound.")', {"renewal", "compound"}),
        ("models.arrivals.period", 'raise ConflictError(f"Not on-off at {period} s. Use renewal.")', {"renewal"}),
        ("models.mmpp.statistics", 'raise ConflictError("Give a quantum, or use mixture.")', {"mixture"}),
        ("models.base", 'cyclic = name == "multiscale"', {"multiscale"}),
        ("analysis.queueing", "from traffictwin.models.tails.pareto import Pareto", {"pareto"}),
        ("export.traces", 'default = "mixture"', {"mixture"}),
    ],
)
def test_a_stray_name_in_the_library_is_found(module, line, named):
    modules = library_modules()
    modules[f"traffictwin.{module}"].body += ast.parse(line).body
    assert strays(modules)[f"traffictwin.{module}"] == named
