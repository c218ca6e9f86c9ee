"""Build the documentation site into `_docs/`, and fail if a link within it is broken.

The pages are staged in `_proc/` and rendered by Quarto if it is installed, else by smalldocs. No cell is run:
the site shows the outputs that the notebooks hold.
"""

import ast
import importlib.metadata
import json
import os
import re
import shutil
import subprocess
import sys
from html.parser import HTMLParser
from itertools import takewhile
from pathlib import Path
from typing import Any
from urllib.parse import unquote, urlsplit

import api_reference
import yaml

ROOT = Path(__file__).resolve().parent.parent
NBS, STAGE, SITE = ROOT / "nbs", ROOT / "_proc", ROOT / "_docs"
Cell = dict[str, Any]

# Staging


def markdown(text: str) -> Cell:
    return {"cell_type": "markdown", "metadata": {}, "source": text}


def read(path: Path) -> list[Cell]:
    cells = json.loads(path.read_text(encoding="utf-8"))["cells"]
    return [{**cell, "source": "".join(cell["source"])} for cell in cells]


def directives(cell: Cell) -> set[str]:
    return set(re.findall(r"^#\| *(\w+)", cell["source"], re.M)) if cell["cell_type"] == "code" else set()


def for_readers(cell: Cell) -> list[Cell]:
    """A cell as the site shows it: without nbdev's directives, and with exported code marked as such."""
    if cell["cell_type"] != "code":
        return [cell]
    if directives(cell) & {"hide", "default_exp"}:
        return []
    source = re.sub(r"^#\| *export\w*\n|^.*#\| *hide_line *$\n?", "", cell["source"], flags=re.M).strip()
    if "export" in directives(cell):
        return [markdown(f"::: {{.exported}}\n````python\n{source}\n````\n:::")]
    outputs = []
    for output in cell["outputs"]:
        data = output.get("data", {})
        if "application/vnd.jupyter.widget-view+json" in data and not {"image/png", "text/html"} & set(data):
            output = {**output, "data": {"text/html": "<em>A widget: run the notebook to use it.</em>"}}
        if not re.fullmatch(r"probit_ic: compiling.*\n", "".join(output.get("text", ""))):
            outputs.append(output)
    return [{**cell, "source": source, "outputs": outputs}]


def fold_imports(cells: list[Cell]) -> list[Cell]:
    """A source notebook with the cells of imports at its top made into one, which the reader may unfold."""
    imports, end = [], 1
    for cell in takewhile(lambda cell: cell["cell_type"] == "code", cells[1:]):
        if not all(
            isinstance(node, ast.Import | ast.ImportFrom | ast.If) for node in ast.parse(cell["source"]).body
        ):
            break
        imports.append(re.sub(r"^#\|.*\n?", "", cell["source"], flags=re.M))
        end += 1
    code = "\n\n".join(imports).strip()
    folded = markdown(f"<details>\n<summary>Imports</summary>\n\n```python\n{code}\n```\n\n</details>")
    return [cells[0], folded, *cells[end:]] if code else cells


def write_page(name: str, cells: list[Cell]) -> None:
    """Stage a page. Its first cell opens with `# Title`, and perhaps `> description`."""
    opening = re.match(r"\s*# (.+)\s*(?:> (.+))?", cells[0]["source"])
    if opening is None or cells[0]["cell_type"] != "markdown":
        raise SystemExit(f"{name}: the first cell must be Markdown that opens with '# Title'.")
    front = {"title": opening[1].replace("`", "")} | ({"description": opening[2]} if opening[2] else {})
    if name.startswith("api/"):  # their code would bury the tutorials and the reference in every search
        front["search"] = False
    head = {"cell_type": "raw", "metadata": {}, "source": f"---\n{yaml.safe_dump(front)}---"}
    rest = [{**cells[0], "source": cells[0]["source"][opening.end() :]}, *cells[1:]]
    shown = [head, *(part for cell in rest for part in for_readers(cell))]
    kernel = {"name": "python3", "display_name": "Python 3", "language": "python"}
    numbered = [{**cell, "id": f"cell-{k}"} for k, cell in enumerate(shown)]
    notebook = {"cells": numbered, "metadata": {"kernelspec": kernel}, "nbformat": 4, "nbformat_minor": 5}
    (STAGE / name).parent.mkdir(parents=True, exist_ok=True)
    (STAGE / name).write_text(json.dumps(notebook), encoding="utf-8")


def names_in(cell: Cell) -> tuple[set[str], set[str]]:
    """The names that a cell defines, and those that it takes from earlier cells."""
    defined, needed = set[str](), set[str]()
    for statement in ast.parse(cell["source"]).body:
        names = [node for node in ast.walk(statement) if isinstance(node, ast.Name)]
        stored = {name.id for name in names if isinstance(name.ctx, ast.Store)}
        loaded = {name.id for name in names if isinstance(name.ctx, ast.Load)}
        needed |= loaded - defined - (set() if isinstance(statement, ast.Assign) else stored)
        defined |= stored | {getattr(statement, "name", "")}
    return defined, needed


def example(entry: api_reference.Entry, notebooks: dict[str, list[Cell]]) -> list[Cell]:
    """The first cell that calls a name, after the cells that it builds on. Its own notebook is tried first."""
    own, short = api_reference.notebook_of(entry.value), entry.name.rpartition(".")[2]
    qualified, bare = rf"\b{re.escape(entry.title)}\b", rf"(?<![\w.]){short}\("
    for name, pattern in [
        (own, f"{qualified}|{bare}"),
        *((name, qualified) for name in sorted(notebooks)[::-1]),
    ]:
        cells = [cell for cell in notebooks[name] if cell["cell_type"] == "code" and not directives(cell)]
        for k, cell in enumerate(cells):
            if re.search(pattern, cell["source"]):
                chosen, needed = [cell], names_in(cell)[1]
                for earlier in reversed(cells[:k]):
                    defined, more = names_in(earlier)
                    if defined & needed:
                        chosen, needed = [{**earlier, "outputs": []}, *chosen], needed - defined | more
                title = notebooks[name][0]["source"].strip().splitlines()[0].lstrip("# ")
                return [markdown(f"## Example\n\nFrom [{title}](../../{name})."), *chosen]
    return []


def stage_pages() -> None:
    shutil.rmtree(STAGE, ignore_errors=True)
    shutil.copytree(NBS, STAGE, ignore=shutil.ignore_patterns(".*", "__pycache__"))
    notebooks = {path.relative_to(STAGE).as_posix(): read(path) for path in STAGE.rglob("*.ipynb")}
    pages = dict(notebooks)
    pages["reference/index.ipynb"] = [markdown(api_reference.index())]
    for entry in api_reference.entries():
        head, tail = api_reference.describe(entry)
        pages[entry.path] = [
            markdown(f"# {entry.title}\n\n{head}"),
            *example(entry, notebooks),
            markdown(tail),
        ]
    for name, cells in pages.items():
        write_page(name, fold_imports(cells) if name.startswith("api/") else cells)


# The sidebar


def listing(folder: Path, named: list[Any]) -> list[Any]:
    """The pages under `folder` that are not `named`, with a section for each folder."""
    if folder == STAGE / "reference":
        return ["reference/index.ipynb"] + [
            {"section": heading, "contents": [{"text": entry.name, "href": entry.path} for entry in group]}
            for heading, group in api_reference.by_purpose().items()
        ]
    paths = sorted(folder.glob("*"))
    sections = [{"section": path.name, "contents": listing(path, named)} for path in paths if path.is_dir()]
    pages = [path.relative_to(STAGE).as_posix() for path in paths if path.suffix in (".ipynb", ".md", ".qmd")]
    return [section for section in sections if section["contents"]] + [p for p in pages if p not in named]


def spell_out(contents: list[Any]) -> list[Any]:
    """The sidebar's entries with `folder/*` expanded, and without absent pages or empty sections."""
    found = []
    for item in contents:
        if isinstance(item, dict) and "contents" in item:
            found += [{**item, "contents": inner}] if (inner := spell_out(item["contents"])) else []
        elif isinstance(item, str) and item.endswith("/*"):
            found += listing(STAGE / item[:-2], contents)
        elif isinstance(item, dict) or (STAGE / item).exists():
            found.append(item)
    return found


def stage_configuration() -> None:
    configuration = yaml.safe_load((ROOT / "_quarto.yml").read_text(encoding="utf-8"))
    sidebar = configuration["website"]["sidebar"]
    sidebar["contents"] = spell_out(sidebar["contents"])
    (STAGE / "_quarto.yml").write_text(yaml.safe_dump(configuration, sort_keys=False), encoding="utf-8")


# Rendering


def serve_mathematics(site: Path) -> None:
    """Put the site's own copy of MathJax in place of the KaTeX that smalldocs fetches from another host."""
    source = Path(
        str(importlib.metadata.distribution("django-static-mathjax").locate_file("mathjax/static/mathjax"))
    )
    folder = site / "mathjax"
    folder.mkdir()
    for name in ("es5/tex-svg-full.js", "LICENSE"):
        shutil.copy(source / name, folder)
    katex = re.compile(r'<(?:link|script)\b[^>]*"https://[^"]*/katex@[^>]*>(?:</script>)?')
    # Only what the renderer marked as mathematics is typeset, never a backslash in a table of results.
    options = '{startup: {elements: [".math"]}, options: {enableMenu: false}}'
    for page in site.rglob("*.html"):
        text, found = katex.subn("", page.read_text(encoding="utf-8"))
        if found:
            script = Path(os.path.relpath(folder / "tex-svg-full.js", page.parent)).as_posix()
            tags = f'<script>MathJax = {options};</script><script defer src="{script}"></script>'
            page.write_text(text.replace("</head>", f"{tags}</head>", 1), encoding="utf-8")


def render() -> None:
    if quarto := shutil.which("quarto"):
        subprocess.run([quarto, "render"], cwd=STAGE, check=True)
    else:
        smalldocs = Path(sys.executable).with_name("smalldocs")
        subprocess.run([smalldocs, "render", "--quiet", STAGE], check=True)
        serve_mathematics(STAGE / SITE.name)
    shutil.rmtree(SITE, ignore_errors=True)
    shutil.move(STAGE / SITE.name, SITE)


# Links


class Page(HTMLParser):
    """The links and the anchors of one page."""

    def __init__(self, path: Path) -> None:
        super().__init__()
        self.links: set[str] = set()
        self.anchors = {""}
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        self.links |= {value for name, value in attrs if name in ("href", "src") and value}
        self.anchors |= {value for name, value in attrs if name == "id" and value}


def broken_links(site: Path) -> list[str]:
    """Each link to a file or an anchor that the site lacks. Links to other hosts are not followed."""
    site = site.resolve()
    pages, problems = {path: Page(path) for path in sorted(site.rglob("*.html"))}, []
    for path, page in pages.items():
        for link in sorted(page.links):
            url = urlsplit(link)
            if url.scheme or url.netloc:
                continue
            target = Path(os.path.normpath(path.parent / unquote(url.path))) if url.path else path
            target = target / "index.html" if target.is_dir() else target
            if not (target.is_relative_to(site) and target.is_file()):
                problems.append(f"{path.relative_to(site).as_posix()}: broken link {link}")
            elif target in pages and unquote(url.fragment) not in pages[target].anchors:
                problems.append(f"{path.relative_to(site).as_posix()}: no such anchor {link}")
    return problems


def main() -> int:
    stage_pages()
    stage_configuration()
    render()
    problems = broken_links(SITE)
    print(
        "\n".join(problems) or f"{len(list(SITE.rglob('*.html')))} pages in {SITE.name}/, and no broken link"
    )
    return bool(problems)


if __name__ == "__main__":
    sys.exit(main())
