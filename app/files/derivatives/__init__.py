"""A bank's list of swaps, swaptions and FX trades, in several currencies and on several curves."""
