"""Typeset ``$...$`` and ``$$...$$`` as MathML, which browsers draw without a script."""

import html
import re

from latex2mathml.converter import convert
from mkdocs.plugins import get_plugin_logger

log = get_plugin_logger(__name__)
# What pymdownx.arithmatex leaves in the page.
MARKED = re.compile(r'<(span|div) class="arithmatex">\\[(\[](.*?)\\[)\]]</\1>', re.S)


def on_page_content(content, page, **_):
    def typeset(match):
        tag, tex = match[1], html.unescape(match[2]).strip()
        mathml = convert(tex, display="block" if tag == "div" else "inline")
        if "\\" in mathml:  # An unknown command passes through as text.
            log.warning(f"{page.file.src_uri}: cannot typeset {tex}")
        return f'<{tag} class="formula">{mathml}</{tag}>'

    return MARKED.sub(typeset, content)
