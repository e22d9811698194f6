import numpy as np
import pytest

import knockon
from knockon import InputError
from tests import twins
from tests.support import assert_same_tables, pooled


@pytest.fixture(scope="module")
def sweep():
    return knockon.experiment(link_probability=np.round(np.arange(1, 11) / 10, 1))


def test_components_are_as_published(sweep):
    assert pooled(sweep, "components")["mean"][[4, 2, 0]].to_list() == pytest.approx(
        [1.03, 1.80, 9.07], abs=0.03
    )


def test_entropy_is_as_published(sweep):
    assert sweep["experiment_correlations"].filter(metric="entropy")[
        "correlation"
    ].item() == pytest.approx(0.94, abs=0.005)
    bins = sweep["entropy_bins"]
    np.testing.assert_allclose(bins["relative_entropy"] + bins["entropy"], 4.4998, atol=1e-4)
    assert set(bins["matrices"]) == {5000}


def test_damage_has_the_published_signs(sweep):
    failures = pooled(sweep)["mean"].to_numpy()
    assert (np.diff(failures[[9, 8, 6, 4, 2]]) > 0).all()
    assert failures[0] < failures[2]
    correlation = sweep["experiments"]["entropy_correlation"]
    assert correlation[9] < 0 < correlation[2]
    assert sweep["experiments"]["dropped_fit"][0] > 0


def test_damage_rises_with_concentration_and_falls_with_core_size():
    result = knockon.experiment(
        core=[2, 3, 4, 5], concentration=[0.4, 0.6, 0.8, 0.99], matrices=5000
    )
    damage = pooled(result, "failed_assets")["mean"].to_numpy().reshape(4, 4)
    assert (np.diff(damage, axis=1) > 0).all()
    assert (np.diff(damage, axis=0) < 0).all()


def test_matches_a_plain_version():
    rng, plain = np.random.default_rng(0), []
    for _ in range(1500):
        weights = rng.random((6, 6)) * (1 - np.eye(6))
        block = twins.ras(weights, np.array([188.0] * 5 + [700]), np.array([200.0] * 5 + [640]))[
            :5, :5
        ]
        shares = block[block > 0] / block.sum()
        plain.append(
            (
                -shares @ np.log(shares),
                twins.cascade(block, lambda loss, _: loss > 12, 0.5, 0)[0].sum(),
            )
        )
    result = knockon.experiment(banks=5)
    ours = [pooled(result, metric)["mean"].item() for metric in ("entropy", "failures")]
    assert (np.abs(ours - np.mean(plain, 0)) < 4 * np.std(plain, 0) / 1500**0.5).all()


def test_is_stored_and_repeats_on_any_number_of_threads(run):
    assert (
        "Safer than"
        in run("experiment -p 0.2,0.6 --lgd 0.3 --lgd 0.6 --matrices 9000 --threads 3").stdout
    )
    assert "bins of entropy" in run("experiment --topology money-centre --matrices 500").stdout
    for run_id in (1, 2):
        stored = knockon.Store().load(run_id)
        assert_same_tables(knockon.rerun(stored, threads=1), stored)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"link_probability": 0.02, "interbank_share": 0.8}, "hardly any"),
        ({"link_probability": 0.4, "banks": 3}, "more --banks"),
        ({"link_probability": 0.5, "core": 2}, "--topology money-centre"),
        ({"interbank_share": 0.95}, "less than 1"),
    ],
)
def test_impossible_settings_are_refused(options, message):
    with pytest.raises(InputError, match=message):
        knockon.experiment(matrices=100, **options)
