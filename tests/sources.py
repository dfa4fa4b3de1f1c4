"""Typed-in models to export, and their traces as packets."""

import io
import struct

import numpy as np

from traffictwin import load_model
from traffictwin.export.traces import DrawOptions, export


def on_and_off(quantum=700, rates=(0, 0.3, 12), **source):
    """Idle intervals, quiet ones and bursts, in any order."""
    parameters = {"transition": np.full((3, 3), 1 / 3), "rates": rates, "quantum": quantum}
    return load_model({"model": "mmpp", "parameters": parameters, "source": source})


def poisson_arrivals(sizes=None, rate=200, **source):
    table = sizes and {"values": sizes, "weights": [1 / len(sizes)] * len(sizes)}
    parameters = {"gaps": {"law": "exponential", "rate": rate}}
    source |= {"kind": "arrivals", "sizes": table}
    return load_model({"model": "renewal", "parameters": parameters, "source": source})


def exported(model, form, **options):
    return b"".join(export(model, DrawOptions.parse({"format": form, "seed": 1} | options)))


def read_packets(form, data):
    """Each packet's seconds and size, by the format's own description."""
    if form == "ns3":
        milliseconds, sizes = np.loadtxt(io.BytesIO(data), usecols=(2, 3), ndmin=2).T
        return (milliseconds - 1) / 1000, sizes
    rows, at = [], 24
    if form == "mgen":
        for words in map(str.split, data.decode().splitlines()):
            start, rate, size = float(words[0]), float(words[-4][1:]), int(words[-3][:-1])
            rows += [(start + k / rate, size) for k in range(int(words[-1]))]
    while form == "pcap" and at < len(data):
        seconds, nanoseconds, kept, size = struct.unpack_from("<4I", data, at)
        rows.append((seconds + nanoseconds / 1e9, size))
        at += 16 + kept
    return np.array(rows).T
