"""Run the web page on Waitress. Flask's own server is meant for development only."""

import logging
from pathlib import Path
from typing import Any

import waitress

from htrlib.errors import HtrError, notice
from htrlib.reading.reader import Reader
from htrlib.web.app import MAX_UPLOAD_BYTES, create_app

_AT_ONCE = 2  # further requests wait their turn, which caps the memory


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
