"""The process that answers exercise decisions for the API, which must not import torch.

It is sent `{"owner", "policy_id", "path", "taken"}`, and answers with one `decision` or `error`.
"""

import logging
from functools import partial

import torch

import roughstop
from models_store import ModelsStore, OwnerStore
from roughstop.engine import warm_up
from roughstop.errors import InvalidRequest, StoreError
from worker.child import Message, Parent
from worker.idling import messages
from worker.problems import invalid_request, no_such_policy, problem

_log = logging.getLogger("app.helpers.decisions")


def _answer(question: Message, store: OwnerStore) -> Message:
    try:
        if policy := store.load_policy(question["policy_id"]):
            decision = roughstop.decide(policy, question["path"], question["taken"])
            return {"decision": decision.model_dump()}
        store.policy_info(question["policy_id"])  # raises if the store, not the policy, is missing
        fault = no_such_policy()
    except InvalidRequest as error:
        fault = invalid_request(error)
    except StoreError as error:
        fault = problem(503, "store_unavailable", str(error))
    except Exception as error:
        _log.exception("decision raised", extra={"policy_id": question["policy_id"]})
        detail = f"the decision raised {type(error).__name__}; the service's log has the details"
        fault = problem(500, "internal_error", detail)
    return {"error": fault.model_dump()}


def main() -> None:
    """Serve the parent until it hangs up."""
    parent = Parent()
    torch.set_num_threads(1)  # one path gains nothing from threads, and workers need the cores
    store = ModelsStore(parent.config.store_url)
    for question in messages(parent, partial(warm_up, "cpu"), "decisions ready"):
        parent.send(_answer(question, store.of(question["owner"])))


if __name__ == "__main__":
    main()
