"""Parsing of dates as people type them. An ambiguous date is unknown, unless other dates show the order."""

import re
from collections.abc import Iterable
from datetime import datetime, timedelta

import numpy as np
import pandas as pd

from vce.arrays import Floats, Mask

DAY_S = 86_400
YEAR_S = 365.25 * DAY_S
_UNIX_START = datetime(1970, 1, 1)
_WORKBOOK_START = datetime(1899, 12, 30)
_MONTHS = ("january february march april may june july august september october november december").split()  # noqa: SIM905

_ISO = r"\d{4}-\d\d-\d\d"
_CLOCK = re.compile(r"(?:^|[\st,]+)(\d\d?):(\d\d)(?::(\d\d(?:\.\d*)?))?\s*([ap]m)?\s*(?:z|utc|gpst?)?$")
_YEAR_FIRST = re.compile(r"(\d{4})(?:[-/.] ?(\d\d?)[-/.] ?(\d\d?)\.?|(\d\d)(\d\d))")
_YEAR_LAST = re.compile(r"(\d\d?)([-/.]) ?(\d\d?)\2 ?(\d{4}|\d\d)\.?")
_NAMED_MONTH = re.compile(
    r"(?:(\d\d?)(?:st|nd|rd|th)?[-\s./]*([a-z]{3,9})|([a-z]{3,9})[-\s.]*(\d\d?)(?:st|nd|rd|th)?\b)[-\s.,/]*(\d{4}|\d\d)"
)


def seconds_of(texts: pd.Series, day_first: bool | None) -> Floats:
    """Seconds since 1970, NaN where empty or unreadable. `day_first` decides dates such as 02/05/2022.

    >>> typed = pd.Series(["2022-03-28", "28.03.2022", "03/28/2022", "28-Mar-22", "44648", "02/05/2022"])
    >>> (seconds_of(typed, None) / DAY_S).tolist()
    [19079.0, 19079.0, 19079.0, 19079.0, 19079.0, nan]
    """
    codes, distinct = pd.factorize(texts)
    is_iso = np.asarray(distinct.str.match(_ISO), dtype=bool)
    times = pd.to_datetime(distinct.where(is_iso), format="ISO8601", errors="coerce", utc=True)
    seconds = np.array((times - pd.Timestamp(0, tz="UTC")).total_seconds(), dtype=float)
    typed = np.flatnonzero(np.isnan(seconds))
    seconds[typed] = [_typed_seconds(text, day_first) for text in distinct[typed]]
    return np.asarray(seconds[codes])


def order_of(texts: Iterable[str]) -> bool | None:
    """Whether the day comes before the month, where some of these dates show that and none contradicts it."""
    orders = set()
    for text in texts:
        found = _YEAR_LAST.match(text)
        if found and found[2] != "." and (int(found[1]) > 12) != (int(found[3]) > 12):
            orders.add(int(found[1]) > 12)
    return orders.pop() if len(orders) == 1 else None


def is_ambiguous(texts: pd.Series) -> Mask:
    """Mark the dates that change with whether the day or the month is read first."""
    return np.asarray(np.abs(seconds_of(texts, True) - seconds_of(texts, False)) > 0)


def clock_seconds(text: str) -> float:
    """Return the seconds since midnight of a time such as 8:15 or 08:15:30 PM; NaN if the text is something else."""
    clock = _CLOCK.fullmatch(text.lower())
    return np.nan if clock is None else _time_of_day_s(clock)


def median_time_s(times_s: Floats) -> float:
    return float(np.nanmedian(times_s)) if np.isfinite(times_s).any() else np.nan


def iso_date(seconds: float) -> str | None:
    return None if np.isnan(seconds) else (_UNIX_START + timedelta(seconds=seconds)).date().isoformat()


def decimal_year(seconds: float) -> float:
    year = (_UNIX_START + timedelta(seconds=seconds)).year
    start_s, end_s = _seconds(datetime(year, 1, 1)), _seconds(datetime(year + 1, 1, 1))
    return year + (seconds - start_s) / (end_s - start_s)


def seconds_of_year(year: float) -> float:
    """Convert a decimal year to seconds since 1970."""
    start_s, end_s = _seconds(datetime(int(year), 1, 1)), _seconds(datetime(int(year) + 1, 1, 1))
    return start_s + year % 1 * (end_s - start_s)


def _seconds(moment: datetime) -> float:
    return (moment - _UNIX_START).total_seconds()


def _time_of_day_s(clock: re.Match[str]) -> float:
    hour = int(clock[1]) % 12 + 12 * (clock[4] == "pm") if clock[4] else int(clock[1])
    return 3600 * hour + 60 * int(clock[2]) + float(clock[3] or 0) if hour <= 24 and int(clock[2]) < 60 else np.nan


def _typed_seconds(text: str, day_first: bool | None) -> float:
    text = text.lower()[:60]
    if re.fullmatch(r"\d{5}([.,]\d*)?", text):
        serial = float(text.replace(",", "."))
        return _seconds(_WORKBOOK_START) + round(serial * DAY_S) if 20_000 < serial < 80_000 else np.nan
    if re.fullmatch(r"(19|20)\d\d([.,]\d+)?", text):
        return seconds_of_year(float(text.replace(",", ".")))
    clock = _CLOCK.search(text)
    day = _day(text[: clock.start()] if clock else text, day_first)
    try:
        is_date = day is not None and 1900 <= day[0] <= 2200
        return _seconds(datetime(*day)) + (_time_of_day_s(clock) if clock else 0) if day and is_date else np.nan
    except ValueError:
        return np.nan


def _day(text: str, day_first: bool | None) -> tuple[int, int, int] | None:
    """Return the year, month and day of a typed date; None if it is unreadable or ambiguous."""
    if found := _YEAR_FIRST.fullmatch(text):
        return int(found[1]), int(found[2] or found[4]), int(found[3] or found[5])
    if found := _NAMED_MONTH.fullmatch(text):
        months = [number for number, name in enumerate(_MONTHS, 1) if name.startswith(found[2] or found[3])]
        return (_year(found[5]), months[0], int(found[1] or found[4])) if months else None
    if found := _YEAR_LAST.fullmatch(text):
        first, second = int(found[1]), int(found[3])
        if max(first, second) > 12 or first == second or found[2] == ".":
            day_first = second <= 12
        if day_first is not None:
            return (_year(found[4]), second, first) if day_first else (_year(found[4]), first, second)
    return None


def _year(digits: str) -> int:
    return int(digits) if len(digits) == 4 else int(digits) + (1900 if int(digits) >= 70 else 2000)
