"""The HTTP client of the service."""

from roughstop.client.service import Client

__all__ = ["Client"]
