"""The `expected_signature` policy: θ = ⟨l, signature⟩, with l from a deterministic problem.

The expected signature of (time, underlying, payoff) is estimated once. It turns the policy's value
into a polynomial in l, which is maximised under an ℓ¹ constraint (Bayer et al., the corollary of
section 6 and appendix C.3). The polynomial is a truncated series that holds only for small l, which
is why the policy is weak.
"""

from collections.abc import Iterator
from typing import Self

import numpy as np
import torch
from torch import Tensor

from roughstop.contracts.terms import IDENTITY
from roughstop.errors import PricingError
from roughstop.methods.outlook import Outlook
from roughstop.methods.policies.base import Policy, Training, may_stop, survive
from roughstop.methods.policies.stopping_polynomial import StoppingPolynomial
from roughstop.signatures.expected import dilation, expected_signature
from roughstop.signatures.prefix import prefix_signatures
from roughstop.signatures.sizes import signature_size
from roughstop.simulation.paths import Paths

# A larger ball holds better policies, until the maximiser exploits the truncation error. Where that
# happens depends on the model and, erratically, on the level. So the maximisers for each of these
# radii and each level up to N compete on sample paths.
_RADII = (1.0, 1.5, 2.0, 2.5, 3.0, 4.0, 6.0)
_DEGREE = 2  # the length of the longest words in l
# The signature is estimated on one training path in eight; the others judge the maximisers.
_ESTIMATION_RATIO = 8
# It is taken on at most this many evenly spread dates, since so smooth a θ gains little from more.
_ESTIMATED_DATES = 25


class ExpectedSignaturePolicy(Policy):
    """A linear policy with the hazard θ²·dt and an exponential Z.

    It stores l as `functional`: the empty word's coefficient, and then those of the words of up to
    two letters.
    """

    def survival(self, inputs: Tensor | None, outlook: Outlook) -> Tensor:
        return _survival(self.tensors["functional"], _features(outlook), may_stop(outlook))

    @classmethod
    def train(cls, training: Training) -> list[Self]:
        level = training.method.level

        def solve(estimate: tuple[Tensor, Tensor]) -> Tensor:
            return training.model.tensor(torch.stack(list(_maximisers(*estimate, level, training))))

        candidates = list(training.runner.map(solve, _estimate(training)))
        training.report(0.8)
        best = _best(training, candidates)
        return [cls(training.method, {"functional": functional.clone()}) for functional in best]


def _series(outlook: Outlook) -> Tensor:
    """Returns time, the underlying and the payoff on the dates, [dates + 1, channels, paths].

    The `identity` payoff determines the underlying, which is then left out.
    """
    paths, payoff = outlook.paths, outlook.payoff
    time = torch.linspace(0, 1, len(payoff), device=payoff.device)[:, None].expand_as(payoff)
    if outlook.whole.claim.terms[0] == IDENTITY:
        return torch.stack([time, payoff], 1)
    return torch.stack([time, paths.channels[paths.grid.on_dates, 0], payoff], 1)


def _staircase(series: Tensor) -> Tensor:
    """Returns the path on which time moves first and the other channels after, [2·dates + 1, …].

    Along this path ∫G dY is the discrete problem's Σ G_j·(Y_(j+1) − Y_j). Along straight lines, G
    would see part of the very move that it weighs, and a martingale would seem worth stopping.
    """
    doubled = series[:, None].expand(-1, 2, -1, -1).flatten(0, 1)
    return torch.cat([doubled[1:, :1], doubled[:-1, 1:]], 1)


def _features(outlook: Outlook) -> Tensor:
    """Returns the staircase's signature up to each date before maturity, [dates, words, paths]."""
    return prefix_signatures(_staircase(_series(outlook)[:-1]), _DEGREE, stride=2)


def _survival(functional: Tensor, features: Tensor, allowed: Tensor) -> Tensor:
    """Returns the survival G_j = exp(−Σ_(i≤j) θ_i²·dt) over the allowed dates, as [dates, paths].

    The factor dt = 1/dates is there because the polynomial has ∫θ²dt, where other policies have
    Σθ².
    """
    theta = torch.bmm(functional[1:].expand(len(features), 1, -1), features)[:, 0]
    hazard = theta.add_(functional[0]).square_().mul_(allowed).div_(len(features))
    return survive(hazard, "exponential")


def _estimation_paths(paths: Paths) -> int:
    """Returns the number of a chunk's first paths on which the expected signature is estimated."""
    return -(-paths.count // _ESTIMATION_RATIO)


def _estimate(training: Training) -> list[tuple[Tensor, Tensor]]:
    """Returns each row's expected signature [words] and the channels' sizes [channels], on the CPU.

    A channel's size is its greatest root mean square distance from its start.
    """
    method, last = training.method, training.model.grid.dates
    dates = np.linspace(0, last, min(last, _ESTIMATED_DATES) + 1).round().astype(int)

    def sums(outlook: Outlook) -> Tensor:
        training.runner.check()
        count = _estimation_paths(outlook.paths)
        series = _series(outlook)[dates.tolist(), :, :count]
        squares = (series - series[0]).double().square().mean(2).amax(0)
        means = [squares.new_ones(1), squares, expected_signature(_staircase(series), method.level)]
        return count * torch.cat(means).cpu()

    total = torch.zeros((), dtype=torch.float64, device="cpu")
    for chunk in training.scan(lambda _, outlooks: torch.stack([sums(o) for o in outlooks])):
        total = total + chunk
        training.report(
            0.6 * min(1, _ESTIMATION_RATIO * float(total[0, 0]) / method.sizes.train_paths)
        )
    if not total.isfinite().all():
        raise PricingError("the expected signature overflows; lower N, or use another policy")
    channels = 2 if training.claim.terms[0] == IDENTITY else 3
    means = total[:, 1:] / total[:, :1]
    return [(row[channels:], row[:channels].sqrt()) for row in means]


def _maximisers(
    expected: Tensor, sizes: Tensor, level: int, training: Training
) -> Iterator[Tensor]:
    """Yields the candidates for l, each [words + 1] and in the units of `_features`.

    They are l = 0, and the polynomial's maximiser for each degree, truncation level and radius.
    """
    channels = len(sizes)
    # The ℓ¹ ball depends on units: it is taken where each channel moves by about 1.
    factors = torch.where(sizes > 1e-9, sizes, 1.0).reciprocal()
    scaled = (expected * dilation(factors, level)).numpy()
    units = torch.cat([factors.new_ones(1), dilation(factors, _DEGREE)])
    yield torch.zeros_like(units)
    for degree in range(1, _DEGREE + 1):
        unused = signature_size(channels, _DEGREE) - signature_size(channels, degree)
        # The whole of θ² shows only in words of 2·degree + 2 letters.
        for truncation in range(2 * degree + 2, level + 1):
            polynomial = StoppingPolynomial.of(scaled, channels, truncation, degree)
            for radius in _RADII:
                training.runner.check()
                yield units * torch.from_numpy(np.pad(polynomial.maximise(radius), (0, unused)))


def _best(training: Training, candidates: list[Tensor]) -> list[Tensor]:
    """Returns each row's best l of its `candidates` [candidates, words + 1].

    Each is judged by its smoothed value on the training paths that the estimate did not use.
    """

    def earnings(outlook: Outlook, functionals: Tensor) -> Tensor:
        training.runner.check()
        start = _estimation_paths(outlook.paths)
        features = _features(outlook)[:, :, start:].contiguous()
        allowed = may_stop(outlook)[:, start:].float()
        gains = outlook.training_reward().diff(dim=0)[:, start:]
        return torch.stack([(_survival(l, features, allowed) * gains).sum() for l in functionals])

    def read(_: Paths, outlooks: list[Outlook]) -> Tensor:
        return torch.stack(list(map(earnings, outlooks, candidates))).double()

    totals = torch.stack(list(training.scan(read))).sum(0).nan_to_num(-torch.inf)
    return [rows[int(total.argmax())] for rows, total in zip(candidates, totals, strict=True)]
