"""The continuation value of one stage, for all strikes: a network with one hidden layer.

    C = scale·(Σ_h v_h·√(1 + (w_h·x + b_h)²) + a·x + d) + c·(X − K),

for the underlying X and the scaled strike K. The inputs x are the state, with its first factor
measured from the strike, and then the strike itself. `scale` is the size of an option at that
strike. A hyperbola has the shape of an option's value, and costs a single square root.
"""

from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from roughstop.kernels.compiling import arrays, runs_on
from roughstop.kernels.network import evaluate
from roughstop.runtime.devices import batched_product


class Network(NamedTuple):
    """The weights of C at one stage. The fields' names are those of the stored tensors.

    hidden: [units, factors + 2], holding w, whose last column is the strike's, and then b.
    outer: [units + factors + 3], holding v, a, c and d.
    box: [2, factors, 1], the least and the greatest value of each factor in the fit's data.
    """

    hidden: Tensor
    outer: Tensor
    box: Tensor

    def __call__(self, first: Tensor, rest: Tensor, underlying: Tensor, axis: Tensor) -> Tensor:
        """Returns the continuation value C as [rows, …], for states in any shape.

        first, underlying: [1 or rows, …], the state's first factor and X.
        rest: [factors − 1, …], the other factors. In fitting, each state's own strike may follow.
        axis: [4, rows], from `Frame.strike_axis`. For each strike it holds the shift of the first
            factor, the strike as an input, the scale, and K.
        """
        shape, count = (axis.shape[1], *first.shape[1:]), first.shape[1:].numel()
        if not runs_on(first):
            flat = first.flatten(1), rest.flatten(1), underlying.flatten(1)
            return self._in_torch(*flat, axis).view(shape)
        inputs = [each.reshape(len(each), count) for each in arrays(first, rest, underlying)]
        found = np.empty((shape[0], count), inputs[0].dtype)
        evaluate(*[*inputs, *arrays(self.hidden, self.outer, axis), found])
        return torch.from_numpy(found.reshape(shape))

    def _in_torch(self, first: Tensor, rest: Tensor, underlying: Tensor, axis: Tensor) -> Tensor:
        units, used = len(self.hidden), slice(1, len(rest) + 1)
        shift, strike_input, scale, strike = axis[:, :, None].to(self.hidden.dtype)
        # The linear part is one more unit, without the activation.
        linear = torch.cat([self.outer[units:-2], self.outer[-1:]])
        weights = torch.cat([self.hidden, linear[None]])[:, None]
        shared = batched_product(weights[..., used], rest.to(weights.dtype))
        z = (weights[..., :1] * (first - shift)).add_(shared)
        z += weights[..., -2:-1] * strike_input + weights[..., -1:]
        z[:-1].square_().add_(1).sqrt_().mul_(self.outer[:units, None, None])
        found: Tensor = z.sum(0) * scale + self.outer[-2] * (underlying - strike)
        return found.to(first.dtype)
