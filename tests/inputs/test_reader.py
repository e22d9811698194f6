import datetime
import json
from pathlib import Path

import pandas as pd
import polars as pl
import pytest
import xlsxwriter

import knockon
from knockon import InputError, Source
from knockon._errors import refuse
from knockon.inputs import files, schemas
from knockon.inputs.reader import read
from tests.support import DATA, real

DAY = datetime.date(2020, 12, 31)
CLEAN = pl.DataFrame(
    {
        "date": DAY,
        "bank": ["001", "NA", "Crédit"],
        "capital": [1234.5, -2.0, 0.123456789012],
        "interbank_assets": [1e6, None, 3.0],
    }
)
TEXT = (
    "date,bank,capital,interbank_assets\n2020-12-31,001,1234.5,1000000\n2020-12-31,NA,-2,\n"
    "2020-12-31,Crédit,0.123456789012,3\n"
)


def load(content, schema=schemas.BANKS, name="file.csv", **options):
    if isinstance(content, str | bytes):
        Path(name).write_bytes(content.encode() if isinstance(content, str) else content)
        content = name
    table = read(Source(content, **options), schema)
    refuse(table.problems(table.faults))
    return table.stored()


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"]
)
@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("delimiter", [",", ";", "\t"])
def test_any_encoding_line_end_and_delimiter(encoding, ending, delimiter):
    assert load(TEXT.replace("\n", ending).replace(",", delimiter).encode(encoding)).equals(CLEAN)


def test_a_report_as_people_lay_it_out():
    report = (
        "Banking sector, year end;;;\nDate: 31.12.2020;;;\n\n"
        " Reporting Date ;BANK;Tier 1 capital (EUR m);Loans and advances to banks\n"
        "31.12.2020;001;1.234,5;1.000.000\n;;;\n31.12.2020;NA;(2);n/a\n"
        "31.12.2020; Crédit ;0,123456789012;3\n"
        ";Total;1.232,6;1.000.003\n\nSource: the supervisor, 2021;;;\n* provisional;;;\n"
    )
    assert load(report).equals(CLEAN)


def test_other_formats():
    CLEAN.write_parquet("file.parquet")
    assert load(Path("file.parquet")).equals(CLEAN)
    assert load(CLEAN.write_json(), name="file.json").equals(CLEAN)
    assert load(CLEAN.write_ndjson(), name="file.jsonl").equals(CLEAN)
    assert load(json.dumps(CLEAN.to_dict(as_series=False), default=str), name="file.json").equals(
        CLEAN
    )
    frame = pd.DataFrame(CLEAN.to_dict(as_series=False))
    assert load(
        frame.assign(date=pd.to_datetime(frame["date"])).convert_dtypes().set_index("date")
    ).equals(CLEAN)


def test_a_workbook_with_mixed_cells_and_several_sheets():
    def save(*sheets):
        with xlsxwriter.Workbook("book.xlsx", {"default_date_format": "dd/mm/yy"}) as book:
            book.add_worksheet("Notes").write(0, 0, "Read me")
            for name in sheets:
                sheet = book.add_worksheet(name)
                for number, row in enumerate([["Title"], [], CLEAN.columns, *CLEAN.rows()]):
                    sheet.write_row(number + 1, 1, row)
                sheet.write_string(4, 3, "1.234,5")

    save("2020")
    assert load(Path("book.xlsx")).equals(CLEAN)
    save("2020", "2021")
    with pytest.raises(InputError, match="--sheet"):
        load(Path("book.xlsx"))
    assert load(Path("book.xlsx"), sheet="2021").equals(CLEAN)


@pytest.mark.parametrize(
    ("text", "flag", "option", "expected"),
    [
        ("bank;capital\nA;1.234\nB;5", "--decimal", {"decimal": "comma"}, 1234),
        ("bank\tcapital\nA\t1,234\nB\t5", "--decimal", {"decimal": "comma"}, 1.234),
        (
            "capital,bank,date\n1,A,01/02/2020",
            "--date-order",
            {"date_order": "mdy"},
            datetime.date(2020, 1, 2),
        ),
        (
            "bank,Tier 1,Core capital\nA,1,2",
            "--column",
            {"column": {"capital": "core capital"}},
            2,
        ),
    ],
)
def test_what_is_ambiguous_names_the_flag_that_settles_it(text, flag, option, expected):
    with pytest.raises(InputError, match=flag):
        load(text)
    assert expected in load(text, **option).row(0)


def test_one_column_can_settle_the_style_of_another():
    assert load("bank;capital;rwa\nA;1.234;5,5").row(0) == ("A", 1234, 5.5)


def test_a_code_page_is_said_and_can_be_chosen():
    Path("file.csv").write_bytes("bank,capital\nŁódź,1".encode("cp1250"))
    assert "--encoding" in read("file.csv", schemas.BANKS).warnings[0]
    assert load(Path("file.csv"), encoding="cp1250")["bank"].item() == "Łódź"


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        ("bank,capital\n", "no rows"),
        ("bank,capital\nA,1,234\nB,2", "row 2: there are more cells"),
        ('bank,capital\n"A,1\nB,2\nC,3', "quotation mark"),
        ("bank;capital\nA;1,5\nB;2.25\nC;3,5", "row 3.*one style"),
        ("bank,capital\nA,12%", "percentage"),
        ("bank,capital\nA,$1\nB,€2", "one currency"),
        ("bank,capital (EUR m),Total assets (EUR bn)\nA,1,2", "one unit"),
        ("bank,date,capital\nA,2020,1\nB,,2", "date is empty"),
        (b"PK\x03\x04 not a workbook", "workbook"),
        ("bank,capital\nCrédit Général,1\n".encode() + b"\xe9,2", "stray byte in line 3"),
        (b"PAR1 cut short", "Parquet"),
        (b'[{"bank": ', "JSON"),
        (bytes(range(256)), "not text"),
    ],
)
def test_a_broken_file_gets_its_cause(content, message):
    with pytest.raises(InputError, match=message):
        load(content)


def test_a_misspelt_column_flag_does_not_fall_back():
    with pytest.raises(InputError, match="no column 'CET'"):
        load(TEXT, column={"capital": "CET"})


def test_a_file_over_the_limit_is_refused_unread():
    with Path("vast.csv").open("wb") as file:
        file.truncate(files.MOST_BYTES + 1)
    with pytest.raises(InputError, match="2 GiB"):
        load(Path("vast.csv"))


class TestShapes:
    def test_a_column_for_each_bank_or_date(self):
        long = load("date,bank,market_cap\n2020,A,1\n2021,A,2\n2021,B,3.5", schemas.MARKET)
        for wide in ("Date;A;B\n2021;2;3,5\n2020;1;\n", "bank,2020,2021\nA,1,2\nB,,3.5"):
            assert load(wide, schemas.MARKET).sort("date", "bank").equals(long)
        with pytest.raises(InputError, match="row 2, column B: 'x'"):
            load("Date,A,B\n2021,2,x\n", schemas.MARKET)

    def test_a_matrix_needs_its_orientation(self):
        matrix = ",A,B,Total\nA,0,5,5\nB,7,-,7\nTotal,7,5,12\n"
        with pytest.raises(InputError, match="--matrix-rows"):
            load(matrix, schemas.EXPOSURES)
        assert ("A", "B", 5) in load(matrix, schemas.EXPOSURES, matrix_rows="lenders").rows()
        assert ("A", "B", 7) in load(matrix, schemas.EXPOSURES, matrix_rows="borrowers").rows()
        assert load(",A,B\nA,1,1\nB,0,1", schemas.FORBID, matrix_rows="lenders").rows() == [
            ("A", "B")
        ]

    def test_our_own_matrix_reads_back(self, run, rows):
        written = rows("network example:kenya --date 2012 --output m.csv --layout matrix")[0]
        assert rows("network --exposures m.csv")[0]["entropy"] == pytest.approx(written["entropy"])

    def test_price_files_give_what_market_values_do(self, run, rows):
        market = knockon.example("synthetic", "market")
        for name, count in (("Oak", 4), ("Elm", 8)):
            own = market.filter(bank=f"Synthetic {name}").reverse()
            own.select(
                Date=pl.col("date").dt.strftime("%b %d, %Y"),
                Close=pl.col("market_cap") / count,
                **{"Adj Close": 1},
            ).write_csv(f"{name}.csv")
        line = (
            "calibrate example:synthetic --date 2022 --market 'Synthetic Oak=Oak.csv' --market "
            "'Synthetic Elm=Elm.csv'"
        )
        assert "--shares 'Synthetic Oak=COUNT'" in run(line, 2).stderr
        priced = rows(f"{line} --shares 'Synthetic Oak=4' --shares 'Synthetic Elm=8'")
        assert "the same numbers" in run("rerun").stdout
        whole = {
            row["bank"]: row["volatility"]
            for row in rows("calibrate example:synthetic --date 2022 --market example:synthetic")
        }
        assert [row["volatility"] for row in priced] == pytest.approx(
            [whole[row["bank"]] for row in priced]
        )

    @pytest.mark.parametrize(
        ("text", "options"),
        [
            ("date,rate\n2020,0.02", {}),
            ("date,rate\n2020,2%", {}),
            ("date,DGS1\n2020,2", {}),
            ("date,Yield (%)\n2020,2", {}),
            ("date,DFF\n2020,0.02", {"rate_unit": "share"}),
        ],
    )
    def test_rates(self, text, options):
        assert load(text, schemas.RATES, **options)["rate"].item() == 0.02

    def test_low_rates_could_be_either_unit(self):
        with pytest.raises(InputError, match="--rate-unit"):
            load("observation_date,DFF\n2014-01-01,0.07", schemas.RATES)

    def test_real_downloads(self):
        folder = real("downloads")
        report = knockon.check(*sorted(folder.glob("*.csv")))
        assert "problem" not in report["topic"]
        assert [text.split(":")[0] for text in report.filter(topic="table")["detail"]] == [
            "market",
            "market",
            "rates",
            "banks",
            "market",
        ]
        assert load(folder / "ATW Historical Data.csv", schemas.MARKET, shares=2).row(0) == (
            datetime.date(2022, 3, 4),
            "ATW",
            910,
        )
        assert load(folder / "german_excel_market_cap.csv", schemas.MARKET).row(0) == (
            datetime.date(1999, 12, 30),
            "AIG",
            167113.52,
        )
        assert load(folder / "fred_DFF.csv", schemas.RATES)["rate"][0] == pytest.approx(0.0113)


class TestCheck:
    def test_finds_all_four_kenyan_misprints_and_studies_repeat_them(self):
        warnings = knockon.check(DATA / "kenya_as_printed.csv").filter(topic="warning")["detail"]
        tenfold = [text for text in warnings if "ten times" in text]
        for column, bank in (
            ("total_assets", "Coop (2011"),
            ("interbank_assets", "Coop (2011"),
            ("total_assets", "NBK (2011"),
            ("total_liabilities", "KCB (2010"),
        ):
            assert any(column in text and bank in text for text in tenfold)
        assert sum(text.count("row ") for text in tenfold) == 4
        assert set(warnings) <= set(
            knockon.cascade(DATA / "kenya_as_printed.csv", draws=2).warnings
        )

    def test_raises_no_alarm_on_the_examples(self, run):
        assert "nothing looks wrong" in run("check example:kenya").stdout
        run("examples synthetic --output s")
        run("examples borrowers --output s/b")
        report = knockon.check(*sorted(Path("s").rglob("*.csv")))
        assert not {"problem", "warning"} & set(report["topic"])
        kinds = report.filter(topic="table").select("file", "detail").rows()
        assert [detail.split(":")[0] for _, detail in kinds] == [
            Path(file).stem for file, _ in kinds
        ]

    def test_units_and_spellings_between_files(self):
        market = knockon.example("synthetic", "market").with_columns(
            pl.col("market_cap") * 1000, pl.col("bank").replace("Synthetic Oak", "synthetic  oak")
        )
        text = " ".join(
            knockon.check("example:synthetic", market=market).filter(topic="warning")["detail"]
        )
        assert "another unit" in text
        assert "differ only by case or spacing" in text

    def test_a_problem_gives_exit_code_2(self, run):
        Path("b.csv").write_text("bank,capital\nA,x")
        assert "'x' is not a number" in run("check b.csv", 2).stdout
        Path("b.csv").write_text("foo,bar\nA,x")
        assert "--column" in run("check b.csv", 2).stdout


@pytest.mark.parametrize(
    ("name", "banks"), [("Total banking sector", 3), ("Aggregate", 3), ("Kenya", 4)]
)
def test_a_row_that_adds_up_is_noticed_whatever_its_name(name, banks):
    Path("b.csv").write_text(f"bank,capital,rwa\nA,1,10\nB,2,25\nC,4,30\n{name},7,65\n")
    table = read("b.csv", schemas.BANKS)
    assert len(table.frame) == banks
    assert "row 5" in table.warnings[0]


def test_units_in_headers_must_agree_within_and_between_files(run):
    Path("b.csv").write_text("Bank;Capital (EUR m)\nA;60\nB;60")
    for unit in ("EUR bn", "$m"):
        Path("e.csv").write_text(f"Lender;Borrower;Exposure ({unit})\nA;B;0,07")
        assert "one unit" in run("cascade b.csv --exposures e.csv", 2).stderr
        assert "one unit" in run("check b.csv e.csv", 2).stdout
    with pytest.raises(InputError, match="one unit"):
        load("bank,Capital (USD m),RWA (KES m)\nA,1,2")


def test_a_ratio_in_place_of_capital_and_a_bad_sheet_are_both_reported():
    with xlsxwriter.Workbook("book.xlsx") as book:
        for rows in (
            [["Bank", "Tier 1", "Assets"], ["A", 0.14, 900]],
            [["", "A", "B"], ["A", 0, 1], ["B", 2, 0]],
        ):
            sheet = book.add_worksheet()
            for number, row in enumerate(rows):
                sheet.write_row(number, 0, row)
    report = knockon.check("book.xlsx")
    assert "not as a ratio" in report.filter(topic="warning")["detail"].item()
    assert "--matrix-rows" in report.filter(topic="problem")["detail"].item()


@pytest.mark.parametrize(("second", "debt"), [("bn", "m"), ("m", "bn")])
def test_the_units_of_several_market_files_are_compared(second, debt):
    Path("A.csv").write_text("date,Market cap (m)\n2020-12-31,5\n")
    Path("B.csv").write_text(f"date,Market cap ({second})\n2020-12-31,5\n")
    Path("banks.csv").write_text(f"bank,Liabilities ({debt})\nA,90\nB,90\n")
    with pytest.raises(InputError, match="Put both in one unit"):
        knockon.calibrate("banks.csv", market=["A.csv", "B.csv"])


def test_a_matrix_of_bank_1_and_bank_2_is_no_list_of_pairs():
    Path("m.csv").write_text("borrower\\lender,Bank 1,Bank 2\nBank 1,0,3\nBank 2,4,0\n")
    assert knockon.check("m.csv")["detail"][0].startswith("exposures")
    pairs = load(",Bank 1,Bank 2\nBank 1,1,0.3\nBank 2,0.3,1\n", schemas.CORRELATION)
    assert pairs["correlation"].to_list() == [1, 0.3, 0.3, 1]
