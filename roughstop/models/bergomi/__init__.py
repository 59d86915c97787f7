"""The rough Bergomi model and its simulation scheme."""
