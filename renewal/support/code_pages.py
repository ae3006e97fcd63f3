"""Which legacy code page a table is in.

A table has few words beyond ASCII, often two, and detectors made for prose misjudge those about
half the time. Here the likeliest page is the one under which the words are least surprising: a
character costs the logarithm of the number of characters that are as common.
"""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from contextlib import suppress
from itertools import islice

_WORD = re.compile(rb"[A-Za-z]{0,20}[\x80-\xff][@-\xff]{0,200}")
_ACCENTED = "àáâãäåæçèéêëíîïñòóôõöøùúûüßœ"
_CYRILLIC = "оеаинтсрвлкмдпуяы", "ьгзбчйхжшюцщэфъёіїє"
# The common and the rarer letters beyond ASCII. The first page wins a tie.
_ALPHABETS = {
    "cp1252": (_ACCENTED, "ìýðþšž"),
    "cp1251": _CYRILLIC,
    "cp1250": ("áäéíóöúüýčďěňřšťůžąćęłńśźżőű", "ăâîşţôľĺŕ"),
    "cp1253": ("αοιετσνηυρπκμλςάέίόή", "ωδγχθφβξζψύώ"),
    "koi8_r": _CYRILLIC,
    "mac_roman": ("", _ACCENTED),
    "cp850": ("", _ACCENTED),
}
# The two-byte codes of the characters in everyday use, and about how many these are.
_IDEOGRAPHS = {
    "cp932": (rb"[\x81-\x83\x88-\x98].", 3300),
    "cp949": (rb"[\xa1\xa3\xb0-\xc8][\xa1-\xfe]", 2500),
    "gb18030": (rb"[\xa1\xa3\xb0-\xd7][\xa1-\xfe]", 3900),
    "euc_jp": (rb"[\xa1\xa3-\xa5\xb0-\xcf][\xa1-\xfe]", 4000),
    "cp950": (rb"[\xa1-\xc6].", 5800),
}
_SIGNS = "µμ°º²³±×·–—‘’“”€\u00a0"
_COMMON, _RARE, _ODD = math.log(20), math.log(120), math.log(5000)


def foreign_words(data: bytes) -> bytes:
    """A sample of the words beyond ASCII. Being whole words, it cuts no character in two."""
    words = dict.fromkeys(word[0] for word in islice(_WORD.finditer(data), 20_000))
    return b" ".join(islice(words, 500))


def likely_code_pages(words: bytes, expected: Sequence[str]) -> list[str]:
    """The pages that decode `words`, those first that show the most of the `expected` ones."""
    wanted = re.findall(r"[^\0-\x7f]+", " ".join(expected).casefold())
    ranks = {}
    for page in (*_ALPHABETS, *_IDEOGRAPHS):
        with suppress(UnicodeError):
            text = words.decode(page)
            surprise = sum(_surprise(word, page) for word in text.split(" "))
            ranks[page] = -sum(run in text.casefold() for run in wanted), round(surprise, 6)
    return sorted(ranks, key=ranks.__getitem__)


def _surprise(word: str, page: str) -> float:
    foreign = [character for character in word if not character.isascii()]
    total = _COMMON * (len(word) - len(foreign))
    if page in _IDEOGRAPHS:
        everyday, count = _IDEOGRAPHS[page]
        codes = [character.encode(page, "replace") for character in foreign]
        return total + sum(
            math.log(count) if re.fullmatch(everyday, code, re.DOTALL) else _ODD * len(code)
            for code in codes
        )
    common, rare = _ALPHABETS[page]
    letters = [character for character in foreign if character not in _SIGNS]
    total += _COMMON * (len(foreign) - len(letters)) + _ODD * max(
        0, len(foreign) - len(letters) - 1
    )
    # Accents are a few among plain letters, and other alphabets do not mix with those.
    plain = len(re.findall("[A-Za-z]", word))
    is_latin = "é" in common + rare
    if (len(letters) > 2 * plain) if is_latin else plain:
        return total + _ODD * len(letters)
    total += sum(
        _COMMON if c in common else _RARE if c in rare else _ODD for c in map(str.lower, letters)
    )
    capitals = sum(map(str.isupper, letters))
    return total + (0.5 * capitals if word.isupper() or word.istitle() else _ODD * capitals)
