"""Random texts like those that people write by hand: not only prose. Needs `pip install faker`."""

import random
import re
import string
from functools import cache
from itertools import accumulate

from faker import Faker
from wordfreq import get_frequency_dict

from htrlib.data.words import fill_in, is_unfit, random_line

LETTERS = "àáâãäçèéêëìíîïñòóôõöùúûüÿœæ"
ALPHABET = string.printable[:95] + "€£§°«»¿¡ß" + LETTERS + LETTERS.upper() + "µ¹²³½¼¾•→☐☑"
LOCALES = ("en_US", "en_GB", "fr_FR", "de_DE", "es_ES", "it_IT", "pt_BR", "nl_NL")
NUMBERS = (
    "99", "999", "9999", "99999", "999999", "99999999", "9.999", "99.999", "9,999.99", "999.999",
    "99/99/9999", "99.99.99", "2099-99-99", "9:99", "99:99", "9h99", "9pm", "9:99 am", "$9.99",
    "£99.99", "€99", "99,99 €", "£9", "99%", "99°C", "-9°", "§ 99", "No. 99", "#999", "AA99 9AA",
    "A-999", "99 kg", "999 mg", "9.9 cm", "99 + 99 = 999", "9 x 9 = 99", "(99 - 9) / 9", "9 < 99",
    "9^9 * 9", "~99", "1/9", "9th", "9+9+9", "9 9 9 9 9", "99-99", "p. 999",
)  # fmt: skip
MEASURES = (
    "9.9 mg", "0.9 mg", "0.99 g", "9,9 ml", "99.9 ml", "9.99 kg", "999 µg", "999mg", "9 mg/ml",
    "99 IU", "99.9°C", "999/99", "9,999.99", "9,99", "99.99%", "½ tab", "9½", "¼ tsp", "¾ cup",
    "9/9", "9-0-9", "9+0+9", "99 m²", "9.9 km²", "9 cm³", "999 m³", "10²", "10³", "9¹", "99²",
    "x² + 9", "a³ - b²",
)  # fmt: skip
MARKERS = "--••→→*☐☐☑☑99"  # what opens an item of a list. A 9 is any digit, in a ring
# N is a name, T a type, W a word and E an expression.
CODE = (
    "T N = E;", "N = E", "N = E;", "N += E;", "if (E > E) {", "if N == E:", "} else {", "else:",
    "while (N != E && !N) {", "for (int i = 0; i < E; i++) {", "for N in range(E):", "return E;",
    "return E", "def N(N, N):", "public static T N(T[] N) {", 'print("W W", N)', "N.N(E);",
    'System.out.println("W" + N);', "#include <N.h>", "import N", "// W W W", "# W W", "/* W */",
    "N = [E, E]", "N = {'W': E}", 'printf("%d\\n", N);', "elif N <= E or N:", "class N(N):",
    "T N = new N<>();", "N || N", "cout << N << endl;", "SELECT * FROM N WHERE N = E;", "`N`",
    "}", "N->N = NULL;", "C:\\W\\W", "@N", "N ? E : E", "N | N ^ ~N",
)  # fmt: skip


@cache
def _faker(locale: str) -> Faker:
    fake = Faker(locale)
    # Italy's cities come in another order in each process, which would stop a resume.
    for provider in fake.providers:
        if hasattr(provider, "cities"):
            provider.cities = sorted(provider.cities)
    return fake


@cache
def _vocabulary(language: str) -> tuple[list[str], list[float]]:
    counts = get_frequency_dict(language, "small")
    words = [w for w in counts if w.isalpha() and set(w) <= set(ALPHABET) and not is_unfit(w)]
    # Flattened, and with more of the accents, which the real lines have few of.
    weights = (counts[word] ** 0.6 * (1 if word.isascii() else 3) for word in words)
    return words, list(accumulate(weights))


def words(rng: random.Random, language: str, count: int) -> list[str]:
    vocabulary, weights = _vocabulary(language)
    return rng.choices(vocabulary, cum_weights=weights, k=count)


def prose(rng: random.Random) -> str:
    language = rng.choice(LOCALES)[:2]
    if language == "en":
        return random_line(rng, rng.randint(1, 5))
    forms = ["{}"] * 30 + ["{},", "{}.", "l'{}", "{}:", "({})", "{}-"]
    forms += {"es": ["¿{}?", "¡{}!"], "fr": ["«{}»", "d'{}"]}.get(language, [])
    chosen = words(rng, language, rng.randint(1, 4))
    cased = [word.capitalize() if rng.random() < 0.25 else word for word in chosen]
    return " ".join(rng.choice(forms).format(word) for word in cased)


def sentence(rng: random.Random) -> str:
    """Return common words with many commas and full stops, neither of which the words foretell."""
    language, count = rng.choice(["en"] * 8 + [*LOCALES])[:2], rng.randint(2, 6)
    forms = ["{}"] * 14 + ["{},"] * 4 + ["{}."] * 3 + [rng.choice(["{};", "{}:", "{}!", '"{}"'])]
    common = _vocabulary(language)[0][:400]
    chosen = [rng.choice([word, rng.choice(common)]) for word in words(rng, language, count)]
    cased = [word.capitalize() if rng.random() < 0.15 else word for word in chosen]
    return " ".join(rng.choice(forms).format(word) for word in cased)


def with_signs(rng: random.Random) -> str:
    """Return a `sentence` with a sign that real lines have too few of."""
    forms = ["€99", "€9.99", "99 €", "£99", "£9.99", "$99", "9°", "§9", "9%", "&", "@", "#9", "E9"]
    parts = sentence(rng).split()[-3:]
    parts.insert(rng.randrange(len(parts)), fill_in(rng.choice(forms), rng))
    if parts[-1][-1].isalpha():  # at the end of a line, only its shape tells a comma from a stop
        parts[-1] += rng.choice(["", ",", ",", "."])
    return " ".join(parts)


def made_up(rng: random.Random) -> str:
    """Return a name or two that no dictionary has, so that the reader must look at every letter."""

    def name() -> str:
        pieces = [words(rng, rng.choice(LOCALES)[:2], 1)[0] for _ in range(rng.randint(2, 3))]
        starts = [0, *(rng.randrange(len(piece)) for piece in pieces[1:])]
        letters = [*"".join(piece[at : at + 3] for piece, at in zip(pieces, starts, strict=True))]
        for _ in range(rng.randrange(4)):  # x, z and q are too rare in words to be learnt from them
            letters[rng.randrange(len(letters))] = rng.choice(string.ascii_lowercase)
        return "".join(letters).capitalize() if rng.random() < 0.5 else "".join(letters)

    return " ".join(name() for _ in range(rng.choice([1, 1, 2])))


def personal(rng: random.Random) -> str:
    fake = _faker(rng.choice(LOCALES))
    fake.seed_instance(rng.getrandbits(32))
    # Not Faker's dates: they depend on the day, and a run resumes only with the same data.
    kinds = ["name", "name", "last_name", "street_address", "city", "postcode", "phone_number"]
    kinds += ["free_email", "company_email", "url", "domain_name"]
    return str(getattr(fake, rng.choice(kinds))())


def code(rng: random.Random) -> str:
    def name() -> str:
        first, second = words(rng, "en", 2)
        short = rng.choice(["i", "j", "n", "x", "y", "a", "arr", "str", "len", "sum", "num", "tmp"])
        return rng.choice([short, short, first, f"{first}_{second}", first + second.capitalize()])

    def part(match: re.Match[str]) -> str:
        if match[0] == "E":
            forms = ["9", "99", "0", "N", "N[N]", "N(N)", "N + 9", "N % 9", "N * N", "N - 1", "N.N"]
            return re.sub(r"N", part, fill_in(rng.choice(forms), rng))
        types = ["int", "float", "String", "char", "void", "boolean", "double"]
        return {"N": name(), "T": rng.choice(types), "W": words(rng, "en", 1)[0]}[match[0]]

    return re.sub(r"(?<![A-Z])[NTWE](?![A-Z])", part, rng.choice(CODE))


def number(rng: random.Random) -> str:
    return fill_in(rng.choice(NUMBERS), rng)


def listed(rng: random.Random) -> str:
    mark = rng.choice(
        ["9.", "9)", "(9)", "-", "*", "a)", "b.", "ii.", "->", "=>", "9x", "Q9:", "[ ]"]
    )
    return f"{fill_in(mark, rng)} {prose(rng)}" + rng.choice(["", "", f" {number(rng)}"])


def dose(rng: random.Random) -> str:
    """Return a measure, as notes and prescriptions have them: alone, or after a name."""
    measure = fill_in(rng.choice(MEASURES), rng)
    return rng.choice([measure, f"{made_up(rng)} {measure}", f"{measure} {words(rng, 'en', 1)[0]}"])


def random_text(rng: random.Random) -> str:
    """Return a text of at most 45 characters, all of them in `ALPHABET`."""
    while True:
        kinds = [prose, personal, made_up, code, number, listed]
        kind = rng.choices(kinds, [24, 17, 22, 12, 16, 9])[0]
        text = " ".join(kind(rng).split())
        text = text.upper() if kind is not code and rng.random() < 0.2 else text
        if len(text) <= 45 and set(text) <= set(ALPHABET):
            return text
