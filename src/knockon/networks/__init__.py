"""From each bank's totals to who owes whom: balancing, reconstruction and measures."""
