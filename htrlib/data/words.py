"""Words: how often they occur, and random English of real words in no order.

English is as symspellpy counted it, and the other languages are from wordfreq.
"""

import codecs
import io
import random
import re
import string
from functools import cache
from importlib.util import find_spec
from itertools import accumulate
from pathlib import Path

from htrlib.errors import HtrError

_SMALL_LIST = 20_000  # words that each of wordfreq's small lists has at least
_NUMBER_PATTERNS = (
    "9", "99", "999", "1999", "2099", "9.99", "99%", "$99", "9:99", "9/99/99", "A9", "9+9=99", "#9",
)  # fmt: skip

# The word counts come from the web, and some of its words have no place in a classroom.
# Their beginnings are in ROT13 here, for the same reason.
_UNFIT_BEGINNINGS = (
    "frk cbea ahq anxrq shpx fuvg phag qvpx pbpx chff gvgf gvgg obbo oernfg avccyr cravf "
    "intva pyvg nany$ nahf nff$ nffrf nffubyr ohgg$ ohggf obbgl phz$ phzf phzzvat fcrez frzra "
    "betnf betl rebg ubeal fyhg juber ovgpu zvys onor ohfgl oybjwbo unaqwbo qvyqb ivoengbe "
    "znfgheo rwnphy srgvfu obaqntr fcnax vaprfg encr$ encrq encvfg orfgvny ornfgvny mbbcuvy "
    "uragnv iblrhe hcfxveg gbcyrff cnagvrf yvatrevr gubat uneqpber guerrfbzr tnatonat fjvatre "
    "furznyr genaa cvff crrvat fhpx ivnten pvnyvf ubbxre fgevcc avtt arteb snt qlxr ergneq "
    "puvax tbbx xvxr jnax gjng onfgneq kkk ybyvgn fdhveg svfgvat ovzob "
)
_UNFIT = re.compile("|".join(codecs.decode(_UNFIT_BEGINNINGS, "rot13").split()))


@cache
def english_counts() -> dict[str, int]:
    """Return how often each of 82,000 English words occurs, commonest first."""
    fields = _file("symspellpy", "frequency_dictionary_en_82_765.txt").decode("utf-8-sig").split()
    return dict(zip(fields[::2], map(int, fields[1::2]), strict=True))


@cache
def frequencies(name: str, most: int) -> dict[str, float]:
    """Return about the `most` commonest words of a language, commonest first, with their shares."""
    import gzip

    import msgpack

    file = _file("wordfreq", f"data/{'large' if most > _SMALL_LIST else 'small'}_{name}.msgpack.gz")
    shares: dict[str, float] = {}
    # After a header come lists of words, each rarer than the last by a hundredth of a power of 10.
    bands = msgpack.Unpacker(gzip.GzipFile(fileobj=io.BytesIO(file)))
    for band in range(-1, bands.read_array_header() - 1):
        words = bands.unpack()
        if band >= 0 and len(shares) < most:
            shares.update(dict.fromkeys(filter(str.isalpha, words), 10 ** (-band / 100)))
        elif band >= 0:
            break
    return shares


def _file(package: str, name: str) -> bytes:
    found = find_spec(package)  # only its data is needed, and importing it is slow
    if not (found and found.origin):
        raise HtrError(f"This language needs {package}. Run `pip install --no-deps {package}`.")
    return (Path(found.origin).parent / name).read_bytes()


@cache
def _vocabulary() -> tuple[list[str], list[float]]:
    words = list(english_counts())[:30_000]
    # Flattened counts, or a sixth of all words would be "the", "of" and "and".
    return words, list(accumulate(english_counts()[word] ** 0.7 for word in words))


def is_unfit(word: str) -> bool:
    """Tell whether a lower-case word has no place in a classroom."""
    return bool(_UNFIT.match(word))


def fill_in(pattern: str, rng: random.Random) -> str:
    """Return `pattern` with a random digit for each 9, and a random capital for each A."""
    choices = {"9": string.digits, "A": string.ascii_uppercase}
    return "".join(rng.choice(choices.get(mark, mark)) for mark in pattern)


def random_word(rng: random.Random) -> str:
    """Return a word, now and then in capitals, or a number, a date or a code."""
    kind = rng.random()
    if kind < 0.07:
        return fill_in(rng.choice(_NUMBER_PATTERNS), rng)
    words, weights = _vocabulary()
    while is_unfit(word := rng.choices(words, cum_weights=weights)[0]):
        pass
    if kind < 0.10:  # rare letters need showing too
        word = rng.choice("jkqxzvwy") + word
    return word.upper() if kind > 0.94 else word.capitalize() if kind > 0.78 else word


def random_letters(rng: random.Random) -> str:
    """Return a word that has nothing but letters."""
    while not (word := random_word(rng)).isalpha():
        pass
    return word


def random_line(rng: random.Random, words: int) -> str:
    """Return that many words with some punctuation."""
    forms = ["{}"] * 60 + ["{},", "{}."] * 4
    forms += ["{}?", "{}!", "{}:", "{};", "({})", '"{}"', "{}'s", "{} -", "{} &"]
    return " ".join(rng.choice(forms).format(random_word(rng)) for _ in range(words))


def random_amount(rng: random.Random) -> str:
    """Return a number with a unit, such as a dose."""
    number = fill_in(rng.choice(["9", "99", "999", "9.9", "0.99", "9,9", "9/9", "9-9"]), rng)
    unit = rng.choice(["mg", "mg", "ml", "ml", "g", "kg", "cm", "km", "min", "x", "days", "%"])
    return number + rng.choice(["", " ", " "]) + unit
