import numpy as np
import polars as pl
import pytest
from scipy import integrate, stats
from scipy.special import ndtr

import knockon
from knockon import InputError
from tests.support import (
    assert_frequencies,
    assert_same_tables,
    bank_values,
    links,
    pooled,
    simulated_market,
)

DISTANCE = np.array([1.0, 1.5, 7.5])
BANKS = pl.DataFrame(
    {
        "bank": list("ABC"),
        "total_assets": 100.0,
        "total_liabilities": 100 * np.exp(-0.05 * DISTANCE),
        "drift": 0.05**2 / 2,
        "volatility": 0.05,
    }
)
SYNTHETIC = {"banks": "example:synthetic", "market": "example:synthetic", "date": "2021Q1"}


def test_own_parameters_without_a_network():
    result = knockon.simulate(BANKS, correlation=0.6)
    assert pooled(result)["variant"].to_list() == ["marginal", "joint"]
    assert "only the variants without a network" in result.warnings[0]
    both = result["distributions"].filter(metric="failures", value=2)["probability"].to_numpy()
    joint = stats.multivariate_normal(cov=[[1, 0.6], [0.6, 1]]).cdf(-DISTANCE[:2])
    assert_frequencies(both, [ndtr(-DISTANCE[:2]).prod(), joint], 10**6)


def test_contagion_matches_quadrature_and_variants_share_their_draws():
    """B has lent 20 to A, and loses what A is short of."""
    result = knockon.simulate(
        BANKS, correlation=0, exposures=links(("B", "A", 20), ("A", "B", 20)), at_least=3
    )
    owed = BANKS["total_liabilities"]

    def pushed_over(z):
        loss = min(owed[0] - 100 * np.exp(0.05 * z), 20)
        return stats.norm.pdf(z) * (ndtr(np.log((owed[1] + loss) / 100) / 0.05) - ndtr(-1.5))

    found = bank_values(result, "contagious_probability", variant="network")["B"]
    assert_frequencies(found, integrate.quad(pushed_over, -9, -1)[0], 10**6)
    assert pooled(result, "contagious_failures").filter(variant="netted")["mean"].item() == 0
    assert pooled(result, "fundamental_failures")["mean"].n_unique() == 1
    rare = result["rare_events"].row(1, named=True)
    assert abs(rare["probability"] - ndtr(-DISTANCE).prod()) < 4 * rare["std_error"]


@pytest.mark.parametrize("study", [knockon.simulate, knockon.stress])
def test_a_stored_calibration_gives_what_the_market_file_does(study):
    store = knockon.Store()
    stored = store.load(store.save(knockon.calibrate(**SYNTHETIC, rates="example:synthetic")))
    direct = study(**SYNTHETIC, rates="example:synthetic", scenarios=2000)
    second = study(calibration=stored, scenarios=2000)
    assert not second.settings.keys() & {"method", "drift", "window"}
    table = "summaries" if study is knockon.simulate else "shortfalls"
    np.testing.assert_allclose(
        *(r[table].select(pl.col(pl.Float64)).to_numpy() for r in (direct, second)), rtol=1e-6
    )
    for result in (direct, second):
        loaded = store.load(store.save(result))
        assert_same_tables(knockon.rerun(loaded, threads=1), loaded)


def test_any_network_method_and_any_unit():
    options = {
        "network": ["max-entropy", "sampled", "min-density"],
        "networks": 5,
        "scenarios": 50_000,
    }
    result = knockon.simulate(**SYNTHETIC, **options)
    assert pooled(result).filter(pl.col("network_p05").is_not_null()).height == 4
    scaled = {
        name: knockon.example("synthetic", name).with_columns(pl.col(pl.Float64) * 1e9)
        for name in ("banks", "market")
    }
    assert knockon.simulate(**SYNTHETIC | scaled, **options)["distributions"].equals(
        result["distributions"]
    )


def test_an_unlisted_bank_joins_the_outside():
    market = knockon.example("synthetic", "market").filter(pl.col("bank") != "Synthetic Oak")
    result = knockon.simulate(
        **SYNTHETIC | {"market": market, "date": "2021-05-14"},
        exposures="example:synthetic",
        scenarios=100,
    )
    assert len(bank_values(result, "default_probability", variant="network")) == 15
    assert "not in the market table: Synthetic Oak" in " ".join(result.warnings)
    assert_same_tables(knockon.rerun(result), result)


def test_given_correlations_are_checked_and_repaired():
    def pairs(*values):
        return pl.DataFrame({"bank_a": list("AAB"), "bank_b": list("BCC"), "correlation": values})

    result = knockon.simulate(BANKS, correlation=pairs(0.9, 0.9, -0.9), scenarios=10)
    assert result["calibrations"]["repaired"].item()
    with pytest.raises(InputError, match="B with C is missing"):
        knockon.simulate(BANKS, correlation=pairs(0.9, 0.9, None))
    with pytest.raises(InputError, match="Give --correlation"):
        knockon.simulate(BANKS)


class TestStress:
    @pytest.mark.parametrize("share", [0, 0.5, 1])
    @pytest.mark.parametrize(("trigger", "victim"), [(0, 1), (2, 0), (2, 1)])
    def test_matches_quadrature_however_far_the_tail(self, share, trigger, victim):
        result = knockon.stress(
            BANKS, correlation=0.3, systematic_share=share, trigger="ABC"[trigger]
        )
        row = result["conditional_defaults"].filter(bank="ABC"[victim]).row(0, named=True)
        edge, debt, spread = (
            -share * DISTANCE[trigger],
            BANKS["total_liabilities"][victim],
            0.91**0.5,
        )

        def mean(payoff):
            def density(y, z):
                return (
                    payoff(y)
                    * np.exp(-(z**2) / 2 - (y - 0.3 * z) ** 2 / 2 / 0.91)
                    / (2 * np.pi * spread * ndtr(edge))
                )

            return integrate.dblquad(density, edge - 8, edge, -14, -DISTANCE[victim])[0]

        assert row["probability"] == pytest.approx(mean(lambda _: 1), rel=1e-3)
        assert row["expected_shortfall"] == pytest.approx(
            mean(lambda y: debt - 100 * np.exp(0.05 * y)), rel=2e-3
        )

    def test_a_trigger_that_is_under_water_is_warned_of(self):
        banks = BANKS.with_columns(total_liabilities=pl.Series([105, 90, 90]))
        (warning,) = (w for w in knockon.stress(banks, correlation=0.5).warnings if "milder" in w)
        assert warning.endswith(": A.")

    def test_a_group_matches_rejection_sampling(self):
        banks = BANKS.with_columns(total_liabilities=100 * np.exp(-0.05 * np.array([1, 1.5, 2])))
        shocks = np.random.default_rng(0).multivariate_normal(
            np.zeros(3), 0.5 + 0.5 * np.eye(3), 3 * 10**6
        )
        kept = shocks[(shocks[:, :2] < -DISTANCE[:2]).all(1), 2]
        result = knockon.stress(banks, correlation=0.5, systematic_share=1, trigger="A+B")
        assert_frequencies(
            (kept < -2).mean(), result["conditional_defaults"]["probability"].item(), len(kept)
        )

    def test_shortfall_rises_with_the_share_and_ranks_the_banks(self):
        shortfalls = knockon.stress(BANKS, correlation=0.5)["shortfalls"]
        assert (np.diff(shortfalls["expected_shortfall"].to_numpy().reshape(3, 7)) > 0).all()
        assert shortfalls.filter(rank=1, systematic_share=1)["trigger_bank"].item() == "C"


class TestClear:
    banks = pl.DataFrame(
        {"bank": list("ABC"), "total_assets": [100, 60, 50], "total_liabilities": [95, 57, 40]}
    )
    loans = links(("B", "A", 10), ("C", "B", 8), ("A", "B", 4))

    def test_a_shock_to_one_bank_worked_by_hand(self):
        """A loses 12 and B follows; C takes two thirds of what B is short."""
        result = knockon.clear(
            self.banks, exposures=self.loans, shocks=pl.DataFrame({"bank": ["A"], "shock": [0.125]})
        )
        rows = result["clearings"]
        assert rows["status"].to_list() == ["fundamental", "contagious", "solvent"]
        # a = 7 + b / 3 and b = a - 3
        assert rows["equity"].to_list() == pytest.approx([-9, -6, 6])
        assert rows["paid"].to_list() == pytest.approx([1, 6, 0])

    def test_netting_keeps_equity_and_cuts_the_loop(self):
        result = knockon.clear(self.banks, exposures=self.loans, shock=[0, 0.5], netting=True)
        rows = result["clearings"].head(3)
        assert rows.select("equity", "owed").rows() == [(5, 6), (3, 8), (10, 0)]
        assert pooled(result)["mean"].to_list() == [0, 3]

    @pytest.mark.parametrize(
        ("columns", "expected"),
        [
            ({"interbank_assets": [20, 20, 51]}, "interbank_assets is above total_assets for C"),
            ({"interbank_liabilities": [20, 20, 41]}, "is above total_liabilities for C"),
            (
                {"interbank_liabilities": [20, 20, 41], "book_equity": [5, 3, 10]},
                "is above total_liabilities for C",
            ),
            ({"book_equity": [5, 3, 31]}, "exceed the whole debt, so external debt is negative: C"),
        ],
    )
    def test_a_position_above_its_total_is_warned_of_once(self, columns, expected):
        banks = self.banks.with_columns(interbank_assets=20, interbank_liabilities=20)
        banks = banks.with_columns(pl.Series(*column) for column in columns.items())
        (warning,) = (text for text in knockon.clear(banks).warnings if "whole market" not in text)
        assert expected in warning

    @pytest.mark.parametrize("study", [knockon.clear, knockon.cascade, knockon.network])
    def test_exposures_above_the_balance_sheet_are_warned_of_once(self, study):
        (warning,) = study(self.banks, exposures=links(("C", "A", 60))).warnings
        assert "more than the total_assets of C" in warning

    def test_nothing_is_unpaid_without_a_default(self):
        assert not pooled(knockon.clear("example:kenya"), "unpaid")["mean"].abs().max()

    def test_the_outside_always_pays(self):
        banks = self.banks.with_columns(interbank_assets=20, interbank_liabilities=0)
        assert knockon.clear(banks, shock=0.05, alpha=0, beta=0)["clearings"][
            "equity"
        ].to_list() == pytest.approx([1, 1, 8.5])


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        ("clear example:kenya --shock 0.1,0.16", "by contagion"),
        (
            "clear example:synthetic --shocks example:synthetic --seniority equal --date 2021",
            "Recovery",
        ),
        (
            "calibrate example:synthetic --market example:synthetic --method "
            "two-equation --every year",
            "Median distance",
        ),
        (
            "simulate example:synthetic --market example:synthetic --date 2021Q1 --variant joint "
            "--at-least 16",
            "Rare events",
        ),
        (
            "stress example:synthetic --market example:synthetic --date 2021Q1 --scenarios 128",
            "would mean the most",
        ),
    ],
)
def test_commands_print_store_and_repeat(run, line, expected):
    assert expected in run(line).stdout
    assert "the same numbers as run 1" in run("rerun 1").stdout
    assert run("show --format csv").stdout.startswith("run_id,date,")


def test_exposures_that_miss_the_date_are_refused():
    first = knockon.example("synthetic", "exposures").filter(pl.col("date") == pl.col("date").min())
    with pytest.raises(InputError, match="no rows for 2021-06-30"):
        knockon.simulate(**SYNTHETIC | {"date": "2021Q2"}, exposures=first)


def test_a_bank_that_has_left_stays_away():
    panel = pl.concat([BANKS.with_columns(date=2020), BANKS[:2].with_columns(date=2021)])
    result = knockon.simulate(
        panel.drop("drift"), parameters=BANKS, correlation=0.5, scenarios=10, rate=np.float32(0.5)
    )
    assert result["calibrations"]["banks"].to_list() == [3, 2]
    knockon.Store().save(result)


def test_runs_of_different_studies_are_not_compared(run):
    run("cascade example:kenya --draws 10")
    run("clear example:kenya")
    assert "one study" in run("compare 1 2", 2).stderr


def test_a_calibration_passes_its_warnings_on_once_and_new_banks_are_named():
    banks, market = simulated_market(np.random.default_rng(0))
    banks.with_columns(total_assets=pl.Series([80, 100, 100, 100])).write_csv("banks.csv")
    calibration = knockon.calibrate("banks.csv", market=market)
    warnings = knockon.simulate(calibration=calibration, scenarios=10).warnings
    assert [text for text in warnings if "is above" in text] == [
        "banks.csv: total_liabilities is above total_assets for B0 (row 2)."
    ]
    more = pl.concat([banks, banks[:1].with_columns(bank=pl.lit("New"))])
    warnings = knockon.simulate(more, calibration=calibration, scenarios=10).warnings
    assert "Without parameters, and so left out: New (2020-12-31)." in warnings


def test_rates_that_end_before_a_later_date_are_warned_of():
    panel = pl.concat(BANKS.with_columns(date=year) for year in (2020, 2023))
    rates = pl.DataFrame({"date": ["2020-12-01"], "rate": 0.01})
    result = knockon.simulate(panel, correlation=0.5, rates=rates, scenarios=10)
    assert "The rates end early, so the last was carried on at 2023-12-31." in result.warnings


def test_correlations_of_several_dates_need_dated_banks():
    pairs = pl.DataFrame({"bank_a": list("AAB"), "bank_b": list("BCC")})
    dated = pl.concat(
        pairs.with_columns(date=y, correlation=c) for y, c in ((2020, 0.1), (2021, 0.8))
    )
    with pytest.raises(InputError, match="has 2 dates, but the banks have none"):
        knockon.simulate(BANKS, correlation=dated, scenarios=10)
