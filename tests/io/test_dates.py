import datetime

import numpy as np
import pandas as pd
import pytest

from bayes_idu.io.source import Source
from bayes_idu.io.table.dates import read_dates
from bayes_idu.io.table.opening import read_table


def dates_of(values, order=None):
    table = read_table(Source(pd.DataFrame({"date": values, "row": "r"}), dates=order))
    return read_dates(table, "date", 1970)


def causes(dates):
    return " ".join(fault.cause for fault in dates.faults if fault.mask.any())


@pytest.mark.parametrize(
    "value",
    [
        *(2010, "2010.0", "2,010", "2010.75", "2010-Q1", "2010q4", "Q1 2010", "2010-W05"),
        *("2010-W53", "2010-24", "2010-03", "03/2010", "3.2010", "201003", "March 2010"),
        *("05/03/2010", "5.3.2010"),
    ],
)
def test_spellings_that_give_the_year_only(value):
    dates = dates_of([value])
    assert dates.year.tolist() == [2010]
    assert np.isnan(dates.day[0])


@pytest.mark.parametrize(
    "value",
    [
        *("2010-03-17", "2010/3/17", "17/03/2010", "17.03.2010", "17. 3. 2010", "03/17/2010"),
        *("20100317", "17032010", "17mar2010", "17-Mar-10", "March 17th, 2010", "17 mars 2010"),
        *("17 de marzo de 2010", "2010-03-17T23:30:00-05:00", "3/17/2010 1:05 PM"),
        *(40254, "40254,5", datetime.date(2010, 3, 17), pd.Timestamp("2010-03-17 23:00", tz="CET")),
    ],
)
def test_spellings_of_one_day(value):
    dates = dates_of([value])
    assert (dates.year.tolist(), dates.day.tolist()) == ([2010], [317])


@pytest.mark.parametrize(
    "value",
    [
        *("soon", "before 2010", "2009-2010", "31/02/2010", "2010-13-01", "2010-Q5", "10", "0"),
        *(
            "Mar-10",
            "9999",
            "1900-01-01",
            "31/12/2999",
            "#VALUE!",
            "0010-03",
        ),
    ],
)
def test_what_is_no_date_is_a_fault(value):
    dates = dates_of([value])
    assert np.isnan(dates.year[0])
    assert "not a date" in causes(dates)


def test_words_for_missing_are_no_fault():
    dates = dates_of(["", "NA", "UNK", None])
    assert np.isnan(dates.year).all()
    assert not causes(dates)


def test_a_two_digit_year_needs_its_place_settled():
    assert "two digits" in causes(dates_of(["17/03/10"]))
    assert dates_of(["17/03/10"], "day_first").year.tolist() == [2010]
    assert dates_of(["17/03/10"], "year_first").year.tolist() == [2017]
    assert dates_of(["17/03/10", "25/12/98"]).year.tolist() == [2010, 1998]


def test_day_and_month_follow_the_column_or_the_study():
    assert dates_of(["05/03/2010", "17/03/2010"]).day.tolist() == [305, 317]
    assert dates_of(["05/03/2010"], "month_first").day.tolist() == [503]
    assert "month_first" in causes(dates_of(["17/03/2010"], "month_first"))
