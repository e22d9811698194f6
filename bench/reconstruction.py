"""How close does each method come to observed networks, given their totals alone?

Usage: python bench/reconstruction.py FOLDER      FOLDER holds banks.csv and exposures.csv.
Prints a Markdown table of means over the dates, and over 20 seeds for the random methods.
"""

import sys
from pathlib import Path

import numpy as np
import polars as pl

import knockon

METHODS = {
    "Maximum entropy": {"network": "max-entropy"},
    "Sampled, density 0.9": {"network": "sampled", "density": 0.9},
    "Sampled, density 0.5": {"network": "sampled", "density": 0.5},
    "Sampled, density 0.2": {"network": "sampled", "density": 0.2},
    "Minimum density": {"network": "min-density"},
}


def matrices(result: knockon.Result) -> list[np.ndarray]:
    dates = result["network_measures"]["date"].unique().sort()
    return [knockon.Network.from_result(result, date=date).to_numpy() for date in dates]


def scores(estimate: np.ndarray, truth: np.ndarray) -> dict[str, float]:
    linked, real = estimate > 0, truth > 0
    return {
        "Density": linked.sum() / (truth.size - len(truth)),
        "Links in common (Jaccard)": (linked & real).sum() / (linked | real).sum(),
        "Cosine similarity": (estimate * truth).sum()
        / np.linalg.norm(estimate)
        / np.linalg.norm(truth),
        "Volume misplaced": np.abs(estimate - truth).sum() / 2 / truth.sum(),
    }


def main(folder: Path) -> None:
    banks = folder / "banks.csv"
    observed = matrices(knockon.network(banks, exposures=folder / "exposures.csv"))
    means = {"Observed": pl.DataFrame(scores(truth, truth) for truth in observed).mean()}
    for name, options in METHODS.items():
        means[name] = pl.DataFrame(
            scores(*pair)
            for seed in range(1 if options["network"] == "max-entropy" else 20)
            for pair in zip(
                matrices(knockon.network(banks, seed=seed, **options)), observed, strict=True
            )
        ).mean()
    columns = means["Observed"].columns
    print("| Method |", " | ".join(columns), "|\n| --- |" + " ---: |" * len(columns))
    for name, row in means.items():
        print(f"| {name} |", " | ".join(f"{value:.2f}" for value in row.row(0)), "|")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
