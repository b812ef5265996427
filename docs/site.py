"""MkDocs hooks that make a site from pages written for GitHub. Nothing here lists a page or a name.

The navigation follows the README's table of pages. The reference covers the modules that api.md names, and in each the
names of its `__all__`.
"""

import inspect
import re
from importlib import import_module
from pathlib import Path

from mkdocs.structure.files import File

ROOT = Path(__file__).parent.parent


def _read(path):
    return (ROOT / path).read_text(encoding="utf-8")


def _public_modules():
    return re.findall(
        r"^(?:##|\|) `((?:backtester|datafeeds|reports|strategies)[a-z_.]*)`(?: \||$)",
        _read("docs/api.md"),
        re.MULTILINE,
    )


def on_config(config):
    manual = _read("README.md").partition("## The manual")[2]
    config.nav = [
        {"Home": "index.md"},
        {"Manual": [*dict.fromkeys(re.findall(r"\(docs/([\w-]+\.md)\)", manual)), "examples.md"]},
        {"Reference": [{module: f"reference/{module}.md"} for module in _public_modules()]},
    ]


def on_files(files, config):
    pages = {"index.md": _read("README.md").replace("](docs/", "]("), "examples.md": _examples()}
    described = {}
    pages |= {f"reference/{module}.md": _reference(module, described) for module in _public_modules()}
    for path, content in pages.items():
        files.append(File.generated(config, path, content=content))


def on_page_markdown(markdown, **_):
    """Links that leave docs/ lead to the site's own copy, or become plain text where it has none."""
    markdown = markdown.replace("](../README.md", "](index.md")
    markdown = re.sub(r"\]\((\.\./)?examples\b[^)]*\)", "](examples.md)", markdown)
    return re.sub(r"\[([^\]]+)\]\(\.\./[^)]*\)", r"\1", markdown)


def _examples():
    paths = sorted(path for path in (ROOT / "examples").iterdir() if path.suffix in (".py", ".toml"))
    return "# Examples\n\n" + "\n".join(f"## {path.name}\n\n```{path.suffix[1:]}\n{_read(path)}```\n" for path in paths)


def _reference(name, described):
    """The page of one module. `described` maps what earlier pages hold to its module, so nothing stands twice."""
    module = import_module(name)
    own = [key for key, thing in vars(module).items() if getattr(thing, "__module__", None) == name and key[0] != "_"]
    parts = [f"# `{name}`", inspect.getdoc(module) or ""]
    for key in getattr(module, "__all__", own):
        thing = getattr(module, key)
        if inspect.ismodule(thing):
            continue
        # Classes and functions go by where they are defined: `backtester.compare` is both a module and a function.
        path = f"{thing.__module__ if inspect.isclass(thing) or inspect.isroutine(thing) else name}.{key}"
        if described.setdefault(path, name) == name:
            parts.append(f"::: {path}")
        else:
            parts.append(f"## `{key}`\n\nThis is [`{described[path]}.{key}`][{path}].")
    return "\n\n".join(parts)
