"""A page for each script in vignettes/, with what it prints and plots.

Results are kept in build/gallery until the script, the package or this file changes.
"""

import base64
import contextlib
import hashlib
import io
import json
import os
import re
import textwrap
import warnings
from pathlib import Path
from unittest import mock

from mkdocs.exceptions import PluginError
from mkdocs.plugins import get_plugin_logger
from mkdocs.structure.files import File

log = get_plugin_logger(__name__)
ROOT = Path(__file__).parents[1]
CACHE = ROOT / "build/gallery"
DPI = 192  # Twice a CSS inch, for sharp screens.


class Absent(Exception):
    """What a vignette needs is not on this machine."""


def scripts():
    return sorted(ROOT.glob("vignettes/*.py"), key=lambda file: (file.stem != "boston", file.stem))


def cells(script):
    """Each cell as (is it prose, its text, the number of lines before it)."""
    source = script.read_text(encoding="utf-8")
    for cell in re.finditer(r"^# %%(.*?)\n(.*?)(?=^# %%|\Z)", source, re.M | re.S):
        prose = "markdown" in cell[1]
        text = re.sub(r"^# ?", "", cell[2], flags=re.M) if prose else cell[2]
        yield prose, text.rstrip(), source.count("\n", 0, cell.start(2))


def refuse_download(url, digest, name, *_, **__):
    raise Absent(f"{name} was not found. Set `HDCS_DATA` to [its folder](../data.md).")


def show_warning(message, category, *_):
    print(textwrap.fill(f"{category.__name__}: {message}", 88))


def run_cell(code, namespace):
    from matplotlib import pyplot

    with contextlib.redirect_stdout(io.StringIO()) as printed, warnings.catch_warnings():
        warnings.showwarning = show_warning
        exec(code, namespace)
    plots = []
    for figure in map(pyplot.figure, pyplot.get_fignums()):
        figure.savefig(png := io.BytesIO(), format="png", dpi=DPI)
        axes = figure.axes[0]
        label = axes.get_title() or " against ".join(
            filter(None, (axes.get_ylabel(), axes.get_xlabel()))
        )
        encoded = base64.b64encode(png.getvalue()).decode()
        plots.append({"png": encoded, "label": label, "width": round(96 * figure.get_figwidth())})
    return {"printed": printed.getvalue().strip("\n"), "plots": plots}


def run(script):
    """The output of each code cell. Nothing is downloaded."""
    from matplotlib import pyplot

    pyplot.switch_backend("agg")
    namespace, outputs = {"__name__": "__main__", "__file__": str(script)}, []
    with mock.patch("pooch.retrieve", refuse_download):
        for prose, text, before in cells(script):
            if prose:
                continue
            try:
                outputs.append(run_cell(compile("\n" * before + text, script, "exec"), namespace))
            except ImportError as error:
                if (error.name or "").partition(".")[0] in ("hdcs", "rbridge"):
                    raise
                raise Absent(" ".join(str(error).split())) from error
            finally:
                pyplot.close("all")
    return outputs


def run_or_recall(script):
    sources = [script, Path(__file__), *ROOT.glob("hdcs/**/*.py"), *ROOT.glob("rbridge/*.*")]
    key = hashlib.sha256(b"".join(file.read_bytes() for file in sorted(sources))).hexdigest()
    kept = CACHE / f"{script.stem}.json"
    with contextlib.suppress(OSError, ValueError, KeyError):
        return json.loads(kept.read_text(encoding="utf-8"))[key]
    log.info(f"running {script.name}")
    outputs = run(script)
    CACHE.mkdir(parents=True, exist_ok=True)
    kept.write_text(json.dumps({key: outputs}), encoding="utf-8")
    return outputs


def render(script):
    """The page's Markdown, and its images by name."""
    blocks, images, note = [], {}, ""
    try:
        outputs = iter(run_or_recall(script))
    except Absent as error:
        if os.environ.get("HDCS_REQUIRE_EXTRAS") == "1":
            raise PluginError(f"vignettes/{script.name} cannot run: {error}") from error
        log.info(f"{script.name} was not run: {error}")
        outputs, note = iter(()), f'!!! warning "Not run for this build"\n\n    {error}'
    for prose, text, _ in cells(script):
        blocks.append(text if prose else f"```python\n{text}\n```")
        if prose or not (output := next(outputs, None)):
            continue
        if output["printed"]:
            blocks.append(f"```{{ .text .printed .no-copy }}\n{output['printed']}\n```")
        for plot in output["plots"]:
            name = f"{script.stem}-{len(images) + 1}.png"
            images[name] = base64.b64decode(plot["png"])
            label = re.sub(r"[][$\n]", " ", plot["label"]) or "A plot"
            blocks.append(f"[![{label}]({name}){{ width={plot['width']} }}]({name})")
    blocks.insert(1, note)
    blocks.append(f"To run it, in a clone: `python vignettes/{script.name}`.")
    return "\n\n".join(blocks), images


def card(script, page, images):
    heading, opening = page.split("\n\n")[:2]
    link = f"{script.stem}.md"
    parts = [f"**[{heading.removeprefix('# ')}]({link})**"]
    if images:
        parts.append(f"[![Its first plot]({next(iter(images))})]({link})")
    if not opening.startswith(("#", "!!!", "```")):
        parts.append(" ".join(opening.split()))
    return "-   " + "\n\n    ".join(parts)


def on_config(config):
    section = next(item for item in config.nav if "Vignettes" in item)
    section["Vignettes"] = [
        f"vignettes/{name}.md" for name in ["index", *(s.stem for s in scripts())]
    ]


def on_files(files, config):
    cards = []
    for script in scripts():
        page, images = render(script)
        for name, content in {f"{script.stem}.md": page, **images}.items():
            files.append(File.generated(config, f"vignettes/{name}", content=content))
        cards.append(card(script, page, images))
    index = [
        "# Vignettes",
        "Each is a script in `vignettes/`. Its output and plots come from this build.",
        '<div class="grid cards gallery" markdown>',
        *cards,
        "</div>",
    ]
    files.append(File.generated(config, "vignettes/index.md", content="\n\n".join(index)))
