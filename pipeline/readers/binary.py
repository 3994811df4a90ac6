"""Decodes mzML binary arrays, never beyond the size limit."""

import binascii
from functools import lru_cache

import numpy as np
import pybase64
from isal import isal_zlib
from isal.igzip_lib import IsalError

from pipeline.readers.model import MAX_ARRAY_BYTES, Floats, FormatError, too_large

_DTYPES = {"MS:1000523": "<f8", "MS:1000521": "<f4", "MS:1000519": "<i4", "MS:1000522": "<i8"}
_NUMPRESS = {
    "MS:1002312": "linear",
    "MS:1002313": "pic",
    "MS:1002314": "slof",
    "MS:1002746": "linear",
    "MS:1002747": "pic",
    "MS:1002748": "slof",
}
_ZLIB = frozenset({"MS:1000574", "MS:1002746", "MS:1002747", "MS:1002748"})
_NO_COMPRESSION = "MS:1000576"
# Numpress can pack a value into half a byte, which decodes to eight.
_NUMPRESS_GAIN = 16


@lru_cache(maxsize=64)
def _encoding(terms: tuple[str, ...]) -> tuple[bool, str | None, str | None]:
    """Whether an array is deflated, its numpress scheme, and its number type."""
    deflated = not _ZLIB.isdisjoint(terms)
    numpress, dtype = (next((known[term] for term in terms if term in known), None) for known in (_NUMPRESS, _DTYPES))
    if not (deflated or numpress or _NO_COMPRESSION in terms):
        raise FormatError("an array uses a compression other than zlib or numpress")
    if not (numpress or dtype):
        raise FormatError("an array does not say whether it is 32- or 64-bit")
    return deflated, numpress, dtype


def decode_array(text: str | None, terms: tuple[str, ...]) -> Floats:
    """The values of a <binary> element, given the accessions of its cvParams."""
    if not text or text.isspace():
        return np.empty(0)
    deflated, numpress, dtype = _encoding(terms)
    limit = MAX_ARRAY_BYTES // _NUMPRESS_GAIN if numpress else MAX_ARRAY_BYTES
    try:
        data = _inflate(_from_base64(text), limit) if deflated else _from_base64(text)
        if len(data) <= limit:
            return _unpress(data, numpress) if numpress else np.frombuffer(data, dtype).astype(np.float64, copy=False)
    except (ValueError, IsalError) as error:  # type: ignore[misc]
        raise FormatError(f"an array is corrupt ({error})") from None
    raise too_large()


def _from_base64(text: str) -> bytes:
    try:
        return pybase64.b64decode(text, validate=True)
    except binascii.Error:
        return pybase64.b64decode("".join(text.split()), validate=True)


def _inflate(data: bytes, limit: int) -> bytes:
    # Deflate cannot gain more than 1032 times, so a small array needs no guard.
    if len(data) * 1032 < limit:
        return isal_zlib.decompress(data, bufsize=8 * len(data))
    stream = isal_zlib.decompressobj()
    plain = stream.decompress(data, limit + 1)
    if len(plain) <= limit and not stream.eof:
        raise ValueError("its compressed data stops short")
    return plain


def _unpress(data: bytes, scheme: str) -> Floats:
    import pynumpress

    if not data:
        return np.empty(0)
    _require_whole(data, scheme)
    return np.asarray(getattr(pynumpress, f"decode_{scheme}")(np.frombuffer(data, np.uint8)), dtype=np.float64)


def _require_whole(data: bytes, scheme: str) -> None:
    """pynumpress aborts the whole process on a value that stops short, so walk the half-bytes first."""
    if scheme == "slof":
        whole = len(data) >= 8 and len(data) % 2 == 0
    elif scheme == "linear" and len(data) <= 16:
        whole = len(data) in (8, 12, 16)
    else:
        digits, at = data[16 if scheme == "linear" else 0 :].hex(), 0
        while at < len(digits) - digits.endswith("0"):
            head = int(digits[at], 16)
            at += 9 - (head if head <= 8 else head - 8)
        whole = at <= len(digits)
    if not whole:
        raise ValueError("its numpress data stops short")
