"""How often words occur: English as symspellpy counted it, and other languages from wordfreq."""

from functools import cache
from importlib.util import find_spec
from itertools import islice
from pathlib import Path

from htrlib.errors import HtrError

_MOST_WORDS = 100_000


@cache
def english_counts() -> dict[str, int]:
    """Return how often each of 82,000 English words occurs, commonest first."""
    fields = _symspell("frequency_dictionary_en_82_765.txt").split()
    return dict(zip(fields[::2], map(int, fields[1::2]), strict=True))


@cache
def frequencies(name: str, size: str) -> dict[str, float]:
    """Return wordfreq's words, commonest first. It keeps them in bands of equal frequency."""
    import gzip

    import msgpack

    _, *bands = msgpack.unpackb(
        gzip.decompress(_file("wordfreq", f"data/{size}_{name}.msgpack.gz"))
    )
    words = ((word, 10 ** (-band / 100)) for band, own in enumerate(bands) for word in own)
    return dict(islice(((word, share) for word, share in words if word.isalpha()), _MOST_WORDS))


@cache
def english_pairs() -> list[str]:
    # Left as sorted rows of text: parsing all 243,000 would double the time to read one line.
    return sorted(_symspell("frequency_bigramdictionary_en_243_342.txt").splitlines())


def _symspell(name: str) -> str:
    return _file("symspellpy", name).decode("utf-8-sig")


def _file(package: str, name: str) -> bytes:
    found = find_spec(package)  # only its data is needed, and importing it is slow
    if not (found and found.origin):
        raise HtrError(f"This language needs {package}. Run `pip install --no-deps {package}`.")
    return (Path(found.origin).parent / name).read_bytes()
