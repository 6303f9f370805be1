"""The routes of the web page, and its server. Nothing is kept between requests."""

import base64
import json
import logging
import threading
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import IO, Any
from urllib.parse import urlsplit

import waitress
from flask import Flask, Response, abort, request
from werkzeug.exceptions import HTTPException, RequestEntityTooLarge

from htrlib.data.formats.folders import save_pair
from htrlib.decoding.languages import LANGUAGES
from htrlib.errors import HtrError, check_choice, notice
from htrlib.labelling.corrections import correct_line, corrected
from htrlib.outputs.formats import FORMATS
from htrlib.outputs.pictures import to_jpeg
from htrlib.reading.documents import load_pages
from htrlib.reading.reader import Reader
from htrlib.reading.result import DOUBTFUL, Reading

MAX_UPLOAD_BYTES = 50 * 2**20
MAX_DOWNLOAD_PAGES = 100
_POLICY = "default-src 'self'; img-src 'self' data:; base-uri 'none'; form-action 'none'"
# Not guessed from the ending: on Windows the registry may call a script plain text.
_FILES = {"index.html": "text/html", "style.css": "text/css"}
_AT_ONCE = 2  # further requests wait their turn, which caps the memory
_FILES |= dict.fromkeys(("app.js", "picture.js", "storage.js"), "text/javascript")
_LOOPBACK = ("localhost", "127.0.0.1", "::1")

Corrections = dict[int, list[str | None]]


def create_app(reader: Reader, pairs: Path, loopback_only: bool = True) -> Flask:
    """Return the Flask app. `pairs` is where the lines go that a user chooses to save."""
    app = Flask(__name__, static_folder=None)
    app.config["MAX_CONTENT_LENGTH"] = MAX_UPLOAD_BYTES
    saving = threading.Lock()

    def read_pages(first: int = 1) -> Iterator[tuple[Reading, int]]:
        data, name = _upload()
        chosen = reader
        if language := request.args.get("language"):  # a name only: never a file of this machine
            check_choice("language", language, (*LANGUAGES, "none"))
            chosen = reader.in_language(language)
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
        is_ours = (
            site == "same-origin"
            if site
            else origin == request.host or "X-Htrlib" in request.headers
        )
        if request.method == "POST" and not is_ours:
            abort(403, "Other web sites may not send to this server. Use its own page.")

    @app.get("/")
    @app.get("/static/<name>")
    def page(name: str = "index.html") -> Response:
        if name not in _FILES:
            abort(404)
        return Response(
            (Path(__file__).parent / "static" / name).read_bytes(), mimetype=_FILES[name]
        )

    @app.post("/api/read")
    def read() -> dict[str, Any]:
        number = request.args.get("page", "1")
        reading, pages = next(
            read_pages(int(number) if number.isdecimal() and len(number) < 9 else 0)
        )
        answer = reading.to_dict() | ({"pages": pages} if reading.page else {})
        if "preview" in request.args:  # a browser cannot show HEIC, TIFF or PDF by itself
            jpeg = base64.b64encode(to_jpeg(reading.in_colour(), 2400)).decode()
            answer |= {"preview": f"data:image/jpeg;base64,{jpeg}", "doubtful": DOUBTFUL}
            answer["baselines"] = [line.baseline for line in reading.lines]
            answer["height"], answer["width"] = reading.image.shape
        return answer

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

        disposition = {"Content-Disposition": f"attachment; filename=reading{chosen.suffix}"}
        return Response(chosen.write(readings()), mimetype=chosen.media_type, headers=disposition)

    @app.post("/api/pairs")
    def save_pairs() -> dict[str, Any]:
        checked = []
        for number, texts in _corrections().items():
            reading, _ = next(read_pages(number))
            corrected(reading, texts)  # refuses a list of the wrong length
            lines = zip(reading.lines, texts, strict=True)
            checked += [correct_line(line, text) for line, text in lines if text]
        with saving:
            saved = [save_pair(line.picture, line.text, pairs) for line in checked if line.words]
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
        file = next(iter(request.files.values()), None)
        data, name = (_from_start(file.stream), file.filename) if file is not None else (b"", None)
    else:
        data, name = request.get_data(), None
    if not data:
        raise HtrError(f'{name or "The request"} is empty. Send a file in the form field "image".')
    return data, name or "upload"


def _from_start(stream: IO[bytes]) -> bytes:
    stream.seek(0)  # each page that is asked for reads the file again
    return stream.read()


def _corrections() -> Corrections:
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
        limit = MAX_UPLOAD_BYTES >> 20
        return {"error": f"The upload is over the limit of {limit} MB. Make it smaller."}, 413
    if isinstance(error, HTTPException):
        return {"error": str(error.description)}, error.code or 500
    if isinstance(error, OSError):
        return {"error": f"The server cannot save ({error.strerror}). Check its --pairs."}, 500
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
            app, host=host, port=port, threads=_AT_ONCE, max_request_body_size=4 * MAX_UPLOAD_BYTES
        )
    except (OSError, ValueError) as error:
        raise HtrError(
            f"Cannot listen on {host}:{port} ({error}). Choose another --port or --host."
        ) from error
    if not is_loopback:
        notice("Warning: anyone who can reach this machine can use the page. It has no password.")
    name = f"[{host}]" if ":" in host else host
    return server, f"http://{name}:{getattr(server, 'effective_port', port)}/"
