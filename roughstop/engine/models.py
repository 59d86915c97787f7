"""Building the model of a request."""

import torch
from numpy.typing import ArrayLike

from roughstop.errors import InvalidRequest
from roughstop.models.base import Model
from roughstop.models.own_paths import OwnPathsModel
from roughstop.pathfiles import check_paths
from roughstop.runtime import resolve
from roughstop.schema.models import OwnPaths
from roughstop.schema.parsing import checked_plan
from roughstop.schema.request import PriceRequest
from roughstop.storage import PathShape, Store


def build_model(
    request: PriceRequest,
    device: torch.device,
    store: Store | None = None,
    paths: ArrayLike | None = None,
) -> Model:
    """Check the request as a whole, and set up its model."""
    if not isinstance(request.model, OwnPaths):
        if paths is not None:
            raise InvalidRequest.at("/model/type", "must be 'paths' when sample paths are given")
        model: Model = resolve(request.model.simulator)(checked_plan(request, None), device)
        return model
    if paths is None and store and request.model.id:
        paths = store.load_paths(request.model.id)
    if paths is None:
        raise InvalidRequest.at(
            "/model/id", "no such path set; upload one, or pass the paths themselves"
        )
    data = check_paths(paths)
    count, points, channels = data.shape
    plan = checked_plan(request, PathShape(count, points - 1, channels))
    return OwnPathsModel.of(plan, device, data)
