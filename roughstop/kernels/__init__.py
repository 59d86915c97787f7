"""Loops compiled by numba for the CPU.

Each kernel that pricing calls has a torch form beside its caller, which other devices run and
against which the kernel is tested.
"""
