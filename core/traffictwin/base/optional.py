"""The packages of the `notebook` extra, which are imported only by the calls that need them."""

from importlib import import_module


def require(package: str, user: str) -> None:
    try:
        import_module(package)
    except ModuleNotFoundError as error:
        if error.name != package:
            raise
        raise ModuleNotFoundError(
            f"{user} needs {package}, which is not installed. Install it, or traffictwin's extra `notebook`: "
            f"pip install {package}",
            name=package,
        ) from None
