"""Render the notebooks' saved outputs into _site/, with Quarto if it is installed and smalldocs if not."""

import ast
import inspect
import re
import shutil
import subprocess
import sys
import textwrap
from collections.abc import Iterator
from html.parser import HTMLParser
from pathlib import Path
from urllib.parse import unquote, urlsplit

import nbformat
import yaml
from nbdev.serve import proc_nbs

import hdinfer
from hdinfer.core.results import Report

ROOT = Path(__file__).resolve().parents[1]
SITE = ROOT / "_site"
LONG_CELL = 45  # lines: about one screen


def folded(source: str) -> str:
    """A cell's code, set to open on a click if it would only hold up the reader: imports, or a long definition."""
    statements = [node for node in ast.parse(source).body if not isinstance(node, ast.Import | ast.ImportFrom)]
    names = [node.name for node in statements if isinstance(node, ast.FunctionDef | ast.ClassDef)]
    if not statements:
        summary = "Imports"
    elif names and source.count("\n") > LONG_CELL:
        summary = "The code of " + ", ".join(names)
    else:
        return source
    return f'#| code-fold: true\n#| code-summary: "{summary}"\n{source}'


def stage_notebooks() -> Path:
    """Copy the notebooks without their directives and hidden cells, and return the folder."""
    staged = proc_nbs(str(ROOT / "nbs"), n_workers=0, force=True, skip_file_glob="*.py")
    for path in staged.rglob("*.ipynb"):
        notebook = nbformat.reader.reads(path.read_text(encoding="utf-8"))
        # A cell that held only a directive would show as an empty box.
        notebook.cells = [cell for cell in notebook.cells if "".join(cell.source).strip()]
        for cell in notebook.cells:
            if cell.cell_type == "raw":
                # Let both renderers name a page after its notebook.
                cell.source = re.sub(r"(?m)^output-file: .*\n", "", cell.source)
            elif cell.cell_type == "code":
                cell.source = folded(cell.source)
        path.write_text(nbformat.v4.writes(notebook), encoding="utf-8")
    return staged


def bullet(parameter: re.Match[str]) -> str:
    name, text = parameter.groups()
    return f"- `{name}`: {text}." if text else f"- `{name}`:"


def docstring_markdown(thing: object) -> str:
    """A NumPy-style docstring as Markdown."""
    summary, *rest = re.split(r"(?m)^(\w[\w ]*)\n-{3,}\n", inspect.getdoc(thing) or "")
    parts = [summary]
    for title, body in zip(rest[::2], rest[1::2], strict=True):
        parts.append(f"**{title}**")
        for block in body.strip().split("\n\n"):
            if title.startswith("Example") and block.startswith(">>>"):
                block = f"```python\n{block}\n```"
            elif title in ("Parameters", "Attributes") and re.match(r".*\n    |[\w, ]+ : ", block):
                block = re.sub(r"(?m)^(\S.*?)(?: : (.*))?$", bullet, block)
                block = block.replace("\n    ", " ")
            elif title == "References":
                block = block.replace("\n", "\n\n")
            parts.append(block)
    return "\n\n".join(parts)


def reference_entry(name: str, thing: object, level: int = 3) -> str:
    """A heading, the call without its annotations, and the docstring; for a class, its methods too."""
    text = f"{'#' * level} {name}\n\n"
    is_result = inspect.isclass(thing) and issubclass(thing, Report)
    if callable(thing) and not is_result and thing is not hdinfer.InferenceWarning:
        signature = inspect.signature(thing)
        bare = [p.replace(annotation=p.empty) for p in signature.parameters.values() if p.name != "self"]
        call = textwrap.fill(f"{name}{inspect.Signature(bare)}", 80, subsequent_indent="    ")
        text += f"```python\n{call}\n```\n\n"
    text += docstring_markdown(thing) + "\n\n"
    for member, value in vars(thing).items() if inspect.isclass(thing) else ():
        if not member.startswith("_") and (inspect.isfunction(value) or isinstance(value, property)):
            text += reference_entry(f"{name}.{member}", value, level + 1) if inspect.getdoc(value) else ""
    return text


def result_classes(base: type = Report) -> Iterator[type]:
    for kind in base.__subclasses__():
        yield kind
        yield from result_classes(kind)


def stage_reference(staged: Path) -> None:
    """Write a page with an entry for every public name, and for the results that they return."""
    sections = {"Methods and their inputs": {}, "Results": {kind.__name__: kind for kind in result_classes()}}
    for name in hdinfer.__all__:
        thing = getattr(hdinfer, name)
        if inspect.ismodule(thing):
            sections[f"hd.{name}"] = {f"hd.{name}.{inner}": getattr(thing, inner) for inner in thing.__all__}
        else:
            sections["Methods and their inputs"][f"hd.{name}"] = thing
    text = "".join(
        f"## {title}\n\n" + "".join(reference_entry(*entry) for entry in entries.items())
        for title, entries in sections.items()
    )
    front = "---\ntitle: Reference\ndescription: Every public name, as `help()` describes it\n---\n\n"
    (staged / "reference.qmd").write_text(front + text, encoding="utf-8")


def stage_config(staged: Path) -> None:
    """Copy _quarto.yml, with unlisted top-level notebooks added to the sidebar and empty sections left out."""
    config = yaml.safe_load((ROOT / "_quarto.yml").read_text(encoding="utf-8"))
    sidebar = config["website"]["sidebar"]
    entries, listed = [], set()
    for entry in sidebar["contents"]:
        if "section" in entry:
            patterns = [entry["contents"]] if isinstance(entry["contents"], str) else entry["contents"]
            pages = [
                path.relative_to(staged).as_posix() for pattern in patterns for path in sorted(staged.glob(pattern))
            ]
            # A page named ahead of its folder's pattern keeps that place.
            entry["contents"] = [page for page in dict.fromkeys(pages) if page not in listed]
        listed.update(entry.get("contents") or [entry.get("href")])
        if entry.get("href") or entry["contents"]:
            entries.append(entry)
    entries[-1]["contents"][:0] = sorted({path.name for path in staged.glob("*.ipynb")} - listed)
    sidebar["contents"] = entries
    (staged / "_quarto.yml").write_text(yaml.safe_dump(config, sort_keys=False), encoding="utf-8")


class Page(HTMLParser):
    """The links of one rendered page, and the anchors that others can link to."""

    def __init__(self, path: Path) -> None:
        super().__init__()
        self.links: set[str] = set()
        self.anchors: set[str] = set()
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        self.links.update(value for name, value in attrs if value and name in ("href", "src"))
        self.anchors.update(value for name, value in attrs if value and name == "id")


def broken_links(site: Path) -> Iterator[str]:
    """Links within the site whose file or anchor is missing. Links to other sites are not followed."""
    pages = {path: Page(path) for path in sorted(site.rglob("*.html"))}
    for path, page in pages.items():
        for link in sorted(page.links):
            url = urlsplit(link)
            if url.scheme or url.netloc:
                continue
            base = site if url.path.startswith("/") else path.parent
            target = (base / unquote(url.path).lstrip("/")).resolve() if url.path else path
            lacks_anchor = url.fragment and target in pages and unquote(url.fragment) not in pages[target].anchors
            if not target.exists() or lacks_anchor:
                yield f"{path.relative_to(site)}: broken link to {link}"


def main() -> None:
    staged = stage_notebooks()
    stage_reference(staged)
    stage_config(staged)
    renderer = shutil.which("quarto") or Path(sys.executable).with_name("smalldocs")
    subprocess.run([renderer, "render", staged], check=True)
    shutil.rmtree(SITE, ignore_errors=True)
    shutil.move(staged / "_site", SITE)
    if problems := list(broken_links(SITE)):
        sys.exit("\n".join(problems))
    print("No broken links. Open _site/index.html, or serve it for search: python -m http.server -d _site")


if __name__ == "__main__":
    main()
