"""Decodes the three MS-Numpress schemes. The usual library needs a compiler on several platforms."""

import numpy as np
from numpy.typing import NDArray

from pipeline.readers.model import Floats

_SHORT = "its numpress data stops short"
# By an integer's first half-byte, which counts its leading zeros (0 to 8) or ones (9 to 15): how many follow.
_FOLLOWING = np.array([8 - head if head <= 8 else 16 - head for head in range(16)], dtype=np.uint8)


def decode_pic(data: bytes) -> Floats:
    """Positive integers."""
    return _integers(data).astype(np.float64)


def decode_slof(data: bytes) -> Floats:
    """Logarithms, as 16-bit fixed-point numbers."""
    if len(data) < 8 or len(data) % 2:
        raise ValueError(_SHORT)
    with np.errstate(over="ignore"):
        return np.exp(np.frombuffer(data, "<u2", offset=8) / _fixed_point(data)) - 1


def decode_linear(data: bytes) -> Floats:
    """Two fixed-point numbers, then each next one's distance from the line through the two before it."""
    if len(data) < 16 and len(data) not in (8, 12):
        raise ValueError(_SHORT)
    values = np.frombuffer(data[8:16], "<u4").astype(np.int64)
    if len(data) > 16:
        slopes = values[1] - values[0] + np.cumsum(_integers(data[16:]).astype(np.int32), dtype=np.int64)
        values = np.concatenate([values, values[1] + np.cumsum(slopes)])
    return values / _fixed_point(data)


def _fixed_point(data: bytes) -> float:
    """An array of zeros may come with a fixed point of zero."""
    return float(np.frombuffer(data, ">f8", 1)[0]) or 1.0


def _integers(data: bytes) -> NDArray[np.uint32]:
    """32-bit integers, each stored as a count and then its half-bytes, the lowest first."""
    packed = np.frombuffer(data, np.uint8)
    digits = np.column_stack([packed >> 4, packed & 15]).ravel()
    following, heads, at = _FOLLOWING[digits].tobytes(), [], 0
    # A last half-byte of zero may be padding.
    end = len(digits) - int(digits[-1] == 0)
    while at < end:
        heads.append(at)
        at += 1 + following[at]
    if at > len(digits):
        raise ValueError(_SHORT)
    starts = np.array(heads, dtype=np.intp)
    count, fill = _FOLLOWING[digits[starts]], np.where(digits[starts] > 8, 15, 0)
    values = np.zeros(len(starts), np.uint32)
    for place in range(8):
        digit = np.where(place < count, digits.take(starts + 1 + place, mode="clip"), fill)
        values |= digit.astype(np.uint32) << np.uint32(4 * place)
    return values
