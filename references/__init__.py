"""What the tests and the benchmarks compare the product with, and the requests that both use.

The values come from closed forms, the literature, QuantLib, and simple code that shares nothing
with the library.

    finite differences   peer, path_peer (QuantLib); rollback, steppers, path_solver (our own)
    other methods        quadrature, hybrid, swing_oracle, links
    their contracts      terms, path_terms
    requests and data    cases, books, chains, swings, path_options, random_contracts,
                         edge_contracts, histories, sample_paths, following
    known values         published
    kept answers         solved, converged, book_values, path_values, revaluations; all by `kept`
"""
