"""What the result of any search holds, and how it is printed."""

from dataclasses import dataclass

import pandas as pd

from ..display import Heading, Part, ShownTable, as_html, as_text
from ..fitting.estimator import GibbsEstimator
from ..fitting.fitted import fit_of
from ..messages import Language, worded


@dataclass(frozen=True, repr=False, kw_only=True)
class SearchResult:
    """The first two columns of `table_` are the number of terms and the terms."""

    best_: GibbsEstimator
    table_: pd.DataFrame
    radii_: list[float]
    durations_: list[float]
    _notes: tuple[str, ...] = ()

    def summary(self, language: Language = "python") -> str:
        """The best candidate of each size, and what to bear in mind.

        Parameters
        ----------
        language : {"python", "r", "cli"}
            Whose options the notes name.

        Returns
        -------
        str
            A table and its notes.
        """
        return as_text(self._parts(language))

    def __repr__(self) -> str:
        return self.summary()

    def _repr_html_(self) -> str:
        return as_html(self._parts("python"))

    def _test(self) -> tuple[dict[str, str], list[str]]:
        """Labelled lines on any test of interaction, and sentences on how it bears on the choice."""
        return {}, []

    def _parts(self, language: Language) -> list[Part]:
        table, (size, terms) = self.table_, self.table_.columns[:2]
        finalists = table[table["criterion"].notna()].sort_values(size)
        shown = finalists[["log_pl", "effective_df", "criterion"]].map("{:.1f}".format)
        shown.columns = pd.Index(["log PL", "effective df", "criterion"])
        shown.insert(0, "m", finalists[size])
        shown["scales (radius, half-height)" if terms == "scales" else terms] = [
            (", ".join(map(repr, each)) if terms == "scales" else repr(each)) if m else "none (Poisson)"
            for m, each in zip(finalists[size], finalists[terms], strict=True)
        ]
        shown.index = pd.Index(["*" if index == 0 else "" for index in finalists.index])
        durations = "half-heights" if terms == "scales" else "half-heights or lags"
        title = (
            f"Search over {len(self.radii_)} radii and {len(self.durations_)} {durations}: "
            f"{len(table):,} candidates, of which {(table['problem'] != '').sum():,} could not be fitted"
        )
        rows = "dummy points" if fit_of(self.best_).has_background else "pairs of events"
        lines, sentences = self._test()
        legend = [
            "* Chosen. Lower is better: -2 log PL + log(events) × effective df + 2 log(choices of m terms).",
            *sentences,
            f"log PL is approximated on shared {rows}: compare it within this table only.",
        ]
        notes = (f"Note: {worded(note, language)}" for note in (*self._notes, *self._at_edge()))
        return [Heading(title, lines), ShownTable(shown, legend), *notes]

    def _at_edge(self) -> list[str]:
        ends = [
            f"the {end} {name}"
            for axis, name in enumerate(("radius", "half-height"))
            for end, position in (("smallest", 0), ("largest", -1))
            if chose_end(self, position)[axis]
        ]
        note = (
            f"A chosen scale is at an end of the search, with {' and '.join(ends)}: a wider one may do "
            f"better."
        )
        return [note] if ends else []


def chose_end(search: SearchResult, position: int) -> list[bool]:
    """Whether a chosen scale has the radius, and whether one has the half-height, at that end of the search.

    Of two sizes, both are ends, so that says nothing.
    """
    return [
        len(sizes) > 2 and sizes[position] in {scale[axis] for scale in search.best_.scales_}
        for axis, sizes in enumerate((search.radii_, search.durations_))
    ]
