"""Text from bytes in any common encoding."""

import codecs
import re
import unicodedata

_BLOCK = 2**22
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_WESTERN = ("cp1252", "cp1250", "cp1254", "mac_roman", "cp850")
_OTHER_SCRIPTS = (
    *("cp932", "gb18030", "cp949", "cp950", "euc_jp"),
    *("cp1251", "koi8_r", "cp866", "cp1253", "cp1256", "cp1255", "cp874"),
)


def decode(data: bytes) -> str:
    """Text from bytes, without a byte-order mark."""
    return data.decode(find_encoding(data), errors="replace").removeprefix("\ufeff")


def find_encoding(data: bytes) -> str:
    """The encoding: certain if its name starts with "utf", and otherwise the likeliest."""
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    start = data[:4096]
    if start.count(0) > len(start) / 5:
        return "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
    if data.isascii() or data.startswith(codecs.BOM_UTF8) or _is_utf8(data):
        return "utf-8"
    return "utf-8" if _is_damaged_utf8(data) else _code_page(data)


def _is_utf8(data: bytes) -> bool:
    decoder = codecs.getincrementaldecoder("utf-8")()
    try:
        for start in range(0, len(data), _BLOCK):
            decoder.decode(data[start : start + _BLOCK], final=start + _BLOCK >= len(data))
    except UnicodeDecodeError:
        return False
    return True


def _is_damaged_utf8(data: bytes) -> bool:
    """Whether this is UTF-8 with a few stray bytes. Text in a code page has more bad than good."""
    text = data[: 4 * _BLOCK].decode(errors="replace")
    bad = text.count("\ufffd")
    return len(text) - len(text.encode("ascii", "ignore")) - bad > 2 * bad > 0


def _code_page(data: bytes) -> str:
    """The likeliest legacy encoding, judged by the cells that are not ASCII.

    A table is nearly all digits, so a detector that is given the whole file sees too little text.
    """
    cells: dict[bytes, None] = {}
    for start in range(0, len(data), _BLOCK):
        if len(cells) < 500 and not (block := data[start : start + _BLOCK]).isascii():
            lines = b"\n".join(line for line in block.splitlines() if not line.isascii())
            found = dict.fromkeys(re.split(rb'[\n\t,;"]', lines))
            cells |= {cell[:400]: None for cell in found if not cell.isascii()}
    sample = b" ".join(list(cells)[:500])
    oddities = {page: _oddities(sample.decode(page, "replace")) for page in _WESTERN}
    western = min(oddities, key=oddities.__getitem__)
    high = sum(byte > 127 for byte in sample)
    if oddities[western] <= high / 5:
        return western
    scores = {page: _script_score(sample.decode(page, "replace"), page) for page in _OTHER_SCRIPTS}
    best = [page for page in scores if scores[page] >= max(scores.values()) - 0.02]
    if len(best) > 1:
        from charset_normalizer import from_bytes

        guess = from_bytes(sample, cp_isolation=best, threshold=1.0).best()
        if guess and guess.coherence > 0:
            return str(guess.encoding)
    return best[0]


def _oddities(text: str) -> int:
    """A count of the characters that are out of place in any language with Latin letters."""
    symbols = sum(not (c.isascii() or c.isalpha() or c in "°²³·’‘–—´“”\xa0±©…") for c in text)
    rare = len(
        re.findall("[ðþýÐÞÝƒ]|[a-z][À-Þ]|[a-zA-Z][²³][a-z]{2}|[a-z][‘“”…´]|[a-z][–—][a-z]", text)
    )
    runs = sum(len(run) for run in re.findall(r"[^\x00-\x7f]{3,}|\b[^\x00-\x7f]{2}\b", text))
    return symbols + rare + runs


def _script_score(text: str, page: str) -> float:
    """The share of the letters that are everyday ones in the code page's language."""
    letters = [c for c in text if not c.isascii()]
    # The national standards put their everyday characters in one block of codes.
    common = {
        "cp932": (b"\x81\x40", b"\x98\x72"),
        "gb18030": (b"\xb0\xa1", b"\xd7\xf9"),
        "cp949": (b"\xb0\xa1", b"\xc8\xfe"),
        "cp950": (b"\xa4\x40", b"\xc6\x7e"),
        "euc_jp": (b"\xb0\xa1", b"\xcf\xd3"),
    }
    if page in common:
        low, high = common[page]
        codes = [c.encode(page, "replace") for c in letters]
        good = sum(
            (len(code) == 2 and low <= code <= high and (page == "cp932" or code[1] >= low[1]))
            or unicodedata.normalize("NFKC", c)[0] in "°()/%m:"
            or (page == "euc_jp" and "ぁ" <= c <= "ヶ")
            for c, code in zip(letters, codes, strict=True)
        )
        # Korean text also scores fully as Chinese or Japanese, whose blocks of codes contain
        # Korean's, but not the reverse. So Korean wins a tie.
        return good / max(len(letters), 1) + (0.03 if page == "cp949" else 0)
    runs = re.findall(r"[^\x00-\x7f]+", text)
    cased = [run for run in runs if run.isalpha() and run[1:] in (run[1:].lower(), run[1:].upper())]
    good = sum(len(run) for run in cased if not (run[0].islower() and run[1:].isupper()))
    return good / max(len(letters), 1) - (0.03 if page in ("cp1256", "cp1255", "cp874") else 0)
