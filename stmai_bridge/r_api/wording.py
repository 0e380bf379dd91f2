"""The core's messages, reworded for someone who writes R."""

import re

_ROWS = re.compile(r"((?:\d+, )*\d+)( and [\d,]+ more)?( \(counting from 0\)|, counting from 0)")
_PHRASES = {
    r'conf_int\(method="bootstrap"\)': 'confint(fit, method = "bootstrap")',
    r"\b(grid|border)=\(": r"\1 = c(",
    r"\bgrid=None": "grid = NULL",
    r"\b(grid|border|theta|gamma)=\[([^]]*)\]": r"\1 = c(\2)",
    r"such as (\(\d+, \d+, \d+\)), or None": r"such as c\1, or NULL",
    r"Give True, False,": "Give TRUE, FALSE,",
    r"max_events=|, or raise max_events": "",
    r"\bn_boot=": "nsim = ",
    r"\bn_steps=": "nsteps = ",
    r"\bn_steps\b": "nsteps",
    r"\bt=\(": "trange = c(",
    r"\bWindow\(((?:[^()]|\([^()]*\))*)\)": r"the window (\1)",
    r"\bNaN or infinite": "missing or infinite",
    r"Mend it at that place, or with shapely\.make_valid\.": "Mend it at that place.",
    r"Thin it with shapely\.simplify": "Thin it with simplify.owin",
    r"give its start and end\.": "give its start and end as trange.",
    r"needs the Python functions": "needs the functions",
    r"In Python, pass them again: load\(path,": "Pass them again: read_stmai(file,",
    r"\bfit\.save\b": "write_stmai",
    r"functions=\{(.*)\}": lambda match: "data = list({})".format(
        re.sub(r"'([^']*)': ", r"`\1` = ", match[1])
    ),
}


def in_r_terms(message: str) -> str:
    """Count rows from 1, and spell options as the R package does.

    >>> in_r_terms("They are rows 0, 4 and 9 more (counting from 0). Use grid=None.")
    'They are rows 1, 5 and 9 more. Use grid = NULL.'
    """
    message = _ROWS.sub(_counted_from_one, message)
    for phrase, wording in _PHRASES.items():
        message = re.sub(phrase, wording, message)  # type: ignore[call-overload]
    return message


def _counted_from_one(match: re.Match[str]) -> str:
    return ", ".join(str(int(row) + 1) for row in match[1].split(", ")) + (match[2] or "")
