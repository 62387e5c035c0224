"""From sections to HTML. Every value is escaped, and the page's policy forbids any request."""

from base64 import b64encode
from collections.abc import Sequence
from hashlib import sha256
from importlib.resources import files
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from daskcca._version import __version__
from daskcca.errors import printable
from daskcca.reporting.blocks import Definitions, Headline, Paragraph, Picture, Section


def _visible(value: Any) -> Any:
    """Control characters are spelt out, since some reorder or hide the text around them."""
    is_odd = isinstance(value, str) and not isinstance(value, Markup) and not value.isprintable()
    return printable(value) if is_odd else value


def rendered(
    *, title: str, subtitle: str, headlines: Sequence[Headline], sections: Sequence[Section]
) -> str:
    environment = Environment(
        loader=PackageLoader("daskcca.reporting"),
        autoescape=True,
        finalize=_visible,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.tests.update(
        paragraph=lambda block: isinstance(block, Paragraph),
        definitions=lambda block: isinstance(block, Definitions),
        picture=lambda block: isinstance(block, Picture),
    )
    script = (files("daskcca.reporting") / "templates" / "sorting.js").read_text("utf-8")
    return environment.get_template("report.html").render(
        title=title,
        subtitle=subtitle,
        headlines=headlines,
        sections=[section for section in sections if section.blocks],
        script=Markup(script),
        script_digest=b64encode(sha256(script.encode()).digest()).decode(),
        version=__version__,
    )
