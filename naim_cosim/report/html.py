"""A document as one HTML page that needs no other file, no script and no network."""

from base64 import b64encode
from collections.abc import Sequence
from itertools import groupby

from naim_cosim.report.document import Block, Document, Figure, printable
from naim_cosim.report.style import render_svg


def render_html(document: Document) -> str:
    from jinja2 import Environment, PackageLoader, StrictUndefined

    environment = Environment(
        loader=PackageLoader("naim_cosim.report"),
        autoescape=True,
        undefined=StrictUndefined,
        finalize=lambda value: printable(value) if type(value) is str else value,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(by_kind=_by_kind, image_uri=_image_uri)
    return environment.get_template("page.html").render(document=document)


def _by_kind(blocks: Sequence[Block]) -> list[tuple[str, list[Block]]]:
    """Group neighbours of one kind, so that figures can share a grid."""
    return [(kind.__name__, list(group)) for kind, group in groupby(blocks, type)]


def _image_uri(figure: Figure) -> str:
    return f"data:image/svg+xml;base64,{b64encode(render_svg(figure)).decode()}"
