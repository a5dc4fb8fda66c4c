"""Checks of what users pass in. Everything behind them trusts its input."""
