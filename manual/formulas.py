"""Typeset ``$...$`` and ``$$...$$`` as MathML, which browsers draw without a script."""

import html
import re

from latex2mathml.converter import convert
from mkdocs.plugins import get_plugin_logger

log = get_plugin_logger(__name__)
# What pymdownx.arithmatex leaves in the page.
MARKED = re.compile(r'<(span|div) class="arithmatex">\\[(\[](.*?)\\[)\]]</\1>', re.S)
# Browsers stretch bars to the whole formula's height, and space them and slashes as operators.
TIGHT = re.compile(r"<mo(?: [^>]*)?>(&#x0(?:2016|007C|002F);)</mo>")
# A prime's glyph is small and raised already; as a superscript it nearly vanishes.
PRIMED = re.compile(r"<msup>(<mi>[^<]*</mi>)<m[io]>(&#x02032;)</m[io]></msup>")


def on_page_content(content, page, **_):
    def typeset(match):
        tag, tex = match[1], html.unescape(match[2]).strip()
        mathml = convert(tex, display="block" if tag == "div" else "inline")
        if "\\" in mathml:  # An unknown command passes through as text.
            log.warning(f"{page.file.src_uri}: cannot typeset {tex}")
        mathml = PRIMED.sub(r"<mrow>\1<mtext>\2</mtext></mrow>", mathml)
        mathml = TIGHT.sub(r'<mo stretchy="false" lspace="0" rspace="0">\1</mo>', mathml)
        mathml = mathml.replace("<mi>log</mi>", '<mo lspace="0.17em" rspace="0">log</mo>')
        mathml = mathml.replace("<mi>&#x0007E;</mi>", "<mo>&#x0223C;</mo>")  # \sim is a relation.
        return f'<{tag} class="formula">{mathml}</{tag}>'

    return MARKED.sub(typeset, content)
