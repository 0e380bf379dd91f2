"""A captioned table, as text, CSV and LaTeX."""

import re
import textwrap
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from ..atomic import write_atomically
from ..display import TEXT_WIDTH

_LATEX = {
    **{sign: rf"\{sign}" for sign in "%&#_${}"},
    **{"λ": r"$\lambda$", "θ": r"$\theta$", "γ": r"$\gamma$", "×": r"$\times$", "·": r"$\cdot$"},
    **{"²": "$^2$", "³": "$^3$", "∞": r"$\infty$", "±": r"$\pm$"},
    **{"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"},
}
_PERCENTAGES = ("percentile", "coverage")


@dataclass(frozen=True, repr=False)
class CaptionedTable:
    """A frame of figures, and a caption that says where they come from."""

    caption: str
    frame: pd.DataFrame

    def __repr__(self) -> str:
        return f"{textwrap.fill(self.caption, TEXT_WIDTH)}\n\n{self._rounded().to_string(index_names=False)}"

    def to_latex(self) -> str:
        """A table environment that needs no package."""
        rounded = self._rounded()
        labels = rounded.index.to_frame().to_numpy()
        header = " & ".join([*[""] * labels.shape[1], *map(_escaped, rounded.columns)])
        rows = [
            " & ".join([*map(_escaped, names), *(f"${cell}$" if cell else "" for cell in cells)]) + r" \\"
            for names, cells in zip(labels, rounded.to_numpy(), strict=True)
        ]
        lines = [
            r"\begin{table}[hbt]",
            r"\centering\small",
            rf"\begin{{tabular}}{{{'l' * labels.shape[1]}{'r' * rounded.shape[1]}}}",
            *(r"\hline", header + r" \\", r"\hline", *rows, r"\hline"),
            r"\end{tabular}",
            rf"\caption{{{_escaped(self.caption)}}}",
            r"\end{table}",
        ]
        return "\n".join(lines).replace("inf$", r"\infty$") + "\n"

    def write(self, stem: Path) -> list[Path]:
        """Write the three forms. The CSV keeps every digit."""
        text, csv, latex = (stem.with_suffix(suffix) for suffix in (".txt", ".csv", ".tex"))
        write_atomically(text, f"{self}\n")
        write_csv(self.frame, csv)
        write_atomically(latex, self.to_latex())
        return [text, csv, latex]

    def _rounded(self) -> pd.DataFrame:
        def cells(column: pd.Series) -> list[str]:
            whole = column.dtype.kind == "i" or any(word in str(column.name) for word in _PERCENTAGES)
            return ["" if pd.isna(value) else f"{value:z.{0 if whole else 2}f}" for value in column]

        return pd.DataFrame({name: cells(self.frame[name]) for name in self.frame}, index=self.frame.index)


def write_csv(frame: pd.DataFrame, path: Path) -> None:
    """With a byte-order mark, without which spreadsheets garble the Greek letters."""
    write_atomically(path, frame.to_csv(lineterminator="\n").encode("utf-8-sig"))


def _escaped(text: str) -> str:
    signs = "".join(_LATEX.get(sign, sign) for sign in text)
    return re.sub(r"(theta|gamma)\$\\_(\d+)", r"\1_{\2}$", signs)
