"""Make links that are written for the repository work in the site.

The README and the changelog become pages. So does any other file or folder that a page links to.
"""

import posixpath
import re
from pathlib import Path

from mkdocs.plugins import event_priority, get_plugin_logger
from mkdocs.structure.files import File

log = get_plugin_logger(__name__)
ROOT = Path(__file__).parents[1]
PAGES = {"README.md": "index.md", "CHANGELOG.md": "changelog.md", "data/README.md": "data.md"}
IMAGES = (".png", ".svg", ".jpg")
LANGUAGES = {".py": "python", ".R": "r", ".Rmd": "markdown"}
UNSEARCHED = "---\nsearch:\n  exclude: true\n---\n"
# Code comes first, so that what looks like a link inside it is passed over.
LINK = re.compile(r"(?P<code>`+).*?(?P=code)|\]\((?P<target>[^)#:\s]+)(?=[)#])", re.S)


def place(path):
    """Where a path of the repository lies in the site."""
    if path in PAGES:
        return PAGES[path]
    if path.startswith("docs/"):
        return path.removeprefix("docs/")
    if path == "vignettes":
        return "vignettes/index.md"
    if path.startswith("vignettes/") and path.endswith(".py"):
        return path.removesuffix(".py") + ".md"
    # MkDocs drops names that start with a dot.
    shown = "files/" + re.sub(r"(^|/)\.", r"\1dot-", path)
    return shown if path.endswith((".md", *IMAGES)) else f"{shown}.md"


def as_markdown(path):
    source = ROOT / path
    if source.is_dir():
        names = sorted(file.name for file in source.iterdir() if file.name[0] not in "._")
        entries = "".join(f"- [{name}]({source.name}/{name})\n" for name in names)
        return f"{UNSEARCHED}# {path}\n\n{entries}"
    text = source.read_text(encoding="utf-8")
    if source.suffix == ".md":
        return text
    language = LANGUAGES.get(source.suffix, "text")
    return f"{UNSEARCHED}# {path}\n\n`````{language}\n{text.rstrip()}\n`````\n"


@event_priority(-50)  # After the gallery and the reference have added their pages.
def on_files(files, config):
    def add(path):
        uri = place(path)
        if uri in files.src_uris:
            return
        if path.endswith(IMAGES):
            files.append(File.generated(config, uri, abs_src_path=str(ROOT / path)))
        else:
            files.append(page := File.generated(config, uri, content=as_markdown(path)))
            relink(page, path)

    def relink(page, origin):
        def moved(match):
            if match["code"]:
                return match[0]
            path = posixpath.normpath(posixpath.join(posixpath.dirname(origin), match["target"]))
            if path.startswith("..") or not (ROOT / path).exists():
                log.warning(f"{origin} links to {match['target']}, which is not in the repository")
                return match[0]
            add(path)
            return "](" + posixpath.relpath(place(path), posixpath.dirname(page.src_uri) or ".")

        page.content_string = LINK.sub(moved, page.content_string)

    for page in files.documentation_pages():
        if page.generated_by is None:
            relink(page, f"docs/{page.src_uri}")
    for path in PAGES:
        add(path)
