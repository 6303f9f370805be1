"""Make a deck of slides for each notebook, from the notebook's own cells and outputs.

python teaching/make_slides.py BUILD_FOLDER [synthetic|real]

A slide is one paragraph with what it introduces, or one piece of code, or one result. The heights
here are guesses in lines of text; `slides/deck.js` shrinks what still does not fit.
"""

import argparse
import re
import shutil
from collections.abc import Iterator
from dataclasses import dataclass, field
from html import escape
from pathlib import Path

import nbformat
from links import stop_at_dead_links
from markdown_it import MarkdownIt
from mdit_py_plugins.dollarmath import dollarmath_plugin
from nbconvert.filters import strip_ansi
from pygments import highlight
from pygments.formatters import HtmlFormatter
from pygments.lexers import PythonLexer
from run_course import DATA, ROOT, about_the_data, executed
from set_url import without_url

MATHJAX = ROOT / "node_modules/mathjax/es5/tex-svg.js"
REVEAL = ROOT / "node_modules/reveal.js/dist"
ROOM, LETTERS_IN_A_LINE = 13, 80  # of one slide
CODE_LINE, MOST_CODE, MOST_OUTPUT, PICTURE = 0.6, 22, 16, 9
_FOR_RUNNING = re.compile(r"^(COURSE = |course = start\(|# How much this notebook|check\()", re.M)
_DRAWING = re.compile(r"\b(plt|axes)\.")  # the picture is shown, and not how it was drawn
_PAGE = """<!doctype html><html lang="en"><meta charset="utf-8"><title>{title}</title>
<meta name="viewport" content="width=device-width, initial-scale=1"><link rel="icon" href="data:,">
<link rel="stylesheet" href="reveal.css"><link rel="stylesheet" href="deck.css">
{body}</html>"""
_SCRIPTS = "".join(f'<script src="{name}.js"></script>' for name in ("reveal", "deck", "tex-svg"))


def _formula(tex: str, options: dict[str, bool]) -> str:
    return escape(rf"\[{tex}\]" if options["display_mode"] else rf"\({tex}\)")


MARKDOWN = MarkdownIt().enable("table").use(dollarmath_plugin, renderer=_formula)


@dataclass
class Part:
    """`leans_back` says that it belongs with the part before it, if both fit one slide."""

    html: str
    height: float
    leans_back: bool = False
    heading: bool = False


@dataclass
class Slide:
    heading: str
    parts: list[Part] = field(default_factory=list)


def text_parts(source: str) -> Iterator[Part]:
    """Yield a Markdown cell's headings, paragraphs, equations, lists and tables."""
    source = re.sub(r"\]\((\d\d_\w+)\.ipynb[^)]*\)", r"](\1.html)", without_url(source))
    source = re.sub(
        r"!?\[([^\]]*)\]\(\.\./[^)]*\)", r"\1", source
    )  # a deck has no manual beside it
    lines, before = source.splitlines(), ""
    for token in MARKDOWN.parse(source):
        if token.level or not token.map:
            continue
        block = "\n".join(lines[slice(*token.map)]).strip()
        if token.type == "heading_open":
            yield Part(MARKDOWN.renderInline(block.lstrip("# ")), 0, heading=True)
        else:
            is_new_idea = token.type == "paragraph_open" and before != "math_block"
            for number, piece in enumerate(_pieces(block, token.type)):
                yield Part(MARKDOWN.render(piece), _height(piece), not (is_new_idea or number))
        before = token.type


def _height(markdown: str) -> float:
    if markdown.startswith("$$"):
        return 3
    rows = re.split(r"\n(?=[-|]|\d+\. )", re.sub(r"\]\([^)]*\)", "", markdown))
    return sum(1.3 + len(row) // LETTERS_IN_A_LINE for row in rows)


def _pieces(block: str, kind: str) -> Iterator[str]:
    """Cut a long list or table into pieces that fit. Each piece of a table has its header."""
    rows = re.split(r"\n(?=[-|]|\d+\. )", block) if "list" in kind or "table" in kind else [block]
    header, piece = rows[: 2 * ("table" in kind)], list[str]()
    for row in rows[len(header) :]:
        if piece and _height("\n".join([*header, *piece, row])) > ROOM:
            yield "\n".join([*header, *piece])
            piece = []
        piece.append(row)
    yield "\n".join([*header, *piece])


def code_parts(cell: nbformat.NotebookNode) -> Iterator[Part]:
    """Yield a cell's code, cut at empty lines if it is long, and then each of its outputs."""
    if "raise NotImplementedError" not in cell.source and _FOR_RUNNING.search(cell.source):
        return
    pieces = [""]
    for paragraph in re.split(r"(?<=\n\n)(?!\n)", cell.source):
        if pieces[-1] and (pieces[-1] + paragraph).count("\n") >= MOST_CODE:
            pieces.append("")
        pieces[-1] += paragraph
    lines = cell.source.splitlines()
    only_draws = (
        3 * sum(bool(_DRAWING.search(line)) for line in lines) > len(lines) and cell.outputs
    )
    for number, piece in enumerate([] if only_draws else pieces):
        code = highlight(piece, PythonLexer(), HtmlFormatter())
        yield Part(code, CODE_LINE * len(piece.strip().splitlines()) + 1, not number)
    for output in () if "raise NotImplementedError" in cell.source else cell.outputs:
        data = output.get("data", {"text/plain": output.get("text", "")})
        if "image/png" in data:
            picture = f'<img alt="A result" src="data:image/png;base64,{data["image/png"]}">'
            yield Part(picture, PICTURE, True)
        elif markup := data.get("image/svg+xml") or data.get("text/html"):
            height = PICTURE if re.search("<svg|<img", markup) else 1 + 0.8 * markup.count("<tr")
            yield Part(f'<div class="output">{markup}</div>', height, True)
        elif rows := strip_ansi(data.get("text/plain", "")).strip("\n").splitlines():
            half = MOST_OUTPUT // 2
            rows = [*rows[:half], "…", *rows[-half:]] if len(rows) > MOST_OUTPUT + 1 else rows
            text = escape("\n".join(rows))
            yield Part(f'<pre class="output">{text}</pre>', 1 + CODE_LINE * len(rows), True)


def slides_of(notebook: nbformat.NotebookNode) -> list[Slide]:
    slides, follows_result = [Slide("")], False
    for cell in notebook.cells[:-1]:  # the last has the links to other notebooks
        parts = list(text_parts(cell.source) if cell.cell_type == "markdown" else code_parts(cell))
        if parts and follows_result:  # it says what to notice there, unless it opens a new idea
            parts[0].leans_back = not parts[0].html.rstrip().endswith(":</p>")
        follows_result = bool(cell.get("outputs"))
        for part in parts:
            last = slides[-1]
            fits = part.height + sum(other.height for other in last.parts) <= ROOM
            if part.heading or (last.parts and not (part.leans_back and fits)):
                slides.append(Slide(part.html if part.heading else last.heading))
            slides[-1].parts += [] if part.heading else [part]
    return [slide for slide in slides if slide.parts]


def write_decks(folder: Path, notebooks: dict[str, nbformat.NotebookNode], data: str) -> Path:
    shutil.copytree(Path(__file__).with_name("slides"), folder, dirs_exist_ok=True)
    for library in (MATHJAX, REVEAL / "reveal.js", REVEAL / "reveal.css"):
        shutil.copy(library, folder)
    with open(folder / "deck.css", "a") as style:
        style.write(HtmlFormatter().get_style_defs(".highlight"))
    links, note = [], f'<p class="note">{about_the_data(data)}</p>'
    for name, notebook in notebooks.items():
        slides = slides_of(notebook)
        title = slides[0].heading
        bodies = [f'<h1>{title}</h1>{note}<p class="note"><a href="index.html">All decks</a></p>']
        for slide in slides:
            bodies.append("".join([f"<h2>{slide.heading}</h2>", *(p.html for p in slide.parts)]))
        sections = "\n".join(f'<section><div class="fit">{body}</div></section>' for body in bodies)
        deck = f'<div class="reveal"><div class="slides">{sections}</div></div>{_SCRIPTS}'
        (folder / f"{name}.html").write_text(_PAGE.format(title=title, body=deck), encoding="utf-8")
        links.append(f'<p><a href="{name}.html">{title}</a></p>')
    index = f"<main><h1>Slides</h1>{''.join(links)}{note}</main>"
    (folder / "index.html").write_text(_PAGE.format(title="Slides", body=index), encoding="utf-8")
    return folder / "index.html"


if __name__ == "__main__":
    parser = argparse.ArgumentParser()
    parser.add_argument("build", type=Path)
    parser.add_argument("data", nargs="?", choices=DATA, default="synthetic")
    options = parser.parse_args()
    shutil.rmtree(decks := options.build / "slides", ignore_errors=True)
    index = write_decks(decks, executed(options.build, options.data), options.data)
    stop_at_dead_links(decks)
    print(index)
