"""What MkDocs needs beyond its settings, so that the same pages read well in a checkout and as a site."""

import os
import re
from pathlib import Path

import griffe
from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files
from mkdocs.structure.pages import Page

DOCS = Path(__file__).resolve().parents[1]
ROOT = DOCS.parent
_LOCAL_LINK = re.compile(r"(?<=\]\()[^)#:\s]+(?=[)#])")
_DOCTEST = re.compile(r"(?m)^>>> .*(?:\n.+)*")


def _in_site(file: Path) -> Path:
    """Files from outside docs/, such as the example notebook, are copied into the site's `project/`."""
    return file.relative_to(DOCS) if file.is_relative_to(DOCS) else "project" / file.relative_to(ROOT)


def on_files(files: Files, config: MkDocsConfig) -> None:
    pages = [Path(page.abs_src_path) for page in files.documentation_pages()]
    while pages:
        page = pages.pop()
        for link in _LOCAL_LINK.findall(page.read_text("utf-8")):
            target = (page.parent / link).resolve()
            uri = _in_site(target).as_posix()
            if target.is_file() and uri not in files.src_uris:
                files.append(File.generated(config, uri, abs_src_path=str(target)))
                if target.suffix == ".md":
                    pages.append(target)


def on_page_markdown(markdown: str, page: Page, **_: object) -> str:
    source = Path(page.file.abs_src_path).resolve()

    def moved(link: re.Match[str]) -> str:
        target = _in_site((source.parent / link[0]).resolve())
        return Path(os.path.relpath(target, _in_site(source).parent)).as_posix()

    return _LOCAL_LINK.sub(moved, markdown)


class FenceDoctests(griffe.Extension):
    """Markdown would take a docstring's `>>>` for a quotation."""

    def on_instance(self, *, obj: griffe.Object, **_: object) -> None:
        if obj.docstring:
            obj.docstring.value = _DOCTEST.sub(r"```pycon\n\g<0>\n```", obj.docstring.value)
