import datetime
from decimal import Decimal

import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from knockon.inputs.dates import parse_date, read_dates
from knockon.inputs.numbers import read_numbers

date = datetime.date


@pytest.mark.parametrize(
    ("text", "value"),
    [
        *(
            ("1,234.5", 1234.5),
            ("1.234,5", 1234.5),
            ("1 234", 1234),
            ("1\u202f234,5", 1234.5),
            ("1'234.5", 1234.5),
        ),
        *(
            ("1,22,15,927", 12215927),
            ("(123)", -123),
            ("123-", -123),
            ("\u22125", -5),
            ("+5", 5),
            ("1.5E+3", 1500),
        ),
        *(
            ("12%", 0.12),
            ("12,3 %", 0.123),
            ("$6,000.00", 6000),
            ("-$5", -5),
            ("($1,000.50)", -1000.5),
            ("5,5 €", 5.5),
        ),
        *(("0.123", 0.123), ("0,123", 0.123), (".5", 0.5), ("1.234.567", 1234567)),
        *((text, None) for text in ("-", "n/a", "#N/A", "NULL", "$ -")),
    ],
)
def test_numbers(text, value):
    readings = read_numbers(pl.Series([text]))
    assert getattr(readings, readings.style or "point").item() == value


@pytest.mark.parametrize(
    "text", ["abc", "1,2,3", "12 34", "1.2.3", "5k", "1e", "#DIV/0!", "--5", "0x10", "1_000", "inf"]
)
def test_what_is_no_number(text):
    readings = read_numbers(pl.Series([text]))
    assert readings.point.is_nan().item()
    assert readings.comma.is_nan().item()


@given(
    st.lists(st.decimals(-(10**12), 10**12, places=3), min_size=1, max_size=6),
    st.sampled_from(
        [("point", ",", "."), ("point", "", "."), ("comma", ".", ","), ("comma", " ", ",")]
    ),
    st.sampled_from(["{}", "${}", "{} EUR"]),
    st.sampled_from(["-{}", "({})"]),
)
def test_a_formatted_column_reads_back_or_is_ambiguous(values, style, money, negative):
    def written(value: Decimal):
        digits = f"{abs(value).normalize():,f}".translate({44: style[1], 46: style[2]})
        return (negative if value < 0 else "{}").format(money.format(digits))

    readings = read_numbers(pl.Series(map(written, values)))
    assert readings.style in (None, style[0])
    assert getattr(readings, style[0]).to_list() == list(map(float, values))


@given(st.text(max_size=14) | st.text("0123456789-/.Qq MarJn:", max_size=14))
def test_no_text_upsets_the_parsers(text):
    assert len(read_numbers(pl.Series([text])).point) == 1
    parsed = read_dates(pl.Series([text]), None)
    assert parsed.values.dtype == pl.Date


@pytest.mark.parametrize(
    ("text", "day"),
    [
        *(
            ("Mar 04, 2022", "2022-03-04"),
            ("2-Jan-2024", "2024-01-02"),
            ("30.12.99", "1999-12-30"),
            ("44562", "2022-01-01"),
        ),
        *(
            ("2010Q4", "2010-12-31"),
            ("Q1 2010", "2010-03-31"),
            ("2010", "2010-12-31"),
            ("2012-02", "2012-02-29"),
        ),
        *(
            ("20101231", "2010-12-31"),
            ("12/31/2010 12:00:00 AM", "2010-12-31"),
            ("2010-12-31T00:00:00Z", "2010-12-31"),
        ),
        *(
            ("Friday, 1st October 2010", "2010-10-01"),
            ("Mar-10", "2010-03-31"),
            ("01.02.2010", "2010-02-01"),
            ("31-Dec-09", "2009-12-31"),
        ),
    ],
)
def test_dates(text, day):
    parsed = read_dates(pl.Series([text]), None)
    assert (str(parsed.values.item()), parsed.ambiguity) == (day, None)


@pytest.mark.parametrize("text", ["2010-02-30", "2010Q5", "13/13/2010", "soon", "12"])
def test_what_is_no_date(text):
    assert parse_date(text, "dmy") is None
    assert read_dates(pl.Series([text]), None).unreadable.item()


@given(
    st.lists(st.dates(date(1970, 1, 1), date(2060, 1, 1)), min_size=1, max_size=5),
    st.sampled_from(
        [
            ("%d/%m/%Y", "dmy"),
            ("%m/%d/%Y", "mdy"),
            ("%m/%d/%y", "mdy"),
            ("%d.%m.%y", "dmy"),
            ("%d-%m-%y", "dmy"),
            ("%b %d, %Y", "dmy"),
            ("%Y/%m/%d", "mdy"),
        ]
    ),
)
def test_a_column_of_dates_reads_back_or_is_ambiguous(days, style):
    cells = pl.Series([day.strftime(style[0]) for day in days])
    guessed = read_dates(cells, None)
    assert guessed.ambiguity or guessed.values.to_list() == days
    assert read_dates(cells, style[1]).values.to_list() == days
