"""Small online models of network traffic, and synthetic traffic drawn from them.

What is exported here is the library's whole public interface. The modules beneath it may change.
"""

from traffictwin.analysis.capacity import link_loss, required_capacity
from traffictwin.analysis.comparison import compare
from traffictwin.analysis.queueing import mg1
from traffictwin.base.errors import BadInputError, ConflictError, TooFewSamplesError, TrafficTwinError
from traffictwin.models.mmpp.superposition import superpose
from traffictwin.online.em import RecursiveEM
from traffictwin.selection.fitting import fit, load_model, rank
from traffictwin.stream.stream import Stream

__all__ = [
    "BadInputError",
    "ConflictError",
    "RecursiveEM",
    "Stream",
    "TooFewSamplesError",
    "TrafficTwinError",
    "compare",
    "fit",
    "link_loss",
    "load_model",
    "mg1",
    "rank",
    "required_capacity",
    "superpose",
]
