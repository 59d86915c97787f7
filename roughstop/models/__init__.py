"""The models, which simulate paths, give them a Markov state and take conditional means."""
