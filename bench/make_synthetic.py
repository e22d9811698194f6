"""Write the synthetic examples. Every name and figure in them is made up.

Usage: python bench/make_synthetic.py
"""

from pathlib import Path

import numpy as np
import polars as pl

EXAMPLES = Path(__file__).parent.parent / "src/knockon/examples"
TREES = "Alder Aspen Beech Birch Cedar Elm Fir Hazel Larch Maple Oak Pine Rowan Spruce Willow Yew"
BANKS = [f"Synthetic {tree}" for tree in TREES.split()]
QUARTERS = pl.date_range(pl.date(2021, 3, 1), pl.date(2024, 6, 1), "3mo", eager=True).dt.month_end()


def balance_sheets(rng: np.random.Generator) -> tuple[pl.DataFrame, pl.DataFrame]:
    n = len(BANKS)
    assets = rng.lognormal(np.log(200_000), 0.7, n)
    risk_weight, ratio_offset = rng.uniform(0.3, 0.5, n), rng.normal(0, 0.005, n)
    ties = rng.lognormal(0, 0.8, (n, n)) * (rng.random((n, n)) < 0.8) * (1 - np.eye(n))
    banks, exposures = [], []
    for date, ratio in zip(QUARTERS, np.linspace(0.085, 0.12, len(QUARTERS)), strict=True):
        assets = assets * rng.lognormal(0.004, 0.01, n)
        ties = ties * rng.lognormal(0, 0.08, (n, n))
        rwa = assets * risk_weight
        capital = rwa * (ratio + ratio_offset + rng.normal(0, 0.0015, n))
        owed = np.round(0.0125 * ties * rwa * (assets / assets.mean())[:, None] ** 0.6, 1)
        figures = {
            "total_assets": assets,
            "total_liabilities": assets - 1.1 * capital,
            "capital": capital,
            "rwa": rwa,
            "interbank_assets": owed.sum(0),
            "interbank_liabilities": owed.sum(1),
        }
        banks.append(pl.DataFrame({"date": date, "bank": BANKS, **figures}))
        lenders, borrowers = np.nonzero(owed.T)
        ends = {"lender": np.take(BANKS, lenders), "borrower": np.take(BANKS, borrowers)}
        exposures.append(pl.DataFrame({"date": date, **ends, "amount": owed[borrowers, lenders]}))
    return pl.concat(banks), pl.concat(exposures)


def main() -> None:
    banks, exposures = balance_sheets(np.random.default_rng(2021))
    banks.write_csv(EXAMPLES / "synthetic/banks.csv", float_precision=1)
    exposures.write_csv(EXAMPLES / "synthetic/exposures.csv", float_precision=1)


if __name__ == "__main__":
    main()
