"""Small online models of network traffic, and synthetic traffic drawn from them.

What is exported here is the library's whole public interface. The modules beneath it may change.
"""

from traffictwin.errors import BadInputError, ConflictError, TooFewSamplesError, TrafficTwinError
from traffictwin.fitting import fit, load_model
from traffictwin.online.em import RecursiveEM
from traffictwin.stream import Stream

__all__ = [
    "BadInputError",
    "ConflictError",
    "RecursiveEM",
    "Stream",
    "TooFewSamplesError",
    "TrafficTwinError",
    "fit",
    "load_model",
]
