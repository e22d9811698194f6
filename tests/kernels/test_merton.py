import numpy as np
import pytest
from scipy.special import ndtr

from knockon import ConvergenceError, InputError, kernels
from tests import twins
from tests.support import reference


def simulated(rng, volatility=0.05, debt=92.0, steps=None, drift=0.04):
    steps = np.full(250, 1 / 250) if steps is None else steps
    returns = rng.normal((drift - volatility**2 / 2) * steps, volatility * np.sqrt(steps))
    return twins.call_price(100 * np.exp(np.append(0, returns.cumsum())), debt, volatility)


@reference("merton")
@pytest.mark.parametrize("method", ["mle", "iterative"])
def test_matches_the_peer(case, method):
    debt = np.array(case["debt"]) * np.exp(-np.array(case["rate"]) * case["maturity"])
    fit = kernels.fit_merton(
        case["equity"], debt, dt=case["dt"], maturity=case["maturity"], method=method
    )
    expected = case["expected"][method]
    exact = case["mle_high_precision"] if method == "mle" else expected
    assert fit.volatility == pytest.approx(exact["vol"], rel=1e-7)
    assert fit.drift == pytest.approx(exact["mu"], abs=1e-7)
    np.testing.assert_allclose(fit.assets, expected["assets"], rtol=2e-5)


@pytest.mark.parametrize("method", ["mle", "iterative", "two-equation"])
@pytest.mark.parametrize(("volatility", "debt"), [(0.02, 92), (0.3, 50), (0.6, 1)])
def test_recovers_the_parameters_with_uneven_steps(method, volatility, debt):
    rng = np.random.default_rng(0)
    steps = rng.choice([1, 1, 1, 2, 3], 160) / 250
    # two-equation pairs a year's equity volatility with the last day's leverage: a trend biases it.
    drift, band = (0.0, 0.1) if method == "two-equation" else (0.04, 0.02)
    fits = [
        kernels.fit_merton(
            simulated(rng, volatility, debt, steps, drift), debt, dt=steps, method=method
        )
        for _ in range(200)
    ]
    assert np.median([fit.volatility for fit in fits]) == pytest.approx(volatility, rel=band)
    assert np.mean([fit.drift for fit in fits]) == pytest.approx(
        drift, abs=4 * volatility / 200**0.5
    )


def test_standard_errors_match_the_scatter():
    rng = np.random.default_rng(1)
    fits = [kernels.fit_merton(simulated(rng), 92, dt=1 / 250) for _ in range(800)]
    for name in ("volatility", "drift"):
        errors = [getattr(fit, f"{name}_error") ** 2 for fit in fits]
        assert np.std([getattr(fit, name) for fit in fits]) == pytest.approx(
            np.mean(errors) ** 0.5, rel=0.1
        )


def test_two_equation_solves_both_equations():
    equity = simulated(np.random.default_rng(2))
    fit = kernels.fit_merton(equity, 92, dt=1 / 250, method="two-equation")
    weekly = np.diff(np.log(equity[::5])).std(ddof=1) * 52**0.5
    k = np.log(fit.assets[-1] / 92) / fit.volatility + fit.volatility / 2
    assert ndtr(k) * fit.volatility * fit.assets[-1] == pytest.approx(weekly * equity[-1], rel=1e-7)


@pytest.mark.parametrize("seed", range(60))
def test_implied_assets_price_the_equity_or_the_fit_is_refused(seed):
    rng = np.random.default_rng(seed)
    equity = 10 ** rng.uniform(-5, 3) * np.exp(
        rng.normal(0, 10 ** rng.uniform(-2.5, -0.7), 120).cumsum()
    )
    for method in ("mle", "iterative", "two-equation"):
        try:
            fit = kernels.fit_merton(equity, 1, dt=1 / 250, method=method)
        except ConvergenceError:
            assert equity.min() < 1e-4
            continue
        np.testing.assert_allclose(
            twins.call_price(fit.assets, 1, fit.volatility), equity, rtol=1e-7
        )
        scaled = kernels.fit_merton(equity * 1e9, 1e9, dt=1 / 250, method=method)
        assert scaled.volatility == pytest.approx(fit.volatility, rel=1e-6)


def test_a_skipped_jump_does_not_count():
    equity = simulated(np.random.default_rng(3), 0.3, 1e-6)
    jumped, skip = equity * np.where(np.arange(251) > 100, 3, 1), np.arange(250) == 100
    kept = np.delete(np.diff(np.log(equity + 1e-6)), 100)
    assert kernels.fit_merton(jumped, 1e-6, dt=1 / 250, skip=skip).volatility == pytest.approx(
        kept.std() * 250**0.5
    )


def test_no_estimate_is_passed_off_as_one():
    with pytest.raises(InputError, match="never changes"):
        kernels.fit_merton([5] * 30, 90, dt=1 / 250)
    with pytest.raises(ConvergenceError, match="bound"):
        kernels.fit_merton([1e3, 1e6] * 30, 1, dt=1 / 250)
