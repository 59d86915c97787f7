"""From a request to a checked plan: its market, contract, grid and method. Free of torch."""
