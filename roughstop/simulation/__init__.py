"""What models and methods share: grids, paths, random numbers, and estimates with their errors."""
