"""Time knockon and its rivals in turn, and report ratios: on a noisy machine only those hold."""

import os

os.environ["OPENBLAS_NUM_THREADS"] = os.environ["OMP_NUM_THREADS"] = "1"

import time
from collections import defaultdict

import pytest

FIGURES = defaultdict(list)


@pytest.fixture
def note(request):
    """Add a line to the closing table."""
    return FIGURES[request.node.name.removeprefix("test_")].append


@pytest.fixture
def race(benchmark, note):
    """Run each job between the rounds of ours. Return every answer, ours first."""

    def run(ours, rounds=5, **rivals):
        best, answers = dict.fromkeys(rivals, float("inf")), {}

        def run_rivals():
            for name, job in rivals.items():
                if best[name] < 3 or name not in answers:
                    start = time.perf_counter()
                    answers[name] = job()
                    best[name] = min(best[name], time.perf_counter() - start)

        answer = benchmark.pedantic(ours, setup=run_rivals, rounds=rounds)
        seconds = benchmark.stats["min"]
        benchmark.extra_info |= {name: theirs / seconds for name, theirs in best.items()}
        note(f"{seconds:.3g} s")
        for name, theirs in best.items():
            note(f"{name.replace('_', ' ')} takes {theirs / seconds:.3g}x")
        return answer, *answers.values()

    return run


def pytest_terminal_summary(terminalreporter):
    terminalreporter.section("best times, and ratios to them")
    for name, figures in FIGURES.items():
        terminalreporter.line(f"{name:38} {'; '.join(figures)}")
