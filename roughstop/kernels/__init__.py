"""Compiled loops for the CPU. Each has a torch form beside its caller, which other devices run."""
