"""Find what a reader of the rendered site would trip on: broken links, raw TeX, and files on other hosts."""

import re
from collections.abc import Iterator
from html.parser import HTMLParser
from pathlib import Path
from urllib.parse import unquote, urlsplit

REMOTE = r"(?:https?:)?//[^\s\"')]+"
LOADED_BY_CODE = re.compile(rf"(?:url\(|@import|\bimport\(|\bfrom|\bfetch\()\s*[\"']?({REMOTE})")
RAW_TEX = re.compile(r"\\[(\[].*|\$[^$]*[\\^_][^$]*\$", re.S)
VERBATIM = ("pre", "code", "math", "script", "style")


class Page(HTMLParser):
    """The links and anchors of one rendered page, what it loads from other hosts, and any TeX left in its prose."""

    def __init__(self, path: Path) -> None:
        super().__init__()
        self.links: set[str] = set()
        self.anchors: set[str] = set()
        self.remote: set[str] = set()
        self.tex: list[str] = []
        self.within: list[str] = []
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        if tag in VERBATIM:
            self.within.append(tag)
        for name, value in attrs:
            if value and name == "id":
                self.anchors.add(value)
            elif value and name == "style":
                self.remote.update(LOADED_BY_CODE.findall(value))
            elif value and name in ("href", "src", "srcset", "data", "poster"):
                is_loaded = tag != "a" and re.match(REMOTE, value)
                (self.remote if is_loaded else self.links).add(value)

    def handle_endtag(self, tag: str) -> None:
        if self.within[-1:] == [tag]:
            self.within.pop()

    def handle_data(self, data: str) -> None:
        if not self.within:
            self.tex += RAW_TEX.findall(data)
        elif self.within[-1] in ("script", "style"):
            self.remote.update(LOADED_BY_CODE.findall(data))


def is_broken(link: str, path: Path, site: Path, pages: dict[Path, Page]) -> bool:
    """Whether a link on the page at `path` lacks its file or anchor. Links to other sites are not followed."""
    url = urlsplit(link)
    if url.scheme or url.netloc:
        return False
    base = site if url.path.startswith("/") else path.parent
    target = (base / unquote(url.path).lstrip("/")).resolve() if url.path else path
    lacks_anchor = url.fragment and target in pages and unquote(url.fragment) not in pages[target].anchors
    return not target.exists() or bool(lacks_anchor)


def faults(site: Path) -> Iterator[str]:
    """A line for each fault."""
    pages = {path: Page(path) for path in sorted(site.rglob("*.html"))}
    for path, page in pages.items():
        name = path.relative_to(site)
        yield from (f"{name}: broken link to {to}" for to in sorted(page.links) if is_broken(to, path, site, pages))
        yield from (f"{name}: cannot typeset {tex}" for tex in page.tex)
        yield from (f"{name}: loads {url} from another host" for url in sorted(page.remote))
    for path in sorted([*site.rglob("*.css"), *site.glob("*/**/*.js")]):
        for url in LOADED_BY_CODE.findall(path.read_text(encoding="utf-8")):
            yield f"{path.relative_to(site)}: loads {url} from another host"
