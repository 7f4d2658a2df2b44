"""A MkDocs hook. It gives each file outside `docs` that the manual links to a page of its own.

So the same relative links work in the repository and on the site.
"""

import os
import re
from pathlib import Path

from mkdocs.structure.files import File

ROOT = Path(__file__).resolve().parents[1]
DOCS = ROOT / "docs"
LINK = re.compile(r"(?<=\]\()(?!https?:)[^)#\s]+")
SOURCE = "source"  # the site's folder for those pages

_origins = {}  # the file behind each of those pages


def address(path):
    """Return where a file of the repository is on the site."""
    if path.is_relative_to(DOCS):
        return path.relative_to(DOCS).as_posix()
    return f"{SOURCE}/{path.relative_to(ROOT).as_posix().removesuffix('.md')}.md"


def as_markdown(path):
    if path.suffix == ".md":
        return path.read_text(encoding="utf-8")
    title = f"# `{path.relative_to(ROOT).as_posix()}`\n\n"
    if path.is_dir():
        files = sorted(file for file in path.iterdir() if file.is_file())
        return title + "".join(f"- [`{file.name}`]({path.name}/{file.name})\n" for file in files)
    return f"{title}````{path.suffix[1:]}\n{path.read_text(encoding='utf-8')}````\n"


def on_files(files, config):
    _origins.clear()
    waiting = list(DOCS.rglob("*.md"))
    while waiting:
        page = waiting.pop()
        for link in LINK.findall(as_markdown(page)):
            target = (page.parent / link).resolve()
            if not target.is_relative_to(DOCS) and address(target) not in _origins:
                _origins[address(target)] = target
                files.append(File.generated(config, address(target), content=as_markdown(target)))
                if target.is_dir() or target.suffix == ".md":
                    waiting.append(target)
    return files


def on_page_markdown(markdown, page, **_):
    origin = _origins.get(page.file.src_uri, DOCS / page.file.src_uri)
    if origin.is_file() and origin.suffix != ".md":
        return markdown

    def on_the_site(link):
        target = address((origin.parent / link[0]).resolve())
        return Path(os.path.relpath(target, Path(page.file.src_uri).parent)).as_posix()

    return LINK.sub(on_the_site, markdown)
