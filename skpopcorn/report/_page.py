"""The frame of a page, and figures that live inside it."""

import base64
import io
from collections.abc import Callable
from typing import Any
from xml.etree.ElementTree import Element

from matplotlib.figure import Figure

from .._html import tag, to_text

# In inches. A phone shows a figure this narrow at nearly its full size.
_WIDTH, _DPI = 5.4, 150
_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #1b1b1b; background: #fff; margin: 0 auto;
  max-width: 68rem; padding: 1rem; overflow-wrap: anywhere; }
h1 { font-size: 1.5rem; line-height: 1.25; }
h2 { font-size: 1.2rem; margin-top: 2.2rem; border-bottom: 1px solid #ccc; }
p { max-width: 48rem; }
.verdict { font-size: 1.2rem; padding: .6rem .9rem; background: #eaf3fa;
  border-left: 5px solid #0072b2; }
table { border-collapse: collapse; margin: 1rem 0; font-variant-numeric: tabular-nums; }
th, td { padding: .25rem 1.2rem .25rem 0; border-bottom: 1px solid #e3e3e3; text-align: left;
  vertical-align: top; white-space: nowrap; }
.pairs th, .pairs td { white-space: normal; }
.pairs th { font-weight: 600; overflow-wrap: normal; }
.grid { display: grid; gap: 1.2rem 2rem; align-items: start;
  grid-template-columns: repeat(auto-fill, minmax(min(26rem, 100%), 1fr)); }
figure { margin: 0; }
img { width: 100%; height: auto; }
figcaption { font-size: .9rem; color: #4a4a4a; }
@media (max-width: 34rem) {
  table { font-size: .85rem; width: 100%; }
  th, td { padding-right: .6rem; }
  .pairs th, .pairs td { display: block; }
  .pairs th { border: 0; padding-bottom: 0; }
}
"""


def page(title: str, *content: Element) -> str:
    """Return a whole page, which a browser will not let load or run anything."""
    policy = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
    head = tag(
        "head",
        tag("meta", charset="utf-8"),
        tag("meta", **{"http-equiv": "Content-Security-Policy", "content": policy}),
        Element("meta", name="viewport", content="width=device-width, initial-scale=1"),
        tag("title", title),
        tag("style", _STYLE),
    )
    body = tag("body", tag("h1", title), *content)
    return "<!DOCTYPE html>\n" + to_text(tag("html", head, body, lang="en")) + "\n"


def section(title: str, *content: Element) -> Element:
    """Return content under a heading."""
    return tag("section", tag("h2", title), *content)


def grid(*content: Element) -> Element:
    """Lay content side by side, as far as the page is wide enough."""
    return tag("div", *content, class_="grid")


def picture(
    draw: Callable[[Figure], Any], caption: str, height: float = 3.8, kind: str = "png"
) -> Element:
    """Draw a figure into the page as pixels, whose size does not grow with the data."""
    figure, file = Figure(figsize=(_WIDTH, height), layout="constrained"), io.BytesIO()
    draw(figure)
    figure.savefig(file, format=kind, dpi=_DPI, facecolor="white")
    source = f"data:image/{kind};base64,{base64.b64encode(file.getvalue()).decode()}"
    image = tag("img", src=source, alt=caption.partition(". ")[0])
    return tag("figure", image, tag("figcaption", caption))
