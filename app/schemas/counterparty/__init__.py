"""Exposure and CVA, and the rate and intensity models behind them."""
