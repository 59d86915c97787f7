"""The `linear` policy: θ = ⟨l, signature⟩ (Bayer et al., section 5)."""

import math

import torch
from torch import Tensor

from roughstop.methods.method import Method
from roughstop.methods.policies.batches import WIDEST_ROWS
from roughstop.methods.policies.inputs import memory_features
from roughstop.methods.policies.network import ALL, Dates
from roughstop.methods.policies.signature import SignaturePolicy
from roughstop.signatures.prefix import prefix_signatures
from roughstop.simulation.noise import Noise
from roughstop.simulation.paths import Paths


class LinearPolicy(SignaturePolicy):
    """θ is linear in the signature, and in the fading memory if there is one.

    The features are whitened over all dates at once. That is a change of basis, so θ stays linear.
    """

    learning_rate = 0.03
    batch_rows = WIDEST_ROWS

    @classmethod
    def inputs(cls, method: Method, paths: Paths) -> Tensor:
        signature = paths.prefixes(prefix_signatures, method.level)
        return (
            torch.cat([signature, memory_features(paths)], 1)
            if method.memory == "fading"
            else signature
        )

    @classmethod
    def fit_scaling(cls, method: Method, inputs: Tensor) -> dict[str, Tensor]:
        """Returns the `mean` [features, 1] and the `whitening` [features, features] of the inputs.

        The whitening is Λ^(−1/2)·Uᵀ·S⁻¹, for the features' standard deviations S and their
        correlation matrix U·Λ·Uᵀ.
        """
        values = inputs.transpose(0, 1).flatten(1).double()
        mean = values.mean(1, keepdim=True)
        values -= mean
        spread = values.square().mean(1).sqrt().clamp_min(1e-12)
        correlation = (values @ values.T) / (values.shape[1] * torch.outer(spread, spread))
        variances, directions = torch.linalg.eigh(correlation)
        # The floor keeps float32 rounding from being blown up into a feature.
        whitening = (directions * (variances.clamp_min(0) + 1e-8).rsqrt()).T / spread
        return {"mean": mean.float(), "whitening": whitening.float().contiguous()}

    @staticmethod
    def normalise(inputs: Tensor, scaling: dict[str, Tensor], dates: Dates = ALL) -> Tensor:
        return scaling["whitening"] @ (inputs - scaling["mean"])

    @classmethod
    def initial_layers(cls, method: Method, dates: int, noise: Noise) -> list[Tensor]:
        layer = noise.normal(1, method.features + 1) * (0.01 / math.sqrt(dates))
        layer[0, -1] = 1 / math.sqrt(dates)  # the empty word
        return [layer]
