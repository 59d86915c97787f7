"""The user's own sample paths."""
