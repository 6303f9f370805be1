"""The web page inside a notebook, and a student's own file."""

import threading
from pathlib import Path
from typing import Any

from IPython.display import IFrame, display

from htrlib.data.kaggle import on_colab
from htrlib.errors import HtrError
from htrlib.reading.model import ModelLike
from htrlib.reading.reader import Reader, read
from htrlib.reading.result import Reading
from htrlib.web.app import make_server


def show_web_page(
    model: ModelLike = "line-reader", pairs: str | Path = "corrections", **options: Any
) -> str:
    """Serve the page until the kernel ends, show it below the cell, and return its address.

    options: `lexicon`, `language`, `decoder` and `finder`, as for `htrlib.read`.
    """
    server, url = make_server(Reader(model, **options), Path(pairs), proxied=on_colab())
    threading.Thread(target=server.run, daemon=True).start()
    if on_colab():
        from google.colab import output

        output.serve_kernel_port_as_iframe(int(server.effective_port), height=720)
    else:
        display(IFrame(url, "100%", 720))
    return url


def own_file(choice: str) -> Path | None:
    """Return the file that `choice` names, or None for "". On Colab, "upload" asks for one."""
    if choice == "upload" and on_colab():
        from google.colab import files

        choice = next(iter(files.upload()), "")
    if choice and not Path(choice).expanduser().is_file():
        raise HtrError(f"{choice}: no such file. Give the path of your photo.")
    return Path(choice).expanduser() if choice else None


def read_photo(choice: str = "upload", model: ModelLike = "line-reader") -> Reading:
    """Read a photo with no server. `choice` is its path, or on Colab "upload" to be asked."""
    if (path := own_file(choice)) is None:
        raise HtrError("No photo was chosen. Run the cell again, and choose one.")
    return read(path, model)
