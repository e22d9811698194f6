"""One thread against two, and ten times the banks or the draws."""

import numpy as np
import pytest

from bench import jobs
from knockon import kernels
from knockon.kernels._experiment import Design, generate
from knockon.kernels._paths import tally_paths


def cascade(banks=16, draws=100_000):
    system = jobs.small_system(banks)
    system["liabilities"][:16] *= banks / 16  # so that the triggers stay as dangerous
    return lambda threads=1: (
        kernels.cascade(
            **system, lgd=jobs.LGD, triggers=range(16), draws=draws, threads=threads
        ).counts
    )


def simulate(banks=10, draws=2_000_000):
    market = jobs.market(banks)
    return lambda threads=1: kernels.simulate(**market, scenarios=draws, threads=threads).counts


def clear(banks=100, draws=20_000):
    system = jobs.stressed(banks, draws)
    return lambda threads=1: kernels.clear(*system, threads=threads).status


def evolve():
    model = jobs.path_model()
    return lambda threads: tally_paths(model, 20_000, None, threads).counts


def experiment():
    return lambda threads: generate(
        Design(10, 0.5, 0.5, 0.06, 0.3, None, None), 50_000, 0, threads
    ).measures["failures"]


def ras():
    prior, totals = np.random.default_rng(0).lognormal(0, 3, (3000, 3000)), jobs.totals(3000)
    return lambda threads: kernels.ras(prior, *totals.values(), threads=threads).matrix


@pytest.mark.parametrize("make", [cascade, simulate, clear, evolve, experiment, ras])
def test_two_threads(race, make):
    job = make()
    assert np.array_equal(*race(lambda: job(2), rounds=40, one_thread=lambda: job(1)))


@pytest.mark.parametrize(
    ("make", "banks", "draws"), [(cascade, 16, 20_000), (simulate, 10, 200_000), (clear, 30, 2000)]
)
def test_ten_times(race, make, banks, draws):
    base, _, more = race(
        make(banks, draws),
        rounds=3,
        the_banks=make(10 * banks, draws),
        the_draws=make(banks, 10 * draws),
    )
    assert more.sum() == pytest.approx(10 * base.sum(), rel=0.2)
