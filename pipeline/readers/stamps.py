"""Acquisition times, from the spellings that instruments use, as ISO 8601."""

import re
from datetime import datetime, timedelta, timezone


def iso_stamp(text: str) -> str:
    """From year-first digits with any separators and an optional zone; empty when unreadable."""
    match = re.match(
        r"(\d{4})\D?(\d\d?)\D?(\d\d?)\D*(\d\d?)\D?(\d\d)\D?(\d\d)(?:\.\d+)?\s*(?:(Z)|([+-])(\d\d?):?(\d\d)$)?",
        text.strip(),
    )
    if not match:
        return ""
    year, month, day, hour, minute, second = (int(part) for part in match.groups()[:6])
    offset = timedelta(hours=int(match[9] or 0), minutes=int(match[10] or 0))
    try:
        zone = timezone(-offset if match[8] == "-" else offset) if match[7] or match[8] else None
        return datetime(year, month, day, hour, minute, second, tzinfo=zone).isoformat()
    except ValueError:
        return ""


def local_stamp(text: str) -> str:
    """From a date in the exporting PC's own style. 03/04/2024 could be either month, and gives nothing."""
    match = re.match(r"(\d\d?)([./-])(\d\d?)\2(\d{4})\.?\s+(\d\d?):(\d\d):(\d\d)\s*([AP]M)?", text.strip(), re.I)
    if not match:
        return iso_stamp(text)
    day, month, hour = int(match[1]), int(match[3]), int(match[5])
    if match[2] != "." and day != month and max(day, month) <= 12:
        return ""
    if month > 12:
        day, month = month, day
    if match[8]:
        hour = hour % 12 + 12 * (match[8].upper() == "PM")
    return iso_stamp(f"{match[4]}-{month:02}-{day:02} {hour:02}:{match[6]}:{match[7]}")
