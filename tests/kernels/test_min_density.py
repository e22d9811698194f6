import numpy as np
import pytest
from scipy.optimize import linprog

from knockon import InputError, kernels
from tests.support import assert_meets, balanced_totals, reference


def sparse(owed, claims, **options):
    fit = kernels.min_density(interbank_liabilities=owed, interbank_assets=claims, **options)
    assert_meets(fit.matrix, owed, claims)
    assert not fit.matrix.diagonal().any()
    assert fit.links <= max(np.count_nonzero(owed) + np.count_nonzero(claims) - 1, 0)
    return fit


@reference("min_density")
@pytest.mark.parametrize("seed", range(20))
def test_does_at_least_as_well_as_the_r_peer(case, seed):
    links = sparse(case["interbank_liabilities"], case["interbank_assets"], seed=seed).links
    assert links == 7 if case["name"] == "anand_n7" else links <= case["links_best"]


@pytest.mark.parametrize("spread", [0.1, 1, 5])
def test_meets_any_totals_with_a_forest(spread):
    for seed in range(700):
        rng = np.random.default_rng(seed)
        sparse(*balanced_totals(rng, rng.integers(2, 25), spread), seed=seed)


def test_edge_cases():
    assert sparse([0, 0], [0, 0]).links == 0
    assert sparse([1] * 9, [1] * 9).links == 9
    assert sparse([6, 1, 2, 1], [4, 3, 1, 2]).matrix.tolist() == [
        [0, 3, 1, 2],
        [1, 0, 0, 0],
        [2, 0, 0, 0],
        [1, 0, 0, 0],
    ]
    sparse([1, 2, 3], np.array([3, 2, 1]) * (1 + 5e-11))
    with pytest.raises(InputError, match="Bank 1 lends and borrows"):
        sparse([1, 8, 1], [1, 8, 1])


def test_seeds_differ_and_the_unit_does_not_matter():
    owed, claims = balanced_totals(np.random.default_rng(0), 30)
    assert len({sparse(owed, claims, seed=seed).matrix.tobytes() for seed in range(20)}) == 20
    np.testing.assert_allclose(
        sparse(owed * 1e9, claims * 1e9).matrix, sparse(owed, claims).matrix * 1e9, rtol=1e-8
    )


def test_small_banks_are_paired_with_large_ones():
    totals = np.array([1000.0] * 5 + [1] * 50) * np.random.default_rng(0).uniform(0.9, 1.1, (2, 55))
    matrix = sparse(totals[0], totals[1] * totals[0].sum() / totals[1].sum()).matrix
    assert np.count_nonzero(matrix[5:, 5:]) < 6


def test_forbidden_links_are_avoided_or_refused_exactly_when_no_flow_fits():
    sums = np.vstack([np.kron(np.eye(8), np.ones(8)), np.tile(np.eye(8), 8)])
    outcomes = set()
    for seed in range(300):
        rng = np.random.default_rng(seed)
        pattern = (rng.random((8, 8)) < 0.45) & ~np.eye(8, dtype=bool)
        totals = balanced_totals(rng, 8, 0.3)
        fits = linprog(
            np.zeros(pattern.sum()), A_eq=sums[:, pattern.ravel()], b_eq=np.concatenate(totals)
        ).success
        outcomes.add(fits)
        if fits:
            assert not sparse(*totals, prior=pattern).matrix[~pattern].any()
        else:
            with pytest.raises(InputError, match="cannot carry"):
                sparse(*totals, prior=pattern)
    assert outcomes == {True, False}
