import json
import shlex

import pytest
from click.testing import CliRunner
from hypothesis import settings

from knockon.cli import main

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def _own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("KNOCKON_DB", raising=False)


@pytest.fixture
def run():
    """Run a command line, and check its exit code."""

    def invoke(line, code=0, **extra):
        outcome = CliRunner().invoke(main, shlex.split(line), catch_exceptions=False, **extra)
        assert outcome.exit_code == code, outcome.output
        return outcome

    return invoke


@pytest.fixture
def rows(run):
    """Run a command line, and return the rows that it prints."""
    return lambda line: json.loads(run(f"{line} --format json").stdout)
