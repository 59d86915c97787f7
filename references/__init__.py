"""What the tests and the benchmarks compare the product with, and the requests that both use.

The values come from closed forms, the literature, QuantLib, and simple code that shares nothing
with the library.
"""
