"""Ages as registers and published tables give them: in years, in other units, or in bands."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from bayes_idu.io.faults import Fault
from bayes_idu.io.register.log import ReadingLog, lists_to_fill, missing_code_advice
from bayes_idu.io.register.options import UNITS_A_YEAR, by_value
from bayes_idu.io.table.bands import band_named, spans_among
from bayes_idu.io.table.tables import Table
from bayes_idu.io.words import fold, folded, is_missing, unmarked

MAX_AGE, MOST_BANDS = 125, 40
YOUNGEST_SPREAD, OLDEST_SPREAD, OPEN_BAND = 15, 64, 10
"""Few are diagnosed outside these ages, so a band such as 0-24 or 50+ is taken to end there."""
_UNIT_WORDS = {
    "years": folded("years, year, yrs, yr, y, a, años, anos, ans, anni, jahre, jaar, лет, 岁"),
    "months": folded("months, month, mo, m, meses, mois, mesi, monate, maanden, месяцев, 月"),
    "weeks": folded("weeks, week, wk, w, semanas, semaines, wochen, weken"),
    "days": folded("days, day, d, días, jours, giorni, tage, dagen, дней, 天"),
    "hours": folded("hours, hour, h, horas, heures"),
}
_DATASUS = {"1": "hours", "2": "days", "3": "months", "4": "years"}
_OF_INFANTS = {
    word: UNITS_A_YEAR[unit] for unit in ("months", "weeks", "days") for word in _UNIT_WORDS[unit]
}


def read_ages(
    table: Table,
    header: str,
    unit_header: str | None,
    units: Mapping[str, Sequence[str]],
    log: ReadingLog,
) -> tuple[np.ndarray, np.ndarray]:
    """Return each row's age in years, or the youngest of its band; and the ages in the band."""
    cells = table.column(header)
    spans = spans_among(cells.labels[:MOST_BANDS])  # which know an open band in any words
    is_open = {text: span for text, span in spans.items() if span[1] == np.inf}
    bands = [_band(text, band_named(text) or is_open.get(text)) for text in cells.labels]
    youngest, oldest = cells.spread([band or (np.nan, np.nan) for band in bands]).T
    banded = ~np.isnan(youngest)
    log.adjust("Age given as a band", "spread evenly over its years", banded)
    number, faults = table.try_numbers(header, minimum=0)
    age = _in_years(table, header, number, unit_header, units, log)
    if age is number and _are_codes(number) and not banded.any():
        remedy = (
            "If these are codes of age groups, replace them with bands such as 15-24. To do "
            "without ages, "
            'write\nage = ""  # under [data.columns]'
        )
        log.refusals.append(Fault(header, number >= 0, "every age is that of a child", remedy))
    faults.append(Fault(header, age > MAX_AGE, f"the age is above {MAX_AGE} years", ""))
    faults = [replace(fault, mask=fault.mask & ~banded) for fault in faults]
    log.faults += [replace(fault, remedy=_remedy(table, header, fault.mask)) for fault in faults]
    age = np.where(banded, youngest, np.where(age > MAX_AGE, np.nan, age))
    return age, np.where(banded, oldest - youngest + 1, 1)


def spread_over_bands(cases: pd.DataFrame) -> pd.DataFrame:
    """Deal the cases of each band out to its ages in turn, so that they grow old one by one."""
    widths = cases["ages_in_band"].to_numpy(int)
    cases = cases.drop(columns="ages_in_band")
    if (widths == 1).all():
        return cases
    in_turn = cases.assign(width=widths).sort_values(list(cases.columns.drop("count")))
    bands = in_turn.groupby(["age", "width", "route"], dropna=False)["count"]
    dealt = (bands.cumsum() - in_turn["count"]).sort_index().to_numpy()
    count = cases["count"].to_numpy()
    rows_made = np.minimum(count, widths)
    row = np.repeat(np.arange(len(cases)), rows_made)
    turn = np.arange(len(row)) - (np.cumsum(rows_made) - rows_made)[row]
    spread = cases.iloc[row].reset_index(drop=True)
    spread["age"] += (dealt[row] + turn + widths[row] // 2) % widths[row]
    spread["count"] = count[row] // widths[row] + (turn < count[row] % widths[row])
    return spread


def _band(label: str, band: tuple[float, float] | None) -> tuple[int, int] | None:
    words = re.findall(r"[^\W\d_]{3,}", fold(label))
    ages = [int(age) for age in re.findall(r"\d+", fold(unmarked(label)))]
    units = [_OF_INFANTS[word] for word in words if word in _OF_INFANTS]
    if ages and max(ages) < 1000 and units and _UNIT_WORDS["years"].isdisjoint(words):
        return int((band[0] if band else ages[0]) // units[0]), int(ages[-1] // units[0])
    if band is None:
        return None
    low = int(band[0])
    high = int(band[1]) if band[1] < 99 else max(low + OPEN_BAND - 1, OLDEST_SPREAD)
    low = YOUNGEST_SPREAD if low < 10 and high > YOUNGEST_SPREAD else low
    return (low, high) if low <= high <= MAX_AGE else None


def _in_years(
    table: Table,
    header: str,
    number: np.ndarray,
    unit_header: str | None,
    units: Mapping[str, Sequence[str]],
    log: ReadingLog,
) -> np.ndarray:
    """The unit is in a column of its own, or else is the first digit of the age, or is years."""
    known = by_value(units)
    if unit_header:
        known = {word: unit for unit, words in _UNIT_WORDS.items() for word in words} | known
        codes = table.column(unit_header).spread(
            [*map(fold, table.column(unit_header).labels)], object
        )
        codes[table.column(unit_header).where(is_missing)] = "years"
    elif set(known) == {"*"}:
        codes = np.full(len(table), "*", dtype=object)
    elif known or _is_datasus(number):
        known = known or _DATASUS
        codes, number = _split_first_digit(number)
        log.notes.append(
            f"The first digit of '{header}' is read as its unit: "
            f"{', '.join(f'{code} for {unit}' for code, unit in known.items())}."
        )
    else:
        return number
    unit = pd.Series(codes).map(lambda code: known.get(code, known.get("*")))
    if (unread := unit.isna().to_numpy() & ~np.isnan(number)).any():
        shown = [code for code in sorted(set(codes[unread]))[:9] if len(code) < 4]
        remedy = lists_to_fill("age_units", UNITS_A_YEAR, units, shown)
        log.refusals.append(
            Fault(unit_header or header, unread, "unit of age not recognised", remedy)
        )
    a_year = unit.map(UNITS_A_YEAR).to_numpy(float)
    log.adjust("Age in a unit other than years", "converted to years", (a_year > 1) & (number >= 0))
    return number / a_year


def _are_codes(number: np.ndarray) -> bool:
    given = np.unique(number[~np.isnan(number)])
    return len(given) > 2 and given.max() < YOUNGEST_SPREAD and not (given % 1).any()


def _is_datasus(number: np.ndarray) -> bool:
    """Brazil's health data write 34 years as 4034, and 6 months as 3006."""
    given = number[~np.isnan(number)]
    in_years = (given >= 4000) & (given <= 4000 + MAX_AGE)
    return bool(
        in_years.any() and np.mean(in_years | ((given > 1000) & (given % 1000 < 100))) > 0.9
    )


def _split_first_digit(number: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    first, rest = np.divmod(number, 10 ** np.floor(np.log10(np.nanmax(number, initial=1))))
    return np.nan_to_num(first).astype(int).astype(str).astype(object), rest


def _remedy(table: Table, header: str, faulty: np.ndarray) -> str:
    if faulty.mean() > 0.5:
        return (
            "If the first digit is a code for the unit, or the ages are not in years, give the "
            "units under "
            '[data.age_units]. To do without ages, write\nage = ""  # under [data.columns]'
        )
    return missing_code_advice(table, header, faulty) or (
        "Write the age in years, or leave it empty if it is unknown"
    )
