"""Policies do not look ahead, train by the right gradient, and earn what is quoted."""

import numpy as np
import pytest
import torch

import roughstop
from references import cases
from roughstop.methods.policies.ascent import Examples, Objective, ascend
from roughstop.methods.policies.perceptron import Perceptron
from roughstop.simulation.noise import Noise, Stream
from tests.support.library import (
    POLICIES,
    SIGMAS,
    SMALL,
    assert_agrees,
    draw,
    gap,
    mean_of,
    model_of,
    row,
    survival,
    trained,
    with_policy,
)


class Diverging(Noise):
    """Draws that, from step `start` on, depend on `variant`."""

    def __init__(self, start, variant):
        super().__init__(5, Stream.PRICE, 0, torch.device("cpu"))
        self.start, self.other = start, Noise(6 + variant, Stream.PRICE, 0, self.device)

    def normal(self, *shape):
        return torch.cat(
            [super().normal(*shape)[: self.start], self.other.normal(*shape)[self.start :]]
        )


@pytest.mark.parametrize("policy", POLICIES)
@pytest.mark.parametrize("name", SMALL)
def test_no_policy_looks_ahead(name, policy):
    strategy = trained(with_policy(SMALL[name], policy))[2]
    changed_later = False
    model = model_of(SMALL[name])
    for date, point in enumerate(model.grid.date_points[:5]):
        first, second = (
            survival(strategy, model.simulate(500, Diverging(point, k))) for k in (0, 1)
        )
        assert torch.equal(first[: date + 1], second[: date + 1])
        changed_later |= not torch.equal(first, second)
    assert changed_later or policy == "expected_signature"  # which may choose never to stop


@pytest.mark.parametrize("randomization", ["exponential", "log_logistic"])
def test_the_written_out_gradient_is_autograds(randomization):
    generator = torch.Generator().manual_seed(0)

    def normal(*shape):
        return 0.4 * torch.randn(shape, generator=generator, dtype=torch.float64)

    layers = [normal(5, 4), normal(5, 6), normal(1, 6)]
    inputs = torch.cat([normal(3, 7, 9), torch.ones(1, 7, 9)])
    batch = Examples(inputs, normal(7, 9), torch.randint(3, (7, 9), generator=generator))
    found = Objective(Perceptron(layers, 63), randomization, 2.0).gradients(batch)
    weights, x = [layer.clone().requires_grad_() for layer in layers], inputs[:-1].flatten(1)
    for depth, weight in enumerate(weights):
        x = weight[:, :-1] @ (x.relu() if depth else x) + weight[:, -1:]
    total = (x.view(7, 9) ** 2 * (batch.labels > 0)).cumsum(1)
    G = torch.exp(-total) if randomization == "exponential" else 1 / (1 + total)
    torch.testing.assert_close(
        found, list(torch.autograd.grad((G * batch.gains).sum() / 2, weights))
    )


def test_diverged_training_names_what_to_change():
    batch = Examples(torch.ones(2, 4, 3), torch.full((4, 3), torch.inf), torch.ones(4, 3))
    options = {"steps": 7, "learning_rate": 0.1, "randomization": "exponential"}
    with pytest.raises(roughstop.PricingError, match="diverged; lower N"):
        ascend([torch.ones(1, 2)], [batch], [], report=lambda _: None, **options)


@pytest.mark.parametrize("randomization", ["exponential", "log_logistic"])
@pytest.mark.parametrize("policy", ["deep", "linear"])
def test_drawing_z_and_stopping_earns_the_smoothed_value(policy, randomization):
    """The sanity check of the paper's appendix C.5, with no martingale."""
    request = cases.fbm(0.1, exercise_dates=20, accuracy="fast")
    priced, _, strategy = trained(with_policy(request, policy, randomization=randomization))
    paths, _ = draw(model_of(request), 100_000)
    G, generator = survival(strategy, paths).double().clamp_min(1e-300), np.random.default_rng(0)
    if randomization == "exponential":
        total, Z = -G.log(), generator.exponential(size=paths.count)
    else:
        total, Z = 1 / G - 1, np.exp(generator.logistic(size=paths.count))

    def earned(going_on):
        return mean_of(paths.on_dates.gather(0, going_on.sum(0, keepdim=True))[0])

    assert_agrees(earned(total < torch.from_numpy(Z)), priced.price)
    at_one_half = earned(G > 0.5)
    assert at_one_half.value > priced.price.value - SIGMAS * at_one_half.stderr


@pytest.mark.parametrize("policy", POLICIES)
def test_a_martingale_is_worth_exactly_nothing(policy):
    priced = row(with_policy(cases.fbm(0.5, exercise_dates=20, accuracy="fast"), policy))
    assert (priced.rule, priced.price.value, priced.price.stderr) == ("hold", 0, 0)
    assert priced.upper.value < 1e-5


@pytest.mark.parametrize("policy", POLICIES)
def test_every_policy_takes_a_polynomial_payoff(policy):
    polynomial = {"terminal": [0, 1, -0.1], "running": [0.1, 0.2]}
    request = SMALL["fbm"] | {"payoff": "polynomial", "polynomial": polynomial, "rate": 0.05}
    request |= {"exercise_dates": 20, "settings": {}}
    priced = row(with_policy(request, policy))
    assert priced.rule == "policy"
    assert priced.price.value > max(priced.european.value, 0) + SIGMAS * priced.price.stderr
    assert gap(priced) < {"regression": 0.002, "deep": 0.02}.get(policy, 0.5)


@pytest.mark.parametrize(
    ("policy", "level"), [("deep", 1), ("deep", 6), ("linear", 1), ("linear", 6)]
)
def test_low_and_high_levels_train(policy, level):
    priced = row(with_policy(SMALL["fbm"] | {"N": level}, policy))
    assert priced.price.value > (0.9 if level > 1 else 0.3) * priced.upper.value


def test_the_network_has_the_requested_shape():
    stored = trained(with_policy(SMALL["fbm"], "deep", hidden_layers=3, width=7, memory="none"))[1]
    shapes = [stored.tensors[f"policy.layer{depth}"].shape for depth in range(4)]
    assert shapes == [(7, 6), (7, 8), (7, 8), (1, 8)]
