"""The arguments that give a result again."""

from typing import Any

from knockon._result import Result
from knockon.studies._lgd_options import from_setting


def arguments_of(result: Result) -> dict[str, Any]:
    """Settings and inputs bear the names of the study's arguments."""
    arguments = {**result.settings, **result.inputs, "seed": result.seed}
    if isinstance(lgd := arguments.get("lgd"), dict):
        arguments["lgd"] = from_setting(lgd, result.inputs.get("lgd_samples"))
    if by := arguments.get("by"):
        arguments["losses"] = result.inputs["losses"].rename({"lgd_group": by})
    return arguments
