"""Run the vignettes, and write each as a Markdown page with its output and pictures.

python -m vignettes.render [NAME ...]
"""

import contextlib
import io
import sys
import tempfile
import warnings
from pathlib import Path

import jupytext
from matplotlib import pyplot

FOLDER = Path(__file__).parent
PAGES = FOLDER.parent / "docs" / "examples"
NAMES = sorted(path.stem for path in FOLDER.glob("*.py") if path.stem != "render")


def render(name: str, target: Path) -> dict:
    """Run one vignette in an empty folder, write its page in `target`, and return its variables."""
    pyplot.switch_backend("Agg")
    target, variables, parts, n_pictures = target.resolve(), {}, [], 0
    with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
        for cell in jupytext.read(FOLDER / f"{name}.py").cells:
            if cell.cell_type == "markdown":
                parts.append(cell.source.replace("](../docs/", "](../").replace(".py)", ".md)"))
                continue
            parts.append(f"```python\n{cell.source}\n```")
            if printed := _run(cell.source, name, variables):
                parts.append(f"```text\n{printed}\n```")
            for number in pyplot.get_fignums():
                n_pictures += 1
                picture = f"{name}_{n_pictures}.png"
                pyplot.figure(number).savefig(target / picture, dpi=90, metadata={"Software": None})
                parts.append(f"![Figure {n_pictures}]({picture})")
            pyplot.close("all")
    parts.append(f"This page is the output of `vignettes/{name}.py`.")
    (target / f"{name}.md").write_text("\n\n".join(parts) + "\n", encoding="utf-8")
    return variables


def _run(source: str, name: str, variables: dict) -> str:
    with contextlib.redirect_stdout(io.StringIO()) as output, warnings.catch_warnings(record=True) as caught:
        warnings.filterwarnings("ignore", message=".*non-interactive")
        exec(compile(source, name, "exec"), variables)
    notes = [f"{warning.category.__name__}: {warning.message}" for warning in caught]
    return "\n".join([*notes, output.getvalue()]).rstrip()


if __name__ == "__main__":
    for vignette in sys.argv[1:] or NAMES:
        render(vignette, PAGES)
