"""Any text as ASCII that LaTeX prints as it is written, with no package beyond its kernel."""

import re
import unicodedata


def _commands(symbols: str, names: str, form: str) -> dict[str, str]:
    return {s: form % name for s, name in zip(symbols, names.split(), strict=True)}


_MATH, _TEXT = r"$\%s$", r"\%s{}"
# The default font encoding lacks these, and has another glyph in the place of the double quote.
_T1 = r"{\fontencoding{T1}\selectfont%s}"

_SYMBOLS = (
    {symbol: "\\" + symbol for symbol in "&%$#_{}"}
    | {symbol: f"{{{symbol}}}" for symbol in "[]*"}  # a row's \\ would take these as arguments
    | _commands(
        "\\~^<>|`°µ€£¥¢§¶©®™‰†‡•…–—‘’“”¡¿",
        """backslash asciitilde asciicircum less greater bar asciigrave degree mu euro sterling yen
        cent section paragraph copyright registered trademark perthousand dagger daggerdbl bullet
        ellipsis endash emdash quoteleft quoteright quotedblleft quotedblright exclamdown
        questiondown""",
        r"\text%s{}",
    )
    | _commands("ßæÆœŒøØłŁı", "ss ae AE oe OE o O l L i", _TEXT)
    | _commands(
        '"«»‹›„‚ðÐþÞđĐŋŊ',
        r"""\textquotedbl \guillemotleft \guillemotright \guilsinglleft \guilsinglright
        \quotedblbase \quotesinglbase \dh \DH \th \TH \dj \DJ \ng \NG""",
        _T1,
    )
    | _commands(
        "αβγδεϵζηθϑικλμνξπϖρϱσςτυφϕχψωΓΔΘΛΞΠΣΥΦΨΩ",
        """alpha beta gamma delta varepsilon epsilon zeta eta theta vartheta iota kappa lambda mu nu
        xi pi varpi rho varrho sigma varsigma tau upsilon varphi phi chi psi omega Gamma Delta Theta
        Lambda Xi Pi Sigma Upsilon Phi Psi Omega""",
        _MATH,
    )
    | dict(zip("ΑΒΕΖΗΙΚΜΝΟΡΤΧ⁄", "ABEZHIKMNOPTX/", strict=True))
    | _commands(
        "∞±∓×÷·⋅∘≤≥⩽⩾≠≈≡∼≃≪≫∝→←↔↑↓⇒⇐⇔∈∉⊂⊆∪∩∅∀∃¬∧∨∑∏∫√∂∇∆ℓ⊥⟨⟩",
        """infty pm mp times div cdot cdot circ leq geq leq geq neq approx equiv sim simeq ll gg
        propto rightarrow leftarrow leftrightarrow uparrow downarrow Rightarrow Leftarrow
        Leftrightarrow in notin subset subseteq cup cap emptyset forall exists neg wedge vee sum
        prod int surd partial nabla Delta ell perp langle rangle""",
        _MATH,
    )
    | {"ο": "$o$", "−": "$-$", "′": "$'$", "‐": "-", "´": r"\'{}"}
)

# Each combining mark, by its command in text and in mathematics.
_ACCENTS = {
    "\u0300": ("`", "grave"),
    "\u0301": ("'", "acute"),
    "\u0302": ("^", "hat"),
    "\u0303": ("~", "tilde"),
    "\u0304": ("=", "bar"),
    "\u0306": ("u", "breve"),
    "\u0307": (".", "dot"),
    "\u0308": ('"', "ddot"),
    "\u030a": ("r", "mathring"),
    "\u030b": ("H", None),
    "\u030c": ("v", "check"),
    "\u0323": ("d", None),
    "\u0326": ("textcommabelow", None),
    "\u0327": ("c", None),
    "\u0328": ("k", None),
}
_LETTER = re.compile(r".[\u0300-\u036f]*", re.DOTALL)
_LIGATURE = re.compile(r"(?<=([-',]))(?=\1)")
_NUMBER = re.compile(r"(?<![\w.:+-])(-?\d+(?:\.\d+)?)(?:e([+-]\d+))?(?![\w.-])", re.ASCII)


def latex_text(text: str) -> str:
    """Text that LaTeX prints as it is.

    A character that pdfLaTeX has no glyph for is printed there as its code point, and as itself
    by the engines that know Unicode.
    """
    letters = _LETTER.findall(unicodedata.normalize("NFC", text))
    return _LIGATURE.sub("{}", "".join(map(_letter, letters)))


def latex_cell(text: str) -> str:
    """A cell's text as LaTeX, with true minus signs and powers of ten in numbers."""
    pieces, end = [], 0
    for number in _NUMBER.finditer(text):
        power = rf"\times10^{{{int(number[2])}}}" if number[2] else ""
        if power or number[1].startswith("-"):
            pieces += [latex_text(text[end : number.start()]), f"${number[1]}{power}$"]
            end = number.end()
    return "".join([*pieces, latex_text(text[end:])])


def _letter(letter: str) -> str:
    """One character with its combining marks."""
    if letter in _SYMBOLS:
        return _SYMBOLS[letter]
    if letter.isspace():
        return " "
    if len(letter) == 1 and unicodedata.category(letter) in ("Cc", "Cf"):
        return ""
    if letter.isascii():
        return letter
    base, *marks = list(unicodedata.normalize("NFD", letter))
    if marks:
        return _accented(base, marks) or "".join(map(_code_point, letter))
    if (plain := unicodedata.normalize("NFKC", letter)) == letter:
        return _code_point(letter)
    form = unicodedata.decomposition(letter).partition(" ")[0]
    if form == "<fraction>":  # as plain digits, 1½ would read 11/2
        above, below = plain.split("⁄")
        return rf"$\frac{{{above}}}{{{below}}}$"
    command = {"<super>": r"\textsuperscript", "<sub>": r"\textsubscript"}.get(form, "")
    return f"{command}{{{latex_text(plain)}}}"


def _accented(base: str, marks: list[str]) -> str | None:
    """A Latin or Greek letter under its accents, if LaTeX has them all."""
    written = _SYMBOLS.get(base, base)
    if not (base.isalpha() and written.isascii() and set(marks) <= _ACCENTS.keys()):
        return None
    for mark in marks:
        in_text, in_math = _ACCENTS[mark]
        if written.startswith("$") and in_math:
            written = rf"$\{in_math}{{{written[1:-1]}}}$"
        else:
            written = rf"\{in_text}{{{written}}}"
    return _T1 % written if "\u0328" in marks else written


def _code_point(symbol: str) -> str:
    code = ord(symbol)
    return rf"{{\ifdefined\Umathchar\symbol{{{code}}}\else[U+{code:04X}]\fi}}"
