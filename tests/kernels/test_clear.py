import numpy as np
import pytest
from scipy.optimize import linprog

from knockon import kernels
from tests import twins
from tests.support import reference

ELSINGER = np.array([[0, 1, 1], [0.5, 0, 1], [1, 1, 0]])


def random_system(rng):
    n = rng.integers(2, 40)
    liabilities = (
        rng.lognormal(0, 1, (n, n)) * (rng.random((n, n)) < rng.uniform(0.1, 1)) * (1 - np.eye(n))
    )
    scale = rng.choice([0.02, 0.3, 2])
    return liabilities, liabilities.sum(1) * scale * rng.normal(0.5, 1, n), scale * rng.random(n)


@pytest.mark.parametrize("unit", [1, 1e9, 1e-9])
@pytest.mark.parametrize(
    ("external", "payments", "status", "netted"),
    [
        ([0, 0, 0], [4 / 3, 1.5, 5 / 3], [1, 0, 2], [1, 0, 0]),
        ([0, 0, 0.2], [22 / 15, 1.5, 29 / 15], [1, 0, 2], [1, 0, 0]),
        ([0, -0.1, 0.3], [1.5, 1.5, 2], [1, 0, 0], [1, 2, 0]),
        ([0, -0.1, 0.2], [22 / 15, 1.5, 29 / 15], [1, 0, 2], [1, 2, 0]),
    ],
)
def test_elsingers_example(external, payments, status, netted, unit):
    external = np.multiply(external, unit)
    result = kernels.clear(ELSINGER * unit, external)
    assert result.payments / unit == pytest.approx(payments, abs=1e-11)
    assert result.status.tolist() == status
    assert (
        kernels.clear(np.maximum(ELSINGER - ELSINGER.T, 0) * unit, external).status.tolist()
        == netted
    )


@reference("clearing")
def test_matches_the_peers(case):
    system = case["liabilities"], case["external_assets"], case["external_liabilities"]
    for seniority, name in (("equal", "expected"), ("senior", "expected_external_senior")):
        if expected := case.get(name):
            result = kernels.clear(
                *system, seniority=seniority, alpha=case["alpha"], beta=case["beta"]
            )
            np.testing.assert_allclose(result.payments, expected["interbank_payments"], atol=1e-8)
            np.testing.assert_allclose(result.equity, expected["equity"], atol=1e-8)
            assert (result.status > 0).tolist() == expected["default"]
            assert (result.status == 1).tolist() == case["expected"]["fundamental_default"]


def test_matches_a_linear_programme():
    for seed in range(150):
        liabilities, assets, _ = random_system(np.random.default_rng(seed))
        owed, assets = liabilities.sum(1), np.abs(assets)
        shares = liabilities / np.where(owed > 0, owed, 1)[:, None]
        best = linprog(
            -np.ones(len(owed)), np.eye(len(owed)) - shares.T, assets, bounds=[(0, d) for d in owed]
        )
        np.testing.assert_allclose(kernels.clear(liabilities, assets).payments, best.x, atol=1e-8)


@pytest.mark.parametrize("seniority", ["senior", "equal"])
@pytest.mark.parametrize("costs", [(1, 1), (0.9, 0.7), (0.5, 1), (0, 0)])
def test_matches_the_twin_in_any_unit(seniority, costs):
    options = {"seniority": seniority, "alpha": costs[0], "beta": costs[1]}
    for seed in range(150):
        system = random_system(np.random.default_rng(seed))
        result = kernels.clear(*system, **options)
        payments, equity = twins.clear(*system, **options)
        np.testing.assert_allclose(result.payments, payments, atol=1e-9)
        np.testing.assert_allclose(result.equity, equity, atol=1e-9)
        assert np.array_equal(
            kernels.clear(*(x * 1e9 for x in system), **options).status, result.status
        )


@pytest.mark.parametrize("leak", [1e-3, 1e-6, 1e-9])
def test_losses_that_circle_a_loop(leak):
    closed = kernels.clear([[0, 1], [1, 0]], [-2 * leak, leak])
    assert closed.payments == pytest.approx([0, leak], abs=1e-15)
    # p = p (1 - leak) + leak / 4 going round the loop
    leaking = kernels.clear([[0, 1 - leak, leak], [1, 0, 0], [0, 0, 0]], [leak / 4, 0, 0])
    assert leaking.payments[0] == pytest.approx(0.25, abs=1e-15 / leak)


def test_many_scenarios_are_single_ones_on_any_threads():
    rng = np.random.default_rng(3)
    liabilities, assets, debt = random_system(rng)
    scenarios = assets * rng.normal(1, 1, (30_000, len(assets)))
    many = kernels.clear(liabilities, scenarios, debt, threads=3)
    assert np.array_equal(
        many.payments, kernels.clear(liabilities, scenarios, debt, threads=1).payments
    )
    assert np.array_equal(many.equity[-1], kernels.clear(liabilities, scenarios[-1], debt).equity)
