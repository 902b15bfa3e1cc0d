"""MkDocs hooks that make a site of pages which are written to be read in the repository."""

import logging
import posixpath
import re
from pathlib import Path
from typing import Any

from latex2mathml.converter import convert
from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files, InclusionLevel
from mkdocs.structure.pages import Page
from pymdownx.slugs import slugify

ROOT = Path(__file__).resolve().parents[1]
TOP_PAGES = {"README.md": "overview.md", "CONTRIBUTING.md": "contributing.md"}
LINK = re.compile(r"(?<=\]\()(?!\w+:)[^)#\s]+")  # the path of a relative link


def on_config(config: MkDocsConfig) -> None:
    config.nav = navigation()
    config.mdx_configs["toc"]["slugify"] = slugify(case="lower")  # the anchors that GitHub makes
    equations = {"name": "math", "class": "equation", "format": typeset}
    config.mdx_configs["pymdownx.superfences"] = {"custom_fences": [equations]}


def navigation() -> list[dict[str, Any]]:
    """Return a section for each heading of the index, with the pages of its table."""
    sections: list[dict[str, Any]] = [{"Home": ["index.md", {"Overview": "overview.md"}]}]
    for part in (ROOT / "docs" / "index.md").read_text("utf-8").split("\n## ")[1:]:
        rows = re.findall(r"^\| \[(.+?)\]\((.+?)\)", part, re.MULTILINE)
        pages = [{title: site_path(target("docs/index.md", link))} for title, link in rows]
        sections.append({part.partition("\n")[0]: pages})
    return sections


def typeset(latex: str, *_: Any, **__: Any) -> str:
    """Return MathML, which browsers draw with no script and no network."""
    mathml = convert(latex, display="block")
    if re.search(r">(&|&amp;|\\\w+)<", mathml):  # the converter prints what it does not know
        logging.getLogger("mkdocs.hooks").warning("Cannot typeset %s", latex)
    return f'<div class="equation">{mathml}</div>'


def target(page: str, link: str) -> str:
    """Return where a link on a page leads. Both page and result count from the checkout's top."""
    return posixpath.normpath(posixpath.join(posixpath.dirname(page), link))


def site_path(path: str) -> str:
    if path.startswith("docs/") and not path.endswith(".py"):
        return path.removeprefix("docs/")
    return TOP_PAGES.get(path, f"source-{path.replace('/', '-')}.md")


def on_files(files: Files, config: MkDocsConfig) -> None:
    """Add the pages at the checkout's top, and a page for each source file that is linked to."""
    pages = [*TOP_PAGES, *(f"docs/{file.src_uri}" for file in files.documentation_pages())]
    linked = {
        target(page, link)
        for page in pages
        for link in LINK.findall((ROOT / page).read_text("utf-8"))
    }
    for path, name in TOP_PAGES.items():
        files.append(File.generated(config, name, abs_src_path=str(ROOT / path)))
    for path in sorted(linked):
        if site_path(path).startswith("source-") and (ROOT / path).exists():
            unlisted = InclusionLevel.NOT_IN_NAV
            files.append(
                File.generated(config, site_path(path), content=listing(path), inclusion=unlisted)
            )


def listing(path: str) -> str:
    """Return a page that shows a file, or each file of a folder."""
    source = ROOT / path
    parts = ["---\nsearch:\n  exclude: true\n---", f"# `{path}`"]
    for file in sorted(source.glob("*.*")) if source.is_dir() else [source]:
        code = file.read_text("utf-8")
        parts.append(f'````{file.suffix[1:] or "text"} title="{file.name}"\n{code}\n````')
    return "\n\n".join(parts)


def on_page_markdown(markdown: str, page: Page, **_: Any) -> str:
    """Point each relative link at its target's place in the site."""
    name = page.file.src_uri
    if name.startswith("source-"):
        return markdown
    origin = {site: top for top, site in TOP_PAGES.items()}.get(name, f"docs/{name}")
    return LINK.sub(lambda link: site_path(target(origin, link[0])), markdown)
