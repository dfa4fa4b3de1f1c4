"""Several MMPPs as one."""

import math
from collections.abc import Iterable
from functools import reduce
from typing import Any

import numpy as np

from traffictwin.base.errors import BadInputError
from traffictwin.models.base import Model
from traffictwin.models.mmpp.model import Mmpp
from traffictwin.models.mmpp.process import MOST_STATES, Process
from traffictwin.models.source import Source


def superpose(models: Iterable[Model]) -> Mmpp:
    """The sum of independent MMPPs: the Kronecker product of their matrices and the Kronecker sum of their rates.

    Parameters
    ----------
    models
        Fitted `mmpp` models with the same interval, unit and `quantum`.

    Examples
    --------
    >>> parameters = {"transition": [[0.9, 0.1], [0.2, 0.8]], "rates": [1, 10]}
    >>> source = traffictwin.load_model({"model": "mmpp", "parameters": parameters})
    >>> list(traffictwin.superpose([source, source]).parameters.rates)
    [2.0, 11.0, 11.0, 20.0]
    """
    given = list(models)
    parts = [model for model in given if isinstance(model, Mmpp)]
    if not parts or len(parts) < len(given):
        raise BadInputError("A superposition takes one or more mmpp models, and no others.")
    states = math.prod(len(part.parameters.rates) for part in parts)
    if states > MOST_STATES:
        raise BadInputError(f"The superposition would have {states} states, and the limit is {MOST_STATES}.")
    shared: dict[str, set[Any]] = {
        "quantum": {part.parameters.quantum for part in parts},
        "interval": {part.source.interval for part in parts} - {None},
        "unit": {part.source.unit for part in parts} - {None},
        "reading": {part.source.reading for part in parts} - {None},
    }
    for name, values in shared.items():
        if len(values) > 1:
            raise BadInputError(
                f"The models differ in {name} ({', '.join(sorted(map(str, values)))}); they must agree."
            )
    quantum, interval, unit, reading = (next(iter(values), None) for values in shared.values())
    transition = reduce(lambda a, b: np.asarray(np.kron(a, b)), (part.parameters.matrix for part in parts))
    rates = reduce(lambda a, b: np.add.outer(a, b).ravel(), (np.array(part.parameters.rates) for part in parts))
    process = Process.parse({"transition": transition, "rates": rates, "quantum": quantum})
    return Mmpp(parameters=process, source=Source.parse({"interval": interval, "unit": unit, "reading": reading}))
