"""Stored policies, their finished result rows, and uploaded path sets.

A store is a folder or an fsspec URL that any number of processes share without locks:

    OWNER/policies/ID/policy.safetensors    the tensors, and a JSON description in the header
    OWNER/policies/ID/rows/KEY.json         result rows priced with that policy
    OWNER/policies/ID/used                  empty; its time is the policy's last use
    OWNER/sheets/ID/, OWNER/fits/ID/        laid out as a policy is: see `roughstop.storage`
    OWNER/paths/ID.safetensors              an uploaded set of paths
    jobs/                                   the large requests and results of finished jobs
"""

from models_store.path_sets import QuotaExceeded
from models_store.store import ModelsStore, OwnerStore

__all__ = ["ModelsStore", "OwnerStore", "QuotaExceeded"]
