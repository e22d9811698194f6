"""A network as an edge list, a labelled matrix or GraphML."""

import re
from collections.abc import Iterator
from pathlib import Path
from xml.sax.saxutils import escape

import polars as pl

from knockon._result import Result
from knockon.kernels import _checks
from knockon.networks.market import OUTSIDE
from knockon.networks.network import Network
from knockon.report.files import PathLike, replacing
from knockon.report.formats import as_csv

LAYOUTS = ("edges", "matrix", "graphml")


def write_network(result: Result, path: PathLike, *, layout: str | None = None) -> None:
    """Write the links among the banks. `layout` is graphml for such a name, and otherwise edges.

    An edge list holds every date and variant; the other layouts need a result with just one.
    """
    layout = layout or ("graphml" if Path(path).suffix.lower() == ".graphml" else "edges")
    if _checks.choice("--layout", layout, LAYOUTS) == "edges":
        links = result["links"].filter(pl.all_horizontal(pl.col("lender", "borrower") != OUTSIDE))
        measures = result["network_measures"]
        idle = ["date"] * measures["date"].has_nulls() + ["variant"] * (
            measures["variant"].n_unique() == 1
        )
        parts = iter([as_csv(links.drop(idle))])
    elif layout == "matrix":
        network = Network.from_result(result)
        labels = pl.Series("borrower\\lender", network.banks)
        cells = pl.DataFrame(network.to_numpy(), list(network.banks), orient="row")
        parts = iter([as_csv(cells.insert_column(0, labels))])
    else:
        parts = _graphml(Network.from_result(result))
    with replacing(path) as partial, partial.open("w", encoding="utf-8", newline="") as file:
        file.writelines(parts)


def _graphml(network: Network) -> Iterator[str]:
    yield (
        '<?xml version="1.0" encoding="UTF-8"?>\n'
        '<graphml xmlns="http://graphml.graphdrawing.org/xmlns">\n'
        '<key id="weight" for="edge" attr.name="weight" attr.type="double"/>\n'
        '<graph edgedefault="directed">\n'
        "<desc>Each edge runs from a borrower to its lender.</desc>\n"
    )
    # XML cannot hold control characters at all.
    ids = {
        bank: escape(re.sub(r"[\x00-\x1f]", " ", bank), {'"': "&quot;"}) for bank in network.banks
    }
    yield from (f'<node id="{name}"/>\n' for name in ids.values())
    for lender, borrower, amount in network.links.iter_rows():
        yield (
            f'<edge source="{ids[borrower]}" target="{ids[lender]}">'
            f'<data key="weight">{amount!r}</data></edge>\n'
        )
    yield "</graph>\n</graphml>\n"
