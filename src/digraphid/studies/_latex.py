"""A study's summary as a LaTeX table that compiles with no package, whatever its names hold."""

import itertools
import unicodedata
import warnings
from typing import Any

import numpy as np
import pandas as pd

_SMALL = 0.01  # three decimals would show one digit, so the column takes powers of ten
_SIGNS = {
    **{sign: f"\\{sign}" for sign in "&%$#_{}"},
    **{"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"},
    **{"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}", '"': r"\texttt{\char34}"},
    **{"-": "-{}", "`": r"\textasciigrave{}", "[": "{[}", "*": "{*}"},  # ligatures, and after \\
    **{"\N{EN DASH}": "--", "\N{EM DASH}": "---", "ß": r"\ss{}", "ø": r"\o{}", "Ø": r"\O{}"},
    **{"æ": r"\ae{}", "Æ": r"\AE{}", "ł": r"\l{}", "Ł": r"\L{}", "…": r"\ldots{}"},
    **{"\N{RIGHT SINGLE QUOTATION MARK}": "'", "\N{LEFT SINGLE QUOTATION MARK}": "`"},
    **{"“": "``", "”": "''", "\N{MINUS SIGN}": "$-$"},
}
_SYMBOLS = {
    **{"\N{SCRIPT SMALL L}": "ell", "\N{MULTIPLICATION SIGN}": "times", "±": "pm", "≤": "leq"},
    **{"≥": "geq", "→": "to", "∞": "infty", "·": "cdot", "≈": "approx", "‖": "Vert"},
    "\N{MICRO SIGN}": "mu",
}
_GREEK = (
    *("alpha", "beta", "gamma", "delta", "epsilon", "zeta", "eta", "theta", "iota", "kappa"),
    *("lambda", "mu", "nu", "xi", "pi", "rho", "sigma", "tau", "upsilon", "phi", "chi", "psi"),
    *("omega", "Gamma", "Delta", "Theta", "Lambda", "Xi", "Pi", "Sigma", "Phi", "Psi", "Omega"),
)
_LEGEND = "% Means, give or take the longer arm of their 95% intervals. The best is in bold."
_MARKS = "\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0327"
_ACCENTS = dict(zip(_MARKS, "`'^~=u.\"rHvc", strict=True))


def tabular(summary: pd.DataFrame, varied: tuple[str, ...], titles: dict[str, str]) -> str:
    lost: set[str] = set()
    failures = ["failed"] * bool(summary["failed"].any())
    heads = [titles.get(name, name) for name in (*varied, "Method", "error", "f_score", *failures)]
    lines = [_line([_text(head, lost) for head in heads])]
    small = summary["error"].between(0, _SMALL, "neither").any()
    groups = summary.groupby(list(varied), sort=False) if varied else [((), summary)]
    for setting, rows in groups:
        lines.append(r"\hline")
        whole = rows[rows["failed"] == 0]  # the others' means are of other graphs
        for k, row in enumerate(rows.to_dict("records")):
            cells = [_text(_plain(value), lost) if k == 0 else "" for value in setting]
            cells.append(_text(row["method"], lost))
            cells.append(_score(row, "error", whole["error"].min(), small))
            cells.append(_score(row, "f_score", whole["f_score"].max(), False))
            lines.append(_line([*cells, *(str(row[name]) for name in failures)]))
    if lost:
        warnings.warn(
            f"pdfLaTeX has no glyph for {' '.join(sorted(lost))}, and prints code points. "
            "XeLaTeX and LuaLaTeX print the characters, in a font that has them.",
            stacklevel=3,
        )
    columns = "l" * (len(varied) + 1) + "r" * (2 + len(failures))
    opening = rf"\begin{{tabular}}{{{columns}}}"
    return "\n".join([opening, _LEGEND, r"\hline", *lines, r"\hline", r"\end{tabular}"]) + "\n"


def _line(cells: list[str]) -> str:
    return " & ".join(cells) + r" \\"


def _plain(value: Any) -> str:
    whole = isinstance(value, float) and value.is_integer() and abs(value) < 2**53
    return str(int(value) if whole else value)


def _score(row: dict[str, Any], name: str, best: float, in_powers: bool) -> str:
    mean = row[name]
    if np.isnan(mean):
        return "--"
    reach = np.max([row[f"{name}_high"] - mean, mean - row[f"{name}_low"]])
    power = int(np.floor(np.log10(mean))) if in_powers and mean > 0 else 0
    digits = 2 if in_powers else 3
    text = f"{mean / 10.0**power:.{digits}f}"
    text = rf"\mathbf{{{text}}}" if mean == best and not row["failed"] else text
    if not np.isnan(reach):
        text += rf" \pm {reach / 10.0**power:.{digits}f}"
    return rf"$({text}) \times 10^{{{power}}}$" if power else f"${text}$"


def _text(name: Any, lost: set[str]) -> str:
    """``lost`` gains the characters that only a Unicode engine can print."""
    letters = unicodedata.normalize("NFC", " ".join(str(name).split()))
    pieces = []
    for known, run in itertools.groupby(letters, lambda letter: _letter(letter) is not None):
        word = "".join(run)
        if known:
            pieces += [str(_letter(letter)) for letter in word]
            continue
        lost.update(shown := "".join(filter(str.isprintable, word)))
        codes = "".join(f"{{[}}U+{ord(letter):04X}]" for letter in word)
        pieces.append(rf"\ifdefined\Umathchar{{}}{shown}\else{{}}{codes}\fi{{}}")
    return "".join(pieces).replace("-{}", "-{}" if "--" in letters else "-")


def _letter(letter: str) -> str | None:
    if letter in _SIGNS:
        return _SIGNS[letter]
    if letter.isascii():
        return letter if letter.isprintable() else None
    if (symbol := _SYMBOLS.get(letter) or _greek(letter)) is not None:
        return f"$\\{symbol}$"
    tag, *_ = unicodedata.decomposition(letter).split() or [""]
    base, *marks = list(unicodedata.normalize("NFKD", letter))
    if not (base.isascii() and base.isalnum()):
        return None
    if tag in ("<sub>", "<super>") and not marks:
        return f"${{}}{'_' if tag == '<sub>' else '^'}{base}$"
    return f"\\{_ACCENTS[marks[0]]}{{{base}}}" if len(marks) == 1 and marks[0] in _ACCENTS else None


def _greek(letter: str) -> str | None:
    words = unicodedata.name(letter, "").replace("LAMDA", "LAMBDA").split()
    if len(words) != 4 or words[0] != "GREEK":
        return None
    name = words[3].capitalize() if words[1] == "CAPITAL" else words[3].lower()
    return name if name in _GREEK else None
