"""One module for each study, whose `summarise` says what a result of it shows."""

from importlib import import_module

from knockon._result import Result
from knockon.report.summary import Summary


def summarise(result: Result) -> Summary:
    module = import_module(f"{__name__}.{result.study.replace('-', '_')}")
    summary: Summary = module.summarise(result)
    return summary
