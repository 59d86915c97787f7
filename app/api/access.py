"""Who may call the API, and which owner a caller is.

If the service has API keys, each key is one owner. Without keys all callers are the owner `public`,
and only calls from the web pages of other sites are refused.
"""

import hashlib
import hmac
import ipaddress
import re
from typing import Annotated

from fastapi import Depends, Request
from fastapi.security import HTTPAuthorizationCredentials, HTTPBearer

from app.api.problems import ApiError
from app.api.services import Shared
from app.settings import ServiceSettings
from models_store import OwnerStore
from worker.problems import problem

_EVERYONE = "public"
_bearer = HTTPBearer(
    auto_error=False, scheme_name="apiKey", description="Needed if the service has keys."
)


async def _owner(
    request: Request,
    services: Shared,
    credentials: Annotated[HTTPAuthorizationCredentials | None, Depends(_bearer)],
) -> str:
    if services.settings.api_keys:
        return _owner_of_key(credentials, services.settings)
    _refuse_other_sites(request, services.settings)
    return _EVERYONE


Owner = Annotated[str, Depends(_owner)]
"""The name under which the caller's jobs, policies and path sets are kept."""


async def _store(owner: Owner, services: Shared) -> OwnerStore:
    return services.store.of(owner)


CallersStore = Annotated[OwnerStore, Depends(_store)]


def _owner_of_key(
    credentials: HTTPAuthorizationCredentials | None, settings: ServiceSettings
) -> str:
    if credentials is None:
        detail = "this service needs an API key: send the header Authorization: Bearer KEY"
        raise ApiError(problem(401, "unauthorized", detail))
    # Digests have one length, and all are compared, so the time taken says nothing about any key.
    offered = _digest(credentials.credentials.strip().encode("latin-1"))
    known = [_digest(key.get_secret_value().encode()) for key in settings.api_keys]
    if not sum(hmac.compare_digest(offered, digest) for digest in known):
        raise ApiError(problem(401, "unauthorized", "this service does not know that API key"))
    return offered[:32]


def _digest(key: bytes) -> str:
    return hashlib.sha256(b"roughstop owner:" + key).hexdigest()


def _refuse_other_sites(request: Request, settings: ServiceSettings) -> None:
    """Refuse a call that another site's page may have made through the user's browser.

    A browser lets any page post to localhost, and read from it too by rebinding a DNS name.
    """
    host = request.headers.get("host", "").lower()
    name = re.sub(r":[0-9]*$", "", host).strip("[]")
    if not _cannot_be_rebound(name) and name not in map(str.lower, settings.allowed_hosts):
        detail = (
            f"a service without API keys does not answer to the domain name {name!r}: "
            "set ROUGHSTOP_API_KEYS, or add the name to ROUGHSTOP_ALLOWED_HOSTS"
        )
        raise ApiError(problem(403, "unknown_host", detail))
    if request.method in ("GET", "HEAD"):
        return
    origin, site = request.headers.get("origin"), request.headers.get("sec-fetch-site")
    foreign_origin = origin is not None and origin.lower().partition("://")[2] != host
    if site in ("cross-site", "same-site") or (foreign_origin and site != "same-origin"):
        detail = "a web page of another origin may not use a service that has no API keys"
        raise ApiError(problem(403, "cross_origin", detail))


def _cannot_be_rebound(name: str) -> bool:
    """Whether the host is an IP address or a local name, which no outside DNS controls."""
    try:
        ipaddress.ip_address(name)
    except ValueError:
        return "." not in name or name.endswith(".localhost")
    return True
