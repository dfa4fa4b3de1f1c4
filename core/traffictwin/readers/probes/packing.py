"""Undoes the compression and the text encoding of a request's body."""

import codecs
import io
import json
from typing import Any

import cramjam

from traffictwin.base.errors import BadInputError, TooLargeError
from traffictwin.readers.limits import Limits
from traffictwin.readers.probes.batch import exact_number
from traffictwin.readers.unpacking import unpacked

_MOST_ITEMS = 10_000_000


def unsnappy(body: bytes, limit: int) -> bytes:
    try:
        if cramjam.snappy.decompress_raw_len(body) > limit:
            raise TooLargeError(f"The body unpacks to more than {limit} bytes. Send smaller batches.")
        return bytes(cramjam.snappy.decompress_raw(body))
    except cramjam.DecompressionError as error:
        raise BadInputError(f"The body should be compressed in snappy's block format: {error}.") from None


def gunzipped(body: bytes, limit: int) -> bytes:
    """A body that is not packed stays as it is."""
    return unpacked(io.BufferedReader(io.BytesIO(body)), Limits(limit)).read()


def json_of(body: bytes, limit: int, cure: str = "") -> Any:
    """Whole numbers of 64 bits stay exact."""
    Limits(rows=_MOST_ITEMS).check_json(text := text_of(body, limit))
    try:
        return json.loads(text, parse_int=exact_number)
    except (ValueError, RecursionError) as error:
        raise BadInputError(f"The body is not valid JSON: {error}. {cure}".strip()) from None


def text_of(body: bytes, limit: int) -> str:
    """From a body that may be gzipped. Bytes that are not UTF-8 stay distinct, and fail no request."""
    body = gunzipped(body, limit)
    if body.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return body.decode("utf-16", "replace")
    return body.decode("utf-8-sig", "surrogateescape")
