import numpy as np
import polars as pl
import pytest

from knockon import InputError, kernels
from tests import twins
from tests.support import DATA, assert_meets, balanced_totals, reference


def spread(owed, claims):
    return kernels.max_entropy(interbank_liabilities=owed, interbank_assets=claims)


@reference("max_entropy")
def test_both_kernels_match_the_r_peer(case):
    owed, claims = case["interbank_liabilities"], case["interbank_assets"]
    expected = case["expected"]["liabilities"]
    np.testing.assert_allclose(spread(owed, claims).matrix, expected, rtol=1e-8)
    np.testing.assert_allclose(
        kernels.ras(1 - np.eye(len(owed)), owed, claims).matrix, expected, rtol=1e-8
    )


def test_refits_the_published_uk_matrix():
    printed = np.zeros((10, 10))
    for borrower, lender, amount in pl.read_csv(DATA / "uk_2003.csv").iter_rows():
        printed[int(borrower[5:]) - 1, int(lender[5:]) - 1] = amount
    assert np.abs(spread(printed.sum(1), printed.sum(0)).matrix - printed).max() < 1.5


@pytest.mark.parametrize("seed", range(20))
def test_match_their_twin(seed):
    rng = np.random.default_rng(seed)
    shape = rng.integers(2, 40, 2)
    prior = rng.lognormal(0, 2, shape) * (rng.random(shape) < 0.7)
    truth = prior * rng.lognormal(0, 1, shape)
    totals = truth.sum(1), truth.sum(0)
    fit = kernels.ras(prior, *totals)
    np.testing.assert_allclose(fit.matrix, twins.ras(prior, *totals), rtol=1e-7)
    assert fit.error <= 1e-10
    totals = balanced_totals(rng, shape[0] + 2)
    expected = twins.ras(1 - np.eye(shape[0] + 2), *totals)
    np.testing.assert_allclose(spread(*totals).matrix, expected, rtol=1e-8)


@pytest.mark.parametrize("seed", range(300))
def test_very_uneven_and_sparse_totals_are_met(seed):
    rng = np.random.default_rng(seed)
    n = rng.integers(2, 30)
    size = rng.lognormal(0, 4, n)
    truth = (
        np.outer(size, size)
        * rng.lognormal(0, 2, (n, n))
        * (rng.random((n, n)) < rng.uniform(0.05, 0.6))
    )
    np.fill_diagonal(truth, 0)
    totals = truth.sum(1), truth.sum(0)
    assert_meets(spread(*totals).matrix, *totals, 1.01e-10)
    pattern = (truth > 0) | (rng.random((n, n)) < 0.03)
    fit = kernels.ras(pattern, *totals).matrix
    assert_meets(fit, *totals, 1.01e-10)
    assert not fit[~pattern].any()


@pytest.mark.parametrize("slack", [0, 1e-13, 1e-10, 1e-7, 1e-4])
def test_a_dominant_bank_gives_a_star(slack):
    owed, claims = np.array([6 - slack, 1, 2, 1]), np.array([4 - slack, 3, 1, 2])
    star = [[0, 3, 1, 2], [1, 0, 0, 0], [2, 0, 0, 0], [1, 0, 0, 0]]
    for fit in (spread(owed, claims), kernels.ras(1 - np.eye(4), owed, claims)):
        assert_meets(fit.matrix, owed, claims, 1.01e-10)
        np.testing.assert_allclose(fit.matrix, star, atol=slack + 2e-9)


def test_zero_totals_and_rounding():
    assert not spread([0, 0], [0, 0]).matrix.any()
    assert not kernels.ras(np.ones((2, 2)), [0, 0], [0, 0]).matrix.any()
    np.testing.assert_allclose(spread([2, 0], [0, 2]).matrix, [[0, 2], [0, 0]])
    owed, claims = np.array([1.0, 2, 3]), np.array([3.0, 2, 1]) * (1 + 5e-11)
    assert_meets(spread(owed, claims).matrix, owed, claims, 1e-10)
    assert_meets(kernels.ras(1 - np.eye(3), owed, claims).matrix, owed, claims, 1e-10)


def test_refusals_name_the_cause():
    with pytest.raises(InputError, match="add up to 6 but interbank_assets to 7"):
        spread([1, 2, 3], [3, 2, 2])
    with pytest.raises(InputError, match="Bank 1 lends and borrows 16"):
        spread([1, 8, 1], [1, 8, 1])
    with pytest.raises(InputError, match=r"rows 0 and 1 are linked only to columns 0,"):
        kernels.ras([[1, 0, 0, 0], [1, 0, 0, 0], [1, 1, 1, 1]], [2, 2, 2], [3, 1, 1, 1])
    with pytest.raises(InputError, match="rows 1 are linked to no usable columns"):
        kernels.ras([[1, 1], [0, 0]], [1, 1], [1, 1])


@pytest.mark.parametrize("seed", range(100))
def test_a_pattern_is_refused_exactly_when_no_flow_fits_it(seed):
    from scipy.optimize import linprog

    rng = np.random.default_rng(seed)
    pattern = rng.random((7, 7)) < 0.4
    totals = balanced_totals(rng, 7, 0.3)
    sums = np.vstack([np.kron(np.eye(7), np.ones(7)), np.tile(np.eye(7), 7)])[:, pattern.ravel()]
    if linprog(np.zeros(sums.shape[1]), A_eq=sums, b_eq=np.concatenate(totals)).success:
        assert_meets(kernels.ras(pattern, *totals).matrix, *totals)
    else:
        with pytest.raises(InputError, match="cannot carry"):
            kernels.ras(pattern, *totals)


def test_threads_and_unit_change_nothing():
    rng = np.random.default_rng(0)
    owed, claims = balanced_totals(rng, 1100)
    prior = rng.lognormal(0, 2, (1100, 1100))
    one = kernels.ras(prior, owed, claims, threads=1).matrix
    assert np.array_equal(one, kernels.ras(prior, owed, claims, threads=3).matrix)
    for unit in (1e-9, 1e12):
        np.testing.assert_allclose(
            kernels.ras(prior, owed * unit, claims * unit).matrix / unit, one, rtol=1e-9
        )
        np.testing.assert_allclose(
            spread(owed * unit, claims * unit).matrix / unit,
            spread(owed, claims).matrix,
            rtol=1e-10,
        )


@pytest.mark.parametrize("tol", [1e-3, 1e-10, 1e-14])
@pytest.mark.parametrize("kind", ["dense", "blocks", "vast range"])
def test_a_large_prior_is_scaled_exactly_despite_its_rough_copy(kind, tol):
    """The answer is planted, and the shape leaves odd rows and columns over."""
    rng, shape = np.random.default_rng(1), (1013, 1021)
    answer = rng.lognormal(0, 2.5, shape) * (rng.random(shape) < 0.8)
    answer[7] = 0
    if kind == "blocks":
        answer[:500, 500:] = answer[500:, :500] = 0
    spread = 15 if kind == "vast range" else 1
    prior = answer * rng.lognormal(0, spread, (1013, 1)) * rng.lognormal(0, spread, 1021)
    fit = kernels.ras(prior, answer.sum(1), answer.sum(0), tol=tol)
    assert fit.iterations < 200
    np.testing.assert_allclose(fit.matrix.sum(1), answer.sum(1), rtol=tol + 1e-14)
    np.testing.assert_allclose(fit.matrix.sum(0), answer.sum(0), rtol=tol + 1e-14)
    np.testing.assert_allclose(fit.matrix, answer, rtol=30 * tol)
