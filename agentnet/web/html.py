"""The templates in `assets`, which escape all that they are given."""

import base64
import hashlib
from functools import cache
from importlib.resources import files
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined

from agentnet.protocols.wording import counted
from agentnet.web import charts, wording
from agentnet.web.panels import panels
from agentnet.web.plan import Plan, state_of


@cache
def asset(name: str) -> str:
    return files("agentnet.web").joinpath("assets", name).read_text("utf-8")


def render(template: str, **context: Any) -> bytes:
    return _environment().get_template(template).render(context).encode(errors="backslashreplace")


def as_html(plan: Plan) -> bytes:
    """One file, which loads nothing and runs nothing."""
    style = asset("page.css")
    digest = base64.b64encode(hashlib.sha256(style.encode()).digest()).decode()
    return render("export.html", plan=plan, style=style, style_digest=digest)


@cache
def _environment() -> Environment:
    environment = Environment(
        loader=PackageLoader("agentnet.web", "assets"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        auto_reload=False,
    )
    phrases = (wording.number, wording.amount, wording.when, wording.duration, wording.short, counted)
    environment.filters.update({phrase.__name__: phrase for phrase in phrases})
    environment.globals.update(charts=charts, panels=panels, state_of=state_of)
    return environment
