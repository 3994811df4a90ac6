"""Decodes mzML binary arrays, in each compression of the PSI-MS vocabulary, and never beyond the size limit."""

import binascii
import io
import sys
from collections.abc import Callable
from functools import lru_cache
from typing import Any

import numpy as np
import pybase64
from numpy.typing import NDArray

from pipeline.readers import numpress
from pipeline.readers.model import MAX_ARRAY_BYTES, Floats, FormatError, too_large

try:
    from isal import isal_zlib as zlib
except ImportError:  # It is about twice as fast, but has no wheel for some platforms.
    import zlib  # type: ignore[no-redef]

Unpack = Callable[[bytes, int], bytes]
Decode = Callable[[bytes, str], NDArray[Any]]

_DTYPES = {"MS:1000523": "<f8", "MS:1000521": "<f4", "MS:1000520": "<f2", "MS:1000519": "<i4", "MS:1000522": "<i8"}
_NO_COMPRESSION = "MS:1000576"
# Numpress can pack a value into half a byte, which decodes to eight.
_NUMPRESS_GAIN = 16


def _inflate(data: bytes, limit: int) -> bytes:
    # Deflate cannot gain more than 1032 times, so a small array needs no guard.
    if len(data) * 1032 < limit:
        return zlib.decompress(data, bufsize=8 * len(data))
    stream = zlib.decompressobj()
    plain = stream.decompress(data, limit + 1)
    if len(plain) <= limit and not stream.eof:
        raise ValueError("its compressed data stops short")
    return plain


def _unzstd(data: bytes, limit: int) -> bytes:
    if sys.version_info >= (3, 14):
        from compression import zstd
    else:
        from backports import zstd
    pieces: list[bytes] = []
    try:
        with zstd.ZstdFile(io.BytesIO(data)) as stream:
            while len(pieces) * 2**20 <= limit and (piece := stream.read(2**20)):
                pieces.append(piece)
    except (zstd.ZstdError, EOFError) as error:
        raise ValueError(str(error)) from None
    return b"".join(pieces)


def _unshuffled(data: bytes, dtype: str) -> NDArray[Any]:
    """Stored as the first byte of every value, then the second of every value, and so on."""
    planes = np.frombuffer(data, np.uint8).reshape(np.dtype(dtype).itemsize, -1)
    return np.frombuffer(planes.T.tobytes(), dtype)


def _from_dictionary(data: bytes, dtype: str) -> NDArray[Any]:
    """Where the indices start and how many distinct values there are; then those values, and the indices."""
    offset, count = np.frombuffer(data, "<u8", 2).tolist()
    width = next(width for width in (1, 2, 4, 8) if count < 256**width)
    if (len(data) - offset) // width * 8 > MAX_ARRAY_BYTES:
        raise too_large()
    return np.asarray(_unshuffled(data[16:offset], dtype)[_unshuffled(data[offset:], f"<u{width}")])


def _from_deltas(data: bytes, dtype: str) -> NDArray[Any]:
    """Value by value and in the array's own precision, as the encoder allowed for each rounding."""
    values = list(np.frombuffer(data, dtype))
    for i in range(2, len(values)):
        values[i] = values[i] + values[i - 1] - values[0]
    return np.array(values)


def _from_lines(data: bytes, dtype: str) -> NDArray[Any]:
    values = list(np.frombuffer(data, dtype))
    for i in range(2, len(values)):
        values[i] = values[i] + 2 * values[i - 1] - values[i - 2] - values[1]
    return np.array(values)


def _linear(data: bytes, _: str) -> Floats:
    return numpress.decode_linear(data)


def _pic(data: bytes, _: str) -> Floats:
    return numpress.decode_pic(data)


def _slof(data: bytes, _: str) -> Floats:
    return numpress.decode_slof(data)


_NUMPRESS = (_linear, _pic, _slof)
# What unpacks each term's bytes, and what makes numbers of them. Truncation needs no undoing.
_COMPRESSIONS: dict[str, tuple[Unpack | None, Decode | None]] = {
    _NO_COMPRESSION: (None, None),
    "MS:1000574": (_inflate, None),
    "MS:1002312": (None, _linear),
    "MS:1002313": (None, _pic),
    "MS:1002314": (None, _slof),
    "MS:1002746": (_inflate, _linear),
    "MS:1002747": (_inflate, _pic),
    "MS:1002748": (_inflate, _slof),
    "MS:1003088": (_inflate, None),
    "MS:1003089": (_inflate, _from_deltas),
    "MS:1003090": (_inflate, _from_lines),
    "MS:1003780": (_unzstd, None),
    "MS:1003781": (_unzstd, _unshuffled),
    "MS:1003782": (_unzstd, _from_dictionary),
    "MS:1003783": (_unzstd, _linear),
    "MS:1003784": (_unzstd, _pic),
    "MS:1003785": (_unzstd, _slof),
}
_COORDINATE_GRID = "MS:1003826"


@lru_cache(maxsize=64)
def _encoding(terms: tuple[str, ...]) -> tuple[Unpack | None, Decode | None, str, int]:
    """An array's two steps, its number type and its size limit. Older files give each step a term of its own."""
    steps = [_COMPRESSIONS[term] for term in terms if term in _COMPRESSIONS]
    if not steps or _COORDINATE_GRID in terms:
        raise FormatError("an array uses a compression other than zlib, zstd or numpress")
    unpack = next((unpack for unpack, _ in steps if unpack), None)
    decode = next((decode for _, decode in steps if decode), None)
    dtype = next((_DTYPES[term] for term in terms if term in _DTYPES), "")
    if decode in _NUMPRESS:
        return unpack, decode, dtype, MAX_ARRAY_BYTES // _NUMPRESS_GAIN
    if not dtype:
        raise FormatError("an array does not say whether it is 32- or 64-bit")
    return unpack, decode, dtype, MAX_ARRAY_BYTES


def decode_array(text: str | bytes | None, terms: tuple[str, ...]) -> Floats:
    """The values of a <binary> element, given the accessions of its cvParams."""
    if not text or text.isspace():
        return np.empty(0)
    unpack, decode, dtype, limit = _encoding(terms)
    try:
        data = unpack(_from_base64(text), limit) if unpack else _from_base64(text)
        if not data:
            return np.empty(0)
        if len(data) <= limit:
            return (decode or np.frombuffer)(data, dtype).astype(np.float64, copy=False)
    except (ValueError, IndexError, zlib.error) as error:  # type: ignore[misc]
        raise FormatError(f"an array is corrupt ({error})") from None
    raise too_large()


def _from_base64(text: str | bytes) -> bytes:
    try:
        return pybase64.b64decode(text, validate=True)
    except binascii.Error:
        return pybase64.b64decode(b"".join((text.encode() if isinstance(text, str) else text).split()), validate=True)
