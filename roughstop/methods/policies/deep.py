"""The `deep` policy without memory: a network on the log-signature (Bayer et al., section 7)."""

import math

import torch
from torch import Tensor

from roughstop.methods.method import Method
from roughstop.methods.policies.batches import USUAL_ROWS
from roughstop.methods.policies.network import ALL, Dates
from roughstop.methods.policies.perceptron import random_layers
from roughstop.methods.policies.signature import SignaturePolicy
from roughstop.signatures.lyndon import lyndon_words
from roughstop.signatures.prefix import prefix_log_signatures
from roughstop.simulation.noise import Noise
from roughstop.simulation.paths import Paths


class DeepPolicy(SignaturePolicy):
    """θ is the output of a ReLU network. Unlike in Bayer et al., its inputs are standardised."""

    learning_rate = 0.025
    batch_rows = USUAL_ROWS

    @classmethod
    def inputs(cls, method: Method, paths: Paths) -> Tensor:
        return paths.prefixes(prefix_log_signatures, method.level)

    @classmethod
    def fit_scaling(cls, method: Method, inputs: Tensor) -> dict[str, Tensor]:
        """Returns the `mean` and `gain` [dates, features, 1] that standardise the inputs by date.

        Time would vanish that way, so it is standardised as a uniform variable on [0, 1].
        """
        spread, mean = torch.std_mean(inputs, dim=2, keepdim=True)
        # Some coordinates are constant at the first dates, and hold only rounding error, which
        # differs from kernel to kernel. That error scales with the product of the increments in
        # their word. They get a gain of 0.
        moves = inputs[:, : method.channels].square().mean(2, keepdim=True).sqrt()
        words = lyndon_words(method.channels, method.level)
        sizes = [moves[:, list(word)].prod(1) / math.factorial(len(word)) for word in words]
        rounding = 1e-5 * mean.abs() + 1e-4 * torch.stack(sizes, 1) + 1e-20
        gain = (spread > rounding) / spread.clamp_min(1e-20)
        mean[:, 0], gain[:, 0] = 0.5, math.sqrt(12)
        return {"mean": mean, "gain": gain}

    @staticmethod
    def normalise(inputs: Tensor, scaling: dict[str, Tensor], dates: Dates = ALL) -> Tensor:
        return (inputs - scaling["mean"][dates]).mul_(scaling["gain"][dates])

    @classmethod
    def initial_layers(cls, method: Method, dates: int, noise: Noise) -> list[Tensor]:
        layers = random_layers(method, noise, 0.3 / math.sqrt(dates))
        layers[-1][0, -1] = 1 / math.sqrt(dates)
        return layers
