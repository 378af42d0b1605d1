"""Lets MkDocs build pages that are written to be read in the repository.

The README becomes the first page, and each file or folder outside docs/ that a page links to gets a
page of its own. A link to nothing is left as it is, for MkDocs to refuse.
"""

import re
from pathlib import Path
from typing import Any

from mkdocs.structure.files import File, InclusionLevel

ROOT = Path(__file__).resolve().parents[1]
LINK = re.compile(r"(?<=\]\()(?!\w+:)[^)#\s]+")


def on_files(files: Any, config: Any) -> Any:
    readme = (ROOT / "README.md").read_text(encoding="utf-8")
    as_if_in_docs = LINK.sub(lambda link: f"../{link[0]}".removeprefix("../docs/"), readme)
    files.append(File.generated(config, "index.md", content=as_if_in_docs))
    links = {
        link for page in files.documentation_pages() for link in LINK.findall(page.content_string)
    }
    for link in filter(_leads_outside, links):
        text, hidden = _shown(ROOT / "docs" / link), InclusionLevel.NOT_IN_NAV
        files.append(File.generated(config, _page_of(link), content=text, inclusion=hidden))
    return files


def on_page_markdown(markdown: str, page: Any, **_: Any) -> str:
    if page.file.src_uri.startswith("source/"):
        return markdown
    return LINK.sub(
        lambda link: _page_of(link[0]) if _leads_outside(link[0]) else link[0], markdown
    )


def _leads_outside(link: str) -> bool:
    return link.startswith("../") and (ROOT / "docs" / link).exists()


def _page_of(link: str) -> str:
    return f"source/{link.removeprefix('../').rstrip('/')}.md"


def _shown(path: Path) -> str:
    files = sorted(filter(Path.is_file, path.iterdir())) if path.is_dir() else [path]
    return "\n".join(f"# {file.name}\n\n````\n{file.read_text('utf-8')}\n````\n" for file in files)
