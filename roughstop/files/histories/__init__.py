"""A price history, as exchanges and spreadsheets write it."""
