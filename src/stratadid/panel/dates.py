"""Dates, months and quarters written as text."""

import re
from collections.abc import Iterable
from datetime import datetime

from stratadid.errors import PanelError

_MONTHS = (
    *("january", "february", "march", "april", "may", "june", "july"),
    *("august", "september", "october", "november", "december"),
)
_FIELDS = {
    "Y": r"(?P<year>\d{4})",
    "y": r"(?P<year>\d{4}|\d{2})",
    "m": r"(?P<month>\d{1,2})",
    "b": r"(?P<name>[a-z]{3,9})",
    "d": r"(?P<day>\d{1,2})(?:st|nd|rd|th)?",
    "q": r"(?P<quarter>[1-4])",
    "_": r"[-/.,:_ ]*",
    "s": r"[-/.] ?",
    "clock": r"(?:[ t](?P<hour>\d{1,2}):(?P<minute>\d\d)(?::(?P<second>\d\d)(?:\.\d+)?)?"
    r" ?(?P<half>[ap]m)?(?:z| utc|[-+]\d\d:?\d\d)?)?",
}
# Day and month in an order that the text does not show.
_EITHER_WAY = re.compile(r"(?P<day>\d\d?){s}(?P<month>\d\d?){s}{y}{clock}".format(**_FIELDS))
_FORMS = [
    re.compile(form.format(**_FIELDS))
    for form in (
        "{Y}{s}{m}{s}{d}{clock}",
        "{Y}{_}{b}{_}{d}{clock}",
        "{b}{_}{d}[-/, ]+{y}{clock}",
        "{d}{_}{b}{_}{y}{clock}",
        "{Y}(?:[-/]|{_}m){m}",
        "{m}[-/]{Y}",
        "{Y}{_}{b}",
        "{b}{_}{y}",
        "{Y}{_}q{q}",
        "q{q}{_}{Y}",
        "{q}q{_}{Y}",
    )
]
CENTURY_PIVOT = 69  # as in POSIX strptime: 69 is 1969 and 68 is 2068


def _match(text: str) -> re.Match[str] | None:
    lower = text.casefold()
    return next(filter(None, (form.fullmatch(lower) for form in (_EITHER_WAY, *_FORMS))), None)


def parse_date(text: str, day_first: bool) -> datetime | None:
    """Return the start of the day, month or quarter that ``text`` names, or None."""
    match = _match(text)
    if match is None:
        return None
    fields = {name: value for name, value in match.groupdict().items() if value}
    year, month, day = int(fields["year"]), _month(fields), int(fields.get("day", 1))
    if len(fields["year"]) == 2:
        year += 1900 if year >= CENTURY_PIVOT else 2000
    if match.re is _EITHER_WAY and not day_first:
        month, day = day, month
    hour, minute, second = (int(fields.get(name, 0)) for name in ("hour", "minute", "second"))
    if "half" in fields:
        hour = hour % 12 + 12 * (fields["half"] == "pm")
    try:
        return datetime(year, month, day, hour, minute, second)
    except ValueError:
        return None


def _month(fields: dict[str, str]) -> int:
    if "quarter" in fields:
        return 3 * int(fields["quarter"]) - 2
    if "name" in fields:
        return next(
            (at for at, name in enumerate(_MONTHS, 1) if name.startswith(fields["name"])), 0
        )
    return int(fields["month"])


def has_short_year(text: str) -> bool:
    """Say whether ``text`` is a date that leaves out the century."""
    match = _match(text)
    return match is not None and len(match["year"]) == 2


def settle_day_first(texts: Iterable[tuple[str, str]], day_first: bool | None) -> bool:
    """Decide how to read 01/02/2004, from the option or from pairs of column name and text."""
    found = [
        (name, text, int(match["day"]), int(match["month"]))
        for name, text in texts
        if (match := _EITHER_WAY.fullmatch(text.casefold()))
    ]
    if day_first is not None:
        if not found:
            raise PanelError(
                "day_first= has no effect: no period is written like 01/02/2004. Leave it out."
            )
        return day_first
    for _, _, first, second in found:
        if max(first, second) > 12:
            return first > 12
    for name, text, first, second in found:
        if first != second:
            raise PanelError(
                f"The dates in column {name!r} are ambiguous: {text!r} can be day/month or "
                "month/day. Say which with day_first=True or day_first=False."
            )
    return False
