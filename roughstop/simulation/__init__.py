"""What models and methods share: paths, random numbers, sample moments and threads."""
