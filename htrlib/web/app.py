"""The routes of the web page, and its server. Nothing is kept between requests."""

import io
import json
import logging
import re
import shlex
import threading
import time
import zipfile
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

import waitress
from flask import Flask, Response, abort, request, send_from_directory
from werkzeug.exceptions import HTTPException, RequestEntityTooLarge

from htrlib.data.formats.label_files import decode_text
from htrlib.data.formats.whole_images import save_pair
from htrlib.decoding.languages import LANGUAGES
from htrlib.decoding.lexicon import Lexicon, read_entries
from htrlib.errors import HtrError, check_choice, notice
from htrlib.labelling.transcripts import corrected
from htrlib.models.catalog import CATALOG
from htrlib.outputs.formats import FORMATS
from htrlib.pixels import load_pages
from htrlib.reading.reader import Reader
from htrlib.reading.result import Line, Reading
from htrlib.text import clean_text
from htrlib.web.document import (
    MAX_DOWNLOAD_PAGES,
    MAX_UPLOAD_BYTES,
    STATIC,
    for_the_page,
    page_settings,
    readings_of,
    ticked_pairs,
)

_FILES_OF_A_DOCUMENT = 4  # times the upload limit, for all of them together
_POLICY = "default-src 'self'; img-src 'self' data: blob:; base-uri 'none'; form-action 'none'"
# Not guessed from the ending: on Windows the registry may call a script plain text.
_TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript"}
_JSON_PARTS = ("entries", "pages", "withdrawn")
_AT_ONCE = 2  # further requests wait their turn, which caps the memory
_LOOPBACK = ("localhost", "127.0.0.1", "::1")


def create_app(reader: Reader, pairs: Path, loopback_only: bool = True) -> Flask:
    """Return the Flask app. `pairs` is where the lines go that a user chooses to save."""
    app = Flask(__name__, static_folder=None)
    app.config["MAX_CONTENT_LENGTH"] = MAX_UPLOAD_BYTES
    saving = threading.Lock()

    def read_pages(first: int = 1) -> Iterator[tuple[Reading, int]]:
        data, name = _upload()
        chosen, language = reader, request.args.get("language")
        if "entries" in request.files:
            chosen = reader.with_words(lexicon=list(map(str, _json_list("entries"))))
        elif language:  # a name only: never a file of this machine
            check_choice("language", language, (*LANGUAGES, "none"))
            chosen = reader.with_words(language=language)
        for scan in load_pages(data, name, first, chosen.darkens_colours):
            reading = chosen.read(scan.grey, request.args.get("level", "auto"))
            yield replace(reading, path=name, page=scan.number, source=data), scan.pages

    @app.before_request
    def refuse_other_sites() -> None:
        # Any page that the user has open may send to this address, or point its own name at it.
        if loopback_only and urlsplit(f"//{request.host}").hostname not in _LOOPBACK:
            abort(403, "This server answers to localhost only. Start it with --host for others.")
        site = request.headers.get("Sec-Fetch-Site")
        origin = urlsplit(request.origin).netloc if request.origin else request.host
        # A proxy changes the host, and may drop the browser's own word on the site. So our page
        # sends a header, which a browser lets no other site add without asking us first.
        seems_ours = origin == request.host or "X-Htrlib" in request.headers
        is_ours = site == "same-origin" if site else seems_ours
        if request.method == "POST" and not is_ours:
            abort(403, "Other web sites may not send to this server. Use its own page.")

    @app.get("/")
    @app.get("/static/<path:name>")
    def page(name: str = "index.html") -> Response:
        return send_from_directory(STATIC, name, mimetype=_TYPES.get(Path(name).suffix))

    @app.get("/settings.json")
    def settings() -> dict[str, Any]:
        return page_settings(reader)

    @app.post("/api/read")
    def read() -> dict[str, Any]:
        number = request.args.get("page", "1")
        reading, pages = next(
            read_pages(int(number) if number.isdecimal() and len(number) < 9 else 0)
        )
        answer = for_the_page(reading) if "preview" in request.args else reading.to_dict()
        return answer | ({"pages": pages} if reading.page else {})

    @app.post("/api/lexicon")
    def read_lexicon() -> dict[str, Any]:
        data, name = _upload()
        entries = list(filter(str.strip, read_entries(decode_text(data, name), name)))
        unspellable = Lexicon(entries, reader.model.description.alphabet).unspellable
        return {"entries": entries, "unspellable": unspellable}

    @app.post("/api/document/<format>")
    def write_document(format: str) -> Response:
        check_choice("format", format, FORMATS)
        request.max_content_length = _FILES_OF_A_DOCUMENT * MAX_UPLOAD_BYTES
        pages, chosen = _json_list("pages"), FORMATS[format]
        readings = readings_of(pages, {key: file.read() for key, file in request.files.items()})
        if format not in ("page", "overlay") or len(pages) == 1:
            return _attachment(chosen.write(readings), chosen.suffix, chosen.media_type)
        with zipfile.ZipFile(stream := io.BytesIO(), "w") as archive:  # a file for each page
            for number, reading in enumerate(readings, start=1):
                archive.writestr(f"page-{number:03d}{chosen.suffix}", chosen.write([reading]))
        return _attachment(stream.getvalue(), ".zip", "application/zip")

    @app.post("/api/ticked")
    def save_ticked() -> dict[str, Any]:
        withdrawn, ticked = _json_list("withdrawn"), []
        for page in _json_list("pages"):
            ticked += ticked_pairs(page, _upload()[0])
        with saving:
            for name in filter(re.compile(r"line-[0-9a-f]{12}").fullmatch, map(str, withdrawn)):
                for suffix in (".gt.txt", ".png"):
                    (pairs / f"{name}{suffix}").unlink(missing_ok=True)
            names = [Path(save_pair(picture, text, pairs).name).stem for picture, text in ticked]
        return {"names": names, "folder": str(pairs), "command": _training_command(reader, pairs)}

    @app.post("/api/download/<format>")
    def download(format: str) -> Response:
        check_choice("format", format, FORMATS)
        corrections, chosen = _corrections(), FORMATS[format]

        def readings() -> Iterator[Reading]:
            for reading, pages in read_pages():
                if pages > MAX_DOWNLOAD_PAGES:
                    raise HtrError(f"The limit here is {MAX_DOWNLOAD_PAGES} pages. Use `htr read`.")
                texts = corrections.get(reading.page or 1)
                yield reading if texts is None else corrected(reading, texts)

        return _attachment(chosen.write(readings()), chosen.suffix, chosen.media_type)

    @app.post("/api/pairs")
    def save_pairs() -> dict[str, Any]:
        checked: list[Line] = []
        for number, texts in _corrections().items():
            reading, _ = next(read_pages(number))
            checked += corrected(reading, [text or "" for text in texts]).lines
        with saving:
            saved = [save_pair(line.picture, clean_text(line.text), pairs) for line in checked]
        return {"saved": len(saved), "folder": str(pairs)}

    @app.after_request
    def add_headers(response: Response) -> Response:
        response.headers["Content-Security-Policy"] = _POLICY
        response.headers["X-Content-Type-Options"] = "nosniff"
        return response

    for kind in (HtrError, HTTPException, OSError):
        app.register_error_handler(kind, _error)
    return app


def _upload() -> tuple[bytes, str]:
    """Return the file of a form, or else the whole body, and its name."""
    if request.mimetype == "multipart/form-data":
        files = (file for key, file in request.files.items() if key not in _JSON_PARTS)
        if (file := next(files, None)) is not None:
            file.seek(0)  # each page that is asked for reads the file again
        data, name = (b"", None) if file is None else (file.read(), file.filename)
    else:
        data, name = request.get_data(), None
    if not data:
        raise HtrError(f'{name or "The request"} is empty. Send a file in the form field "image".')
    return data, name or "upload"


def _json_list(part: str) -> list[Any]:
    with suppress(KeyError, ValueError, RecursionError):
        if isinstance(listed := json.load(request.files[part].stream), list):
            return listed
    raise HtrError(f'"{part}" must be a file with a list in JSON.')


def _attachment(data: bytes, suffix: str, media_type: str) -> Response:
    disposition = {"Content-Disposition": f"attachment; filename=reading{suffix}"}
    return Response(data, mimetype=media_type, headers=disposition)


def _training_command(reader: Reader, pairs: Path) -> str:
    """Return the command that fine-tunes the served model, or if that cannot be, the shipped."""
    model, start = reader.model.description.model, reader.source
    if not (start and reader.uses_ctc and model in CATALOG) or start.lower().endswith(".onnx"):
        model = start = "line-reader"
    run = time.strftime("checkpoints/my-hand-%m%d-%H%M")  # a run cannot go on with other data
    paths = ["--from", start, "--data", str(pairs.absolute()), "--run", run]
    return shlex.join(["htr", "train", model, *paths, "--minutes", "2"])


def _corrections() -> dict[int, list[str | None]]:
    try:
        pages = json.loads(request.form.get("corrections", "{}"))
        if all(
            type(texts) is list and all(isinstance(text, str | None) for text in texts)
            for texts in pages.values()
        ):
            return {int(number): texts for number, texts in pages.items()}
    except (ValueError, AttributeError, RecursionError):
        pass
    raise HtrError('"corrections" must be JSON such as {"1": ["first line", null]}.')


def _error(error: Exception) -> tuple[dict[str, str], int]:
    if isinstance(error, RequestEntityTooLarge):
        limit = (request.max_content_length or 0) >> 20
        return {"error": f"The upload is over the limit of {limit} MB. Make it smaller."}, 413
    if isinstance(error, HTTPException):
        return {"error": str(error.description)}, error.code or 500
    if isinstance(error, OSError):
        return {"error": f"The server cannot save the lines: {error.strerror}."}, 500
    return {"error": str(error)}, 400


def make_server(
    reader: Reader, pairs: Path, host: str = "127.0.0.1", port: int = 0, proxied: bool = False
) -> tuple[Any, str]:
    """Return a server that listens but waits for `.run()`, and its address.

    proxied: it is reached through another name than localhost, as on Colab.
    """
    host = "127.0.0.1" if host == "localhost" else host
    is_loopback = host in ("127.0.0.1", "::1")
    app = create_app(reader, pairs.expanduser(), loopback_only=is_loopback and not proxied)
    logging.getLogger("waitress.queue").setLevel(logging.ERROR)
    if not 0 <= port < 2**16:
        raise HtrError(f"There is no port {port}. Choose one from 0 to 65535.")
    try:
        # Above the app's own limit, whose message is clearer.
        server = waitress.create_server(
            app, host=host, port=port, threads=_AT_ONCE, max_request_body_size=8 * MAX_UPLOAD_BYTES
        )
    except (OSError, ValueError) as error:
        raise HtrError(
            f"Cannot listen on {host}:{port} ({error}). Choose another --port or --host."
        ) from error
    if not is_loopback:
        notice("Warning: anyone who can reach this machine can use the page. It has no password.")
    name = f"[{host}]" if ":" in host else host
    return server, f"http://{name}:{getattr(server, 'effective_port', port)}/"
