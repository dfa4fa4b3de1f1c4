"""The traffictwin service. Its interface is the command line and the HTTP API; none of these modules is public."""

from importlib.metadata import version

RELEASE = version("traffictwin")
