"""Streams to try the service on. They are synthetic: some drawn from the papers' parameters, and a fleet of links."""

import math
import time
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import Any

from traffictwin import Stream, load_model
from traffictwin_service.runtime.demo_links import LINKS
from traffictwin_service.runtime.errors import DamagedStreamError
from traffictwin_service.store.streams import StreamStore

_LIU = "Liu et al., Internet Performance Modeling Using Mixture Dynamical System Models"
_SAMPLES = 86_400
_LOG_BASE = math.log(1.2)  # the paper fits durations as logarithms to the base 1.2


@dataclass(frozen=True)
class Demo:
    source: str
    """Where the parameters are from."""
    settings: dict[str, Any]
    document: dict[str, Any]
    """The model that the stream's samples are drawn from."""

    def stream(self) -> Stream:
        stream = Stream(**self.settings, labels={"demo": "synthetic", "source": self.source})
        stream.update(load_model(self.document).draw(_SAMPLES, seed=1))
        return stream


DEMOS = {
    "demo.isp-link": Demo(
        source=f"{_LIU}: the marginal of section 5.4 with the correlation of example 4.1",
        settings={"interval": 1},
        document={
            "model": "mixture",
            "parameters": {
                "marginal": {
                    "weights": [0.0946, 0.193, 0.1014, 0.6108],
                    "means": [631062.8925, 1175071.3591, 579609.9346, 1355064.7578],
                    "sigmas": [67495.9475, 185313.863, 300684.8207, 510676.314],
                    "decimals": 0,
                },
                "correlation": {
                    # The paper prints one alpha as 1.0000, which would not be stationary; 0.99995 rounds to it.
                    "alphas": [0.9584, 0.9817, 0.9977, 0.9978, 0.9998, 0.99995, 0.9999],
                    "variances": [0.6108, 3 * 0.1128, 0.46, 0.8929, 3.6572, 0.9149, 0.0015],
                },
            },
        },
    ),
    "demo.tcp-durations": Demo(
        source=f"{_LIU}: section 6",
        settings={"kind": "duration"},
        document={
            "model": "mixture-switching",
            "parameters": {
                "marginal": {
                    "family": "lognormal",
                    "weights": [0.37618, 0.4299, 0.1944],
                    "means": [_LOG_BASE * mean for mean in (-8.9621, 7.6148, 14.5972)],
                    "sigmas": [_LOG_BASE * sigma for sigma in (4.192, 11.34026, 3.8576)],
                },
                "correlation": {
                    "alphas": [
                        math.exp(-rate)
                        for rate in (0.25029, 0.03199, 0.02716, 0.003479, 0.002425, 2.94e-4, 1.1e-5, 1.806e-4)
                    ],
                    "variances": [46.6249, 7.3866, 37.5739, 2.699, 21.6165, 17.653, 3.7468, 16.0481],
                },
            },
        },
    ),
    "demo.atm-cells": Demo(
        source="Yi and De Moor, Traffic identification of ATM networks with optimization algorithms: example 1",
        settings={"interval": 1},
        document={
            "model": "mmpp",
            "parameters": {
                "transition": [
                    [0.3514, 0.2521, 0.3648, 0.0317],
                    [0.2045, 0.1508, 0.4315, 0.2132],
                    [0.1831, 0.0228, 0.0079, 0.7862],
                    [0.2746, 0.5123, 0.2131, 0.0001],
                ],
                "rates": [11, 80, 52, 4],
            },
        },
    ),
    "demo.three-gaussians": Demo(
        source=f"{_LIU}: example 5.1, moved up by 100",
        settings={"interval": 1},
        document={
            "model": "mixture",
            "parameters": {"marginal": {"weights": [0.4, 0.3, 0.3], "means": [101, 110, 115], "sigmas": [8, 5, 2]}},
        },
    ),
}


async def add_demo_streams(store: StreamStore) -> None:
    """A stream that is already there is left alone."""
    makers = {name: demo.stream for name, demo in DEMOS.items()}
    makers |= {name: partial(link.stream, until=time.time()) for name, link in LINKS.items()}
    for name, make in makers.items():
        with suppress(DamagedStreamError):
            if await store.settings(name) is None:
                await store.create(name, make())
