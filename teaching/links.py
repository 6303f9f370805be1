"""Find the dead links in a folder of built pages. Links to other sites are not followed."""

import sys
from collections.abc import Iterator
from pathlib import Path
from urllib.parse import unquote, urlsplit

from bs4 import BeautifulSoup


def dead_links(folder: Path) -> Iterator[str]:
    """Yield each link, picture or script that leads to no file, or to no heading in its file."""
    folder = folder.resolve()
    pages = {
        path: BeautifulSoup(path.read_bytes(), "html.parser") for path in folder.rglob("*.html")
    }
    places = {path: {tag["id"] for tag in page.select("[id]")} for path, page in pages.items()}
    for path, page in pages.items():
        for tag in page.select("a[href], link[href], [src]"):
            link = urlsplit(tag.get("href", tag.get("src")))
            if link.scheme or link.netloc:
                continue
            target = (path.parent / unquote(link.path)).resolve() if link.path else path
            target = target / "index.html" if target.is_dir() else target
            has_place = not link.fragment or unquote(link.fragment) in places.get(target, ())
            if not (target.is_file() and target.is_relative_to(folder) and has_place):
                yield f"{path.relative_to(folder)}: dead link to {link.geturl()}"


def stop_at_dead_links(folder: Path) -> None:
    if dead := sorted(set(dead_links(folder))):
        sys.exit("\n".join(dead))
