"""Undoes the compression and the text encoding of a request's body."""

import codecs
import io

import cramjam

from traffictwin.base.errors import BadInputError, TooLargeError
from traffictwin.readers.limits import Limits
from traffictwin.readers.unpacking import unpacked


def unsnappy(body: bytes, limit: int) -> bytes:
    try:
        if cramjam.snappy.decompress_raw_len(body) > limit:
            raise TooLargeError(f"The body unpacks to more than {limit} bytes. Send smaller batches.")
        return bytes(cramjam.snappy.decompress_raw(body))
    except cramjam.DecompressionError as error:
        raise BadInputError(f"The body should be compressed in snappy's block format: {error}.") from None


def text_of(body: bytes, limit: int) -> str:
    """From a body that may be gzipped. Bytes that are not UTF-8 stay distinct, and fail no request."""
    body = unpacked(io.BufferedReader(io.BytesIO(body)), Limits(limit)).read()
    if body.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return body.decode("utf-16", "replace")
    return body.decode("utf-8-sig", "surrogateescape")
