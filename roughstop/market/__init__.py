"""Rates, yields and dividends, all in years. It knows no model, and needs no torch."""
