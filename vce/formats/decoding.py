"""Decodes bytes to text. Only station names depend on the code page, and a guess at it is always announced."""

import codecs
import locale
import re

from vce.notices import Notice, VceError, listing, notice, refusal

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# A few names are too little for statistics, but their letters must all come from one language.
_ALPHABETS = {
    "cp1252": ("äöüß", "àâæçéèêëîïôœùûü", "áéíóúüñ", "ãõáàâéêíóôúç", "åäöé", "æøåé", "àèéìòù", "áðéíóúýþæö"),
    "cp1250": ("áäčďéíĺľňóôŕšťúýž", "áčďéěíňóřšťúůýž", "ąćęłńóśźż", "áéíóöőúüű", "ăâîşţ", "čćđšž"),
    "cp1254": ("çğıöşüâi̇",),
    "cp1257": ("ąčęėįšųūž", "āčēģīķļņšūž", "äöõüšž"),
}
_OTHER_SCRIPTS = ["cp1251", "cp1253", "gb18030", "cp932", "cp949", "big5", "cp1255", "cp1256", "cp866"]
_SYMBOLS = "°²±µº–—’‘“”„´€\xa0"


def decode(content: bytes, name: str, encoding: str | None = None) -> tuple[str, Notice | None]:
    """Return the text, with a warning if the code page had to be guessed."""
    marked = next((codec for mark, codec in _BYTE_ORDER_MARKS if content.startswith(mark)), None) or _unmarked_utf16(
        content
    )
    note = None
    try:
        text = content.decode(marked or "utf-8")
    except UnicodeDecodeError as error:
        if marked or (not encoding and _is_mostly_utf8(content)):
            raise _undecodable(content, error, name, marked or "utf-8") from None
        text, note = _decode_code_page(content, name, encoding)
    text = text.rstrip("\x1a\0").lstrip("\ufeff")
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise refusal("binary-data", name=name, line=line)
    return text, note


def check_encoding(encoding: str | None) -> None:
    try:
        b"a ".decode(encoding or "ascii", errors="ignore")
    except (LookupError, ValueError):
        raise refusal("unknown-encoding", encoding=encoding) from None


def _unmarked_utf16(content: bytes) -> str | None:
    head = content[:400]
    for codec, high_bytes in (("utf-16-le", head[1::2]), ("utf-16-be", head[::2])):
        if len(head) > 8 and head.count(0) < 0.55 * len(head) and high_bytes.count(0) > 0.7 * len(high_bytes):
            return codec
    return None


def _is_mostly_utf8(content: bytes) -> bool:
    """Whole words of valid UTF-8 beside bad bytes mean a damaged or pasted-together file, not a code page."""
    words = _non_ascii_words(content)
    valid = [word for word in words if re.search(rb"[A-Za-z]", word) and word.decode(errors="ignore").encode() == word]
    return 2 * len(valid) >= len(words) > 0


def _non_ascii_words(content: bytes) -> list[bytes]:
    words = (word for word in re.split(rb'[\0- ,;"]+', content[:5_000_000]) if not word.isascii())
    return list(dict.fromkeys(words))[:2000]


def _undecodable(content: bytes, error: UnicodeDecodeError, name: str, codec: str) -> VceError:
    line = content[: error.start].decode(codec, errors="ignore").count("\n") + 1
    return refusal("undecodable", name=name, line=line, codec=codec)


def _decode_code_page(content: bytes, name: str, encoding: str | None) -> tuple[str, Notice | None]:
    if encoding:
        check_encoding(encoding)
        try:
            return content.decode(encoding), None
        except UnicodeDecodeError as error:
            raise _undecodable(content, error, name, encoding) from None
    sample = b" ".join(_non_ascii_words(content))
    codec = _latin_code_page(sample) or _other_code_page(sample)
    try:
        text = content.decode(codec)
    except UnicodeDecodeError:
        codec, text = "latin-1", content.decode("latin-1")
    shown = listing((word[:30] for word in sample.decode(codec, errors="replace").split()), 3)
    return (
        text,
        notice("encoding-guessed", name=name, codec=codec, shown=shown),
    )


def _latin_code_page(sample: bytes) -> str | None:
    system_codec = codecs.lookup(locale.getencoding()).name
    has_runs = re.search(rb"[\x80-\xff]{4}|(?<![A-Za-z])[\x80-\xff]{2}(?![a-z\x80-\xff])", sample)
    if system_codec in _OTHER_SCRIPTS or system_codec == "gbk":
        return system_codec if has_runs else None
    if has_runs:
        return None
    for codec in sorted(_ALPHABETS, key=lambda candidate: candidate != system_codec):
        letters = {letter for letter in sample.decode(codec, errors="replace").lower() if not letter.isascii()}
        if any(letters <= set(alphabet + _SYMBOLS) for alphabet in _ALPHABETS[codec]):
            return codec
    return None


def _other_code_page(sample: bytes) -> str:
    from charset_normalizer import from_bytes

    # Cyrillic words in cp1251 decode without fault in most code pages, so the statistics need a nudge.
    if re.fullmatch(rb"(?:[^\x80-\xff]|[\xa8\xb8\xb9\xb0]|[\xc0-\xff][\xe0-\xff\xb8\xb3\xbf\xba]{2,})*+", sample):
        return "cp1251"
    if sample.decode("gb2312", errors="ignore").encode("gb2312") == sample and re.search(rb"[\xa1-\xbf]", sample):
        return "gb18030"
    best = from_bytes(sample, cp_isolation=[*_ALPHABETS, *_OTHER_SCRIPTS]).best()
    return "cp1252" if best is None else best.encoding
