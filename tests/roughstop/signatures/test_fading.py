"""The fading memory, against its integral."""

import numpy as np
import torch
from scipy.integrate import quad

from roughstop.signatures.fading import above_mean, fading_memory, time_scales


def kernel(s, now, tau):
    return np.exp((s - now) / tau)


def test_the_memory_is_its_integral_on_uneven_times():
    times = np.array([0, 0.01, 0.3, 0.35, 1.2, 2])
    path = torch.randn(6, 2, 3, generator=torch.Generator().manual_seed(0), dtype=torch.float64)
    found = fading_memory(path, times)
    slopes = np.diff(path, axis=0) / np.diff(times)[:, None, None]
    for point, now in enumerate(times):
        for scale, tau in enumerate(time_scales(times)):
            weights = [quad(kernel, *times[i : i + 2], args=(now, tau))[0] for i in range(point)]
            expected = np.tensordot(weights, slopes[:point], 1)
            np.testing.assert_allclose(found[point, scale], expected, atol=1e-10)


def test_above_mean_is_the_distance_from_the_running_mean():
    times, path = np.array([1, 2, 4, 4.5]), np.array([3.0, 5, -1, 2])
    means = [3, *(np.trapezoid(path[:n], times[:n]) / (times[n - 1] - 1) for n in (2, 3, 4))]
    found = above_mean(torch.tensor(path)[:, None, None], times)
    np.testing.assert_allclose(found.flatten(), path - means)
