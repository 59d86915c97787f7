"""The rough Heston model, its simulation scheme and its characteristic function."""
