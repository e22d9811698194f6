"""Where a table comes from, and how to read it when the file alone does not say."""

import os
from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, field
from typing import Any, Protocol

from knockon.kernels import _checks


class Frame(Protocol):
    """A polars or pandas data frame."""

    @property
    def columns(self) -> Any: ...


@dataclass(frozen=True)
class Source:
    """A path, `example:NAME` or data frame, with options for reading it.

    Each option has a command-line flag of the same name. None is needed for an ordinary file.
    """

    data: str | os.PathLike[str] | Frame
    _: KW_ONLY
    sheet: str | None = None
    """The worksheet, if several hold such a table."""
    columns: Mapping[str, str] = field(default_factory=dict)
    """Our column name to the header in the file."""
    decimal: str | None = None
    """'point' or 'comma', for a file in which 1.234 could be either."""
    date_order: str | None = None
    """'dmy', 'mdy' or 'ymd', for a file in which 01/02/03 could be several dates."""
    encoding: str | None = None
    """The code page of a text file that is not Unicode."""

    def __post_init__(self) -> None:
        for name, options in (
            ("decimal", ("point", "comma")),
            ("date_order", ("dmy", "mdy", "ymd")),
        ):
            if getattr(self, name) is not None:
                _checks.choice(name, getattr(self, name), options)


TableLike = str | os.PathLike[str] | Frame | Source
