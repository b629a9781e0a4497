"""Text for a stream that is not UTF-8. On Windows, redirected output and new files are cp1252, which has no π."""

import locale
import re
import sys

_LETTERS = {"α": "alpha", "β": "beta", "δ": "delta", "θ": "theta", "λ": "lambda", "π": "pi", "ρ": "rho"}
_LETTERS |= {"σ": "sigma", "χ": "chi", "Λ": "Lambda"}
_SIGNS = {"−": "-", "≥": ">=", "≤": "<=", "≈": "~", "→": "->", "◊": "*", "₀": "0", "₁": "1", "₂": "2"}
_SIGNS |= {"²": "2", "–": "-", "…": "...", "÷": "/", "×": "x", "±": "+/-"}
_NAMES = _LETTERS | _SIGNS
# A letter beside another Greek one is part of a word, perhaps the name of a region, and no symbol.
_SYMBOL = re.compile(rf"(?<![\u0370-\u03ff])[{''.join(_LETTERS)}](?![\u0370-\u03ff])|[{''.join(_SIGNS)}]")


def output_encoding() -> str:
    return getattr(sys.stdout, "encoding", None) or "utf-8"


def holds(text: str, encoding: str) -> bool:
    try:
        text.encode(encoding)
    except UnicodeEncodeError:
        return False
    return True


def spelled(text: str, *encodings: str) -> str:
    """With names for the symbols that an encoding lacks, as in `pi`. Nothing is lost.

    The default is those of standard output and of a file that Python opens, which is where a summary goes.
    """
    if text.isascii():
        return text
    encodings = encodings or (output_encoding(), locale.getpreferredencoding(False))
    return _SYMBOL.sub(lambda x: x[0] if all(holds(x[0], each) for each in encodings) else _NAMES[x[0]], text)


def for_output(text: str, encoding: str | None = None) -> str:
    """Text that `print` can write. Symbols are spelled, and any other letter that it lacks is escaped."""
    encoding = encoding or output_encoding()
    return spelled(text, encoding).encode(encoding, "backslashreplace").decode(encoding)
