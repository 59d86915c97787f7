"""Rates, yields, dividends and forward curves, with times in years. Free of models and torch."""
