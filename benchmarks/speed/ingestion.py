"""How fast samples go in, and how that grows."""

from functools import partial

import numpy as np
import orjson

from benchmarks.measuring import median_seconds, megabytes, serving
from benchmarks.speed.table import Row
from benchmarks.speed.traffic import BINARY, CHUNK, chunks, fitted, post, streamed

START = 1_700_000_000


def growth(traffic):
    bodies = chunks(traffic.rates(10**7))
    with serving() as service:
        few, many = median_seconds(partial(fitted, service, bodies[:10]), partial(fitted, service, bodies))
        yield Row("10 million samples against 1 million", f"{many:.2f} s, {few:.2f} s", many / few, most=11)

        name = streamed(service, bodies)
        before = megabytes(service)
        for body in 9 * bodies:
            post(service, name, body)
        after = megabytes(service)
        work = "a worker's memory after 100 million samples against 10 million"
        yield Row(work, f"{after:.0f} MB, {before:.0f} MB", after / before, most=1.1)

        def summarised(streams):
            for _ in range(streams):
                service.get(streamed(service, [bodies[0][: 8 * 2000]]))

        few, many = median_seconds(partial(summarised, 30), partial(summarised, 300))
        work = "300 streams against 30, each sent 2,000 samples and read"
        yield Row(work, f"{many:.2f} s, {few:.2f} s", many / few, most=11)


def formats(traffic):
    values = traffic.rates(10**6).round(3)
    parts = np.split(values, len(values) // CHUNK)
    dates = np.split(np.datetime_as_string(np.datetime64(START, "s") + np.arange(len(values))), len(parts))
    forms = {
        "float64": (chunks(values), BINARY),
        "JSON": ([orjson.dumps({"values": part.tolist()}) for part in parts], {"Content-Type": "application/json"}),
        "CSV of values": ([csv("value", part) for part in parts], {}),
        "CSV of dates and values": ([csv("time,value", *columns) for columns in zip(dates, parts, strict=True)], {}),
    }
    with serving() as service:
        for form, (bodies, headers) in forms.items():
            assert service.get(streamed(service, bodies, headers))["count"] == len(values)
            [taken] = median_seconds(partial(streamed, service, bodies, headers), runs=3)
            work = f"a million samples as {form}, in chunks of {CHUNK:,}"
            yield Row(work, f"{taken:.2f} s", round(len(values) / taken, -3), "samples a second")


def csv(header, *columns):
    rows = zip(*(map(str, column.tolist()) for column in columns), strict=True)
    return "\n".join([header, *map(",".join, rows)]).encode()
