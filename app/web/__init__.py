"""The web page: static files that call the same API as any other client."""

import json
from pathlib import Path

from fastapi import FastAPI
from fastapi.responses import FileResponse, Response
from fastapi.staticfiles import StaticFiles
from starlette.types import Scope

from roughstop.schema.payoffs import PAYOFFS

__all__ = ["mount"]

_STATIC = Path(__file__).with_name("static")

_HEADERS = {
    # The page loads nothing from elsewhere, runs no inline script, and cannot be framed.
    "Content-Security-Policy": "default-src 'self'; base-uri 'none'; frame-ancestors 'none'",
    "X-Content-Type-Options": "nosniff",
    # File names carry no version, so browsers must ask again or mix two releases' scripts.
    "Cache-Control": "no-cache",
}


class _Assets(StaticFiles):
    async def get_response(self, path: str, scope: Scope) -> Response:
        response = await super().get_response(path, scope)
        response.headers.update(_HEADERS)
        return response


def mount(app: FastAPI) -> None:
    """Serve the page at `/` and its files under `/static`."""

    @app.api_route("/", methods=["GET", "HEAD"], include_in_schema=False)
    def page() -> FileResponse:
        return FileResponse(_STATIC / "index.html", headers=_HEADERS)

    @app.get("/static/payoffs.js", include_in_schema=False)
    async def payoffs() -> Response:
        """The schema's payoffs as a script, so that a new payoff needs no change to the page."""
        kinds = {
            name: {"title": kind.title, "struck": kind.struck, "sign": kind.sign}
            for name, kind in PAYOFFS.items()
        }
        script = f"export const PAYOFFS = {json.dumps(kinds)};\n"
        return Response(script, headers=_HEADERS, media_type="text/javascript")

    app.mount("/static", _Assets(directory=_STATIC), name="static")
