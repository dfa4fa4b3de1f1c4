"""Undoes the compression and the text encoding of a request's body."""

import codecs
import gzip
import io
import zlib

import cramjam

from traffictwin.errors import BadInputError, TooLargeError


def unsnappy(body: bytes, limit: int) -> bytes:
    try:
        _require_within(cramjam.snappy.decompress_raw_len(body), limit)
        return bytes(cramjam.snappy.decompress_raw(body))
    except cramjam.DecompressionError as error:
        raise BadInputError(f"The body should be compressed in snappy's block format: {error}.") from None


def text_of(body: bytes, limit: int) -> str:
    """From a body that may be gzipped. Bytes that are not UTF-8 stay distinct, and fail no request."""
    if body.startswith(b"\x1f\x8b"):
        try:
            body = gzip.GzipFile(fileobj=io.BytesIO(body)).read(limit + 1)
        except (OSError, EOFError, zlib.error) as error:
            raise BadInputError(f"The gzipped body is damaged: {error}.") from None
        _require_within(len(body), limit)
    if body.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return body.decode("utf-16", "replace")
    return body.decode("utf-8-sig", "surrogateescape")


def _require_within(size: int, limit: int) -> None:
    if size > limit:
        raise TooLargeError(f"The body unpacks to more than {limit} bytes. Send smaller batches.")
