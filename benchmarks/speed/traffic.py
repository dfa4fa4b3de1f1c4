"""The samples that the benchmarks send, and the quickest way to send them."""

import random

import numpy as np

from traffictwin import load_model

CHUNK = 100_000
BINARY = {"Content-Type": "application/octet-stream"}
_FIRSTS = random.Random(0)

# Like the frames of a video: skewed, with long memory and a short cycle, which is the most work to fit and to draw.
_VIDEO = {
    "marginal": {"family": "lognormal", "weights": [0.5, 0.4, 0.1], "means": [6, 7.5, 9], "sigmas": [0.9, 0.6, 0.4]},
    "correlation": {"alphas": [0, 0.9, 0.99, 0.9995], "variances": [0.1, 0.3, 0.4, 0.2]},
    "cycles": [{"period": 12, "profile": [3.6, 0.5, 0.5, 1.3, 0.5, 0.5, 1.3, 0.5, 0.5, 1.3, 0.5, 0.5]}],
}


class Traffic:
    def __init__(self, trace=None, durations=None):
        self._trace = trace and np.loadtxt(trace, ndmin=1)
        # On a power law's largest samples, BuTools underflows and gives no fit to compare with.
        self.durations = np.loadtxt(durations, ndmin=1) if durations else np.random.default_rng(0).weibull(0.5, 200_000)
        self.origin = (
            f"{trace.name if trace else 'synthetic video frames'} and "
            f"{durations.name if durations else 'synthetic Weibull durations'}"
        )

    def rates(self, n):
        """A trace is repeated as often as it takes, with 1% of noise so that no two passes are the same."""
        if self._trace is None:
            return load_model({"model": "mixture", "parameters": _VIDEO}).draw(n, seed=0)
        return np.resize(self._trace, n) * np.random.default_rng(0).uniform(0.99, 1.01, n)


def chunks(values):
    return [values[start : start + CHUNK].astype("<f8").tobytes() for start in range(0, len(values), CHUNK)]


def post(service, name, body, headers=BINARY):
    service.http.post(f"/v1/streams/{name}/samples", content=body, headers=headers).raise_for_status()


def streamed(service, bodies, headers=BINARY):
    """The name of a new stream that has been sent these chunks."""
    name = service.create()
    for body in bodies:
        post(service, name, body, headers)
    return name


def fitted(service, bodies):
    """The same, with its `mixture` fitted. It begins at a random chunk, so that no fit can reuse another's work."""
    first = _FIRSTS.randrange(len(bodies))
    name = streamed(service, bodies[first:] + bodies[:first])
    service.get(name, "/models/mixture")
    return name
