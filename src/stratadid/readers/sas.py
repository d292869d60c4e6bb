"""The files of SAS and SPSS, through the optional library pyreadstat."""

import re
from pathlib import Path
from typing import Any

import pandas as pd

from stratadid.errors import PanelError
from stratadid.readers.metadata import declare_missing, from_elapsed, make_frame

# The whole names of the display formats that mark a number as a date, by what the number counts.
# A last letter of B, C, D, N, P or S chooses the separator.
_SAS_DATES = {
    "SAS time": r"DATETIME|DATEAMPM|MDYAMPM|DT(DATE|MONYY|WKDATX|YEAR|YYQC)|EURDFDT"
    r"|(E|B|IS)8601(D[NTXZ]|LX)|NLDATM(AP|DT|[LMS]|MD[LMS]?|MN|W[NZ]?|Y[MQ][LMS]?|Y[RW]|Z)?",
    "d": r"DATE|(DDMMYY|MMDDYY|YYMMDD|MMYY|YYMM|YYQR?)[BCDNPS]?|MONYY|YYMON|YYWEEK[UVW]|YEAR"
    r"|(WEEK|WORD)DAT[EX]|JULIAN|(E|B|IS)8601DA|NLDATE([LMS]|MD[LMS]?|MN|WN?|Y[MQ][LMS]?|Y[RW])?"
    r"|EURDF(D[DEN]|DWN|M[NY]|WDX|WKX)",
}
_SPSS_DATES = {"SPSS": r"[AEJS]?DATE|DATETIME|YMDHMS|QYR|MOYR|WKYR"}


def read_sas(file: Path, encoding: str | None = None) -> pd.DataFrame:
    """Read a data set or a transport file, with the value labels of a catalog beside it."""
    library = _pyreadstat(file)
    read = library.read_xport if file.suffix.lower() == ".xpt" else library.read_sas7bdat
    frame, about = read(str(file), encoding=encoding, disable_datetime_conversion=True)
    labels, notes = {}, []
    catalogs = (file.with_suffix(".sas7bcat"), file.with_name("formats.sas7bcat"))
    if catalog := next(filter(Path.is_file, catalogs), None):
        found = library.read_sas7bcat(str(catalog), encoding=encoding)[1].value_labels
        sets = {_format_name(key): named for key, named in found.items()}
        formats = {name: _format_name(key) for name, key in about.variable_to_label.items()}
        labels = {name: sets[key] for name, key in formats.items() if key in sets}
        notes.append(f"Value labels are read from {catalog.name}.")
    return _described(frame, about, labels, _SAS_DATES, notes)


def read_spss(file: Path, encoding: str | None = None) -> pd.DataFrame:
    """Read a system file, compressed or not."""
    frame, about = _pyreadstat(file).read_sav(
        str(file), encoding=encoding, user_missing=True, disable_datetime_conversion=True
    )
    return _described(frame, about, about.variable_value_labels, _SPSS_DATES, [])


def _format_name(display: object) -> str:
    """Strip a format of its width and decimals, as in YESNO3. A name never ends in a digit."""
    return str(display).upper().rstrip("0123456789.")


def _pyreadstat(file: Path) -> Any:
    try:
        import pyreadstat
    except ImportError as error:
        raise PanelError(
            f"Reading {file.name} needs pyreadstat, which stratadid's extra 'sas' installs. "
            "Run `pip install pyreadstat`, or export the data as CSV."
        ) from error
    return pyreadstat


def _described(
    frame: pd.DataFrame, about: Any, labels: dict[str, Any], dates: dict[str, str], notes: list[str]
) -> pd.DataFrame:
    """Apply what the file says ``about`` each column.

    Dates are converted here because pyreadstat's own conversion fails past the year 9999.
    """
    columns, value_labels, date_units = [], {}, {}
    for name in frame.columns:
        ranges = [(ends["lo"], ends["hi"]) for ends in about.missing_ranges.get(name, ())]
        column, missing = declare_missing(name, frame[name], ranges)
        notes += missing
        display = _format_name(about.original_variable_types.get(name))
        unit = next((unit for unit, form in dates.items() if re.fullmatch(form, display)), None)
        if column.dtype.kind in "iuf" and unit:
            column, date_units[name] = from_elapsed(column, unit), unit
        elif column.dtype.kind in "iuf" and name in labels:
            named = labels[name].items()  # SAS labels its .A to .Z under letters
            value_labels[name] = {code: text for code, text in named if not isinstance(code, str)}
        columns.append(column)
    return make_frame(
        list(frame.columns), columns, notes, value_labels=value_labels, date_units=date_units
    )
