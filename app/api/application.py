"""Assemble the FastAPI application."""

from fastapi import FastAPI
from fastapi_offline import FastAPIOffline

from app import web
from app.api.openapi import REQUESTS, add_schemas
from app.api.problems import install_handlers
from app.api.request_log import RequestLog
from app.api.routes import calibration, files, jobs, paths, policies, results, risk, service
from app.api.services import Services
from roughstop import __version__

_DESCRIPTION = """\
Prices American options under rough models. `POST /price`, `POST /calibrate` and `POST /risk` queue
a job; poll `GET /jobs/{id}?view=summary`, or send `Prefer: wait=50` to have the answer held until
the job has finished. Every error is an `application/problem+json` document.
"""


def create_app(services: Services) -> FastAPI:
    """The application, with all API routes, the documentation pages and the web page."""
    app = FastAPIOffline(
        title="roughstop",
        version=__version__,
        description=_DESCRIPTION,
        redoc_url=None,
        lifespan=services.running,
        generate_unique_id_function=lambda route: route.name,
        swagger_ui_parameters={"validatorUrl": None},  # the default is a service on the internet
    )
    app.state.services = services
    app.add_middleware(RequestLog)
    install_handlers(app)
    for routes in (jobs, results, calibration, risk, files, policies, paths, service):
        app.include_router(routes.router)
    web.mount(app)
    add_schemas(app, *REQUESTS, policies.ObservedPath)
    return app
