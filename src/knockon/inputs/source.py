"""Where a table comes from, and how to read it when the file alone does not say."""

import os
from collections.abc import Mapping, Sequence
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

    The options match the reading flags of the commands. None is needed for an ordinary file.
    """

    data: str | os.PathLike[str] | Frame
    _: KW_ONLY
    sheet: str | None = None
    """The worksheet, if several hold such a table."""
    column: Mapping[str, str] = field(default_factory=dict)
    """Our column name to the header in the file."""
    decimal: str | None = None
    """'point' or 'comma', for a file in which 1.234 could be either."""
    date_order: str | None = None
    """'dmy', 'mdy' or 'ymd', for a file in which 01/02/03 could be several dates."""
    encoding: str | None = None
    """The code page of a text file that is not Unicode."""
    matrix_rows: str | None = None
    """'lenders' or 'borrowers': what the rows of a labelled matrix are."""
    rate_unit: str | None = None
    """'percent' or 'share', for a table of rates."""
    shares: float | Mapping[str, float] | None = None
    """The number of shares, or one for each bank, for a table of share prices."""
    name: str | None = None
    """The bank whose prices these are. By default it is the name of the file."""

    def __post_init__(self) -> None:
        for name, options in (
            ("decimal", ("point", "comma")),
            ("date_order", ("dmy", "mdy", "ymd")),
            ("matrix_rows", ("lenders", "borrowers")),
            ("rate_unit", ("percent", "share")),
        ):
            if getattr(self, name) is not None:
                _checks.choice(name, getattr(self, name), options)
        counts = self.shares.values() if isinstance(self.shares, Mapping) else [self.shares]
        for count in counts:
            if count is not None:
                _checks.number("--shares", count, 0, open_low=True)


TableLike = str | os.PathLike[str] | Frame | Source
Tables = TableLike | Sequence[TableLike]
