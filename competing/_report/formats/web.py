"""Paragraphs, figures and tables as one web page, which needs no other file."""

from __future__ import annotations

import base64
import html
from collections.abc import Sequence

from competing._report.formats.escape import escape_html, one_line
from competing._report.formats.layout import Exhibit, Picture
from competing._report.formats.markup import as_html
from competing._report.formats.page import FONT, in_panels, is_wide, upright_font

_STYLE = """
body { font-family: sans-serif; line-height: 1.3; max-width: 52em; margin: auto; padding: 1em }
h1 { font-size: 1.6em }
table { font-size: 0.9em; min-width: 60% }
.wide table, .tight table { font-size: 0.8em }
@page { margin: 2cm }
@page turned { size: landscape }
@media print {
  body { font-size: 10pt; max-width: none; margin: 0 }
  div { overflow: visible !important }
  figure, tr, tfoot { break-inside: avoid }
  tfoot { display: table-row-group }
  .wide, h1:has(+ .wide) { page: turned }
}
"""


def as_page(blocks: Sequence[str | Exhibit], title: str = "", *, name: str = "Report") -> str:
    """Without a title, the browser shows ``name``. In print, the same pages turn as in Word."""
    head = [
        '<meta charset="utf-8">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f"<title>{html.escape(one_line(title or name))}</title>",
        f"<style>{_STYLE}</style>",
    ]
    parts = ["<head>", *head, "</head>", "<body>", as_fragment(blocks, title), "</body>"]
    return "\n".join(["<!DOCTYPE html>", "<html>", *parts, "</html>", ""])


def as_fragment(blocks: Sequence[str | Exhibit], title: str, *, heading: str = "h1") -> str:
    parts = [f'<{heading} dir="auto">{escape_html(title)}</{heading}>'] * bool(title)
    for block in blocks:
        if isinstance(block, str):
            parts.append(f'<p dir="auto">{escape_html(block)}</p>')
        else:
            parts.append(_exhibit(block))
    return "\n".join(parts)


def _exhibit(exhibit: Exhibit) -> str:
    caption = ""
    if exhibit.number is not None:
        label = f"{exhibit.kind} {exhibit.number}{'.' * bool(exhibit.caption)}"
        words = f"<strong>{label}</strong> {escape_html(exhibit.caption)}".strip()
        caption = f'<figcaption style="text-align: left; break-after: avoid">{words}</figcaption>'
    if isinstance(content := exhibit.content, Picture):
        source = f"data:image/png;base64,{base64.b64encode(content.png).decode()}"
        alt = html.escape(one_line(exhibit.caption))
        size = f"width: {content.width:.0f}pt; max-width: 100%"
        parts = [f'<img alt="{alt}" style="{size}" src="{source}"/>', caption]
    else:
        if exhibit.number is not None:  # A report is printed, and paper does not scroll.
            content = [part for table in content for part in in_panels(table)]
        parts = [caption, '<div style="overflow-x: auto">', *map(as_html, content), "</div>"]
    wide = (
        ' class="wide"' if is_wide(exhibit) else ' class="tight"' * (upright_font(exhibit) < FONT)
    )
    return "\n".join([f'<figure{wide} style="margin: 2em 0">', *parts, "</figure>"])
