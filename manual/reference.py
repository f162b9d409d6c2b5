"""A page for each public name, which mkdocstrings fills from its docstring."""

import copy
import inspect
import pkgutil
import re

import griffe
from mkdocs.structure.files import File

import hdcs

# Classes that methods return, and that have no public name to import them by.
RESULTS = {
    "Summary": "A summary",
    "Method": "What ran",
    "JointTest": "A joint test",
    "Audit": "An audit",
    "Genotypes": "Mapped genotypes",
    "MeanSet": "A set for the mean",
    "UniformSet": "A uniform lasso set",
    "SparsitySet": "An adaptive ball",
    "SparsityTest": "A sparsity test",
}
MODULES = (hdcs, hdcs.datasets, hdcs.baselines)
PUBLIC = {
    f"{module.__name__}.{name}": getattr(module, name)
    for module in MODULES
    for name in module.__all__
    if not inspect.ismodule(getattr(module, name))
}


def walk(parent):
    for member in parent.members.values():
        if not member.is_alias:
            yield member
            yield from walk(member)


def keep_types_as_written(docstring):
    """Griffe reads ``{"cv", "1se"}`` as code: it drops the quotes, and links ``cv`` to a member."""
    types = dict(
        re.findall(r"^([\w*]+) : (.+?)(?:, optional|, default .+)?$", docstring.value, re.M)
    )
    for section in docstring.parsed:
        if section.kind.value in ("parameters", "attributes"):
            for entry in section.value:
                entry.annotation = types.get(entry.name)
                if re.search(rf"(?m)^{re.escape(entry.name)} : .*, optional$", docstring.value):
                    entry.value = "None"  # Griffe takes the first of several choices.


def as_in_help(member):
    """Griffe reads the source, where the entries that several names share are still missing."""
    if (member.is_class or member.is_function) and not member.name.startswith("_"):
        return inspect.cleandoc(pkgutil.resolve_name(member.path).__doc__)
    return member.docstring.value


def show_shared_methods(package):
    """To griffe, ``infer_coef = methods.infer_coef`` in a class is an attribute."""
    shared = package["regression._methods"]
    for member in list(walk(package)):
        if member.is_attribute and member.parent.is_class and member.name in shared.functions:
            function = shared[member.name]
            parameters = griffe.Parameters(*map(copy.copy, function.parameters))
            method = griffe.Function(member.name, parameters=parameters, lineno=member.lineno)
            member.parent.set_member(member.name, method)
            like = function.docstring
            method.docstring = griffe.Docstring(
                like.value, parent=method, parser=like.parser, parser_options=like.parser_options
            )


class PublicView(griffe.Extension):
    """Shows the package as its users meet it, and not as its files are laid out."""

    def on_package(self, *, pkg, **_):
        if pkg.name != "hdcs":
            return
        show_shared_methods(pkg)
        members = list(walk(pkg))
        pkg.set_member("results", results := griffe.Module("results"))
        paths = {path.rpartition(".")[2]: path for path in PUBLIC}

        def link(match):
            return f"[`{match[1]}`][{paths[match[1]]}]" if match[1] in paths else match[0]

        for member in members:
            if member.is_class and member.name in RESULTS:
                results.set_member(member.name, griffe.Alias(member.name, member))
            if member.docstring:
                text = re.sub(r"(?<!`)`(\w+)`(?!`)", link, as_in_help(member))
                member.docstring.value = text
            # Annotations name internal types; the docstrings say what is accepted.
            if member.is_attribute:
                member.annotation = member.value = None
            elif member.is_function:
                member.returns = None
                for parameter in member.parameters:
                    parameter.annotation = None
            if member.docstring:
                keep_types_as_written(member.docstring)


def is_made_by_users(public):
    returned = (hdcs.Estimates, hdcs.Discoveries, hdcs.ConfidenceSet)
    return inspect.isclass(public) and not issubclass(public, (Warning, *returned))


def page(path, heading, constructor=False):
    options = f"heading: {heading}\n      merge_init_into_class: {constructor}"
    # Several estimators share their methods, and a search should find the main one's first.
    boost = 2 if path == "hdcs.DebiasedRegression" else 1
    meta = f"title: {heading}\nsearch:\n  boost: {boost}"
    return f"---\n{meta}\n---\n::: {path}\n    options:\n      {options}\n"


def on_config(config):
    groups = {module.__name__: [] for module in MODULES}
    for path in PUBLIC:
        module, _, name = path.rpartition(".")
        groups[module].append({name: f"reference/{path}.md"})
    groups["Results"] = [{title: f"reference/{name}.md"} for name, title in RESULTS.items()]
    section = next(item for item in config.nav if "Reference" in item)
    section["Reference"] += [{title: pages} for title, pages in groups.items()]
    config.plugins["mkdocstrings"].config.handlers["python"]["options"]["extensions"] = [
        f"{__file__}:PublicView"
    ]


def on_files(files, config):
    pages = {path: page(path, path, is_made_by_users(public)) for path, public in PUBLIC.items()}
    pages |= {name: page(f"hdcs.results.{name}", title) for name, title in RESULTS.items()}
    for name, content in pages.items():
        files.append(File.generated(config, f"reference/{name}.md", content=content))


def on_page_markdown(markdown, page, **_):
    """On the API page, link each public name to its own page."""
    if page.file.src_uri != "api.md":
        return markdown
    for path in PUBLIC:
        name = path.rpartition(".")[2]
        markdown = re.sub(
            rf"(?<!\[)`{name}(\([^`]*\))?`", rf"[\g<0>](reference/{path}.md)", markdown
        )
    return markdown
