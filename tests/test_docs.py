import re
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

from stmai_bridge.interactions import protocol

ROOT = Path(__file__).parent.parent
# The vignettes' own tests run the pages in examples/.
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").rglob("*.md"))]


def examples(page):
    return re.findall(r"^```python\n(.*?)^```", page.read_text(encoding="utf-8"), re.DOTALL | re.MULTILINE)


def with_examples():
    for page in filter(examples, (page for page in PAGES if page.parent.name != "examples")):
        needs_r = re.search(r'rpy2|load_r_data|to_ppp|engine="(glm|spatstat)"', "".join(examples(page)))
        marks = [pytest.mark.r] if needs_r else []
        if page.name == "types.md":  # the page says that its example gives this warning
            marks.append(pytest.mark.filterwarnings("ignore:.*exactly the place of another"))
        yield pytest.param(page, id=page.name, marks=marks)


@pytest.mark.slow
@pytest.mark.parametrize("page", list(with_examples()))
def test_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(protocol, "KINDS", dict(protocol.KINDS))  # one example registers a kind
    namespace = {"__name__": "__main__"}
    for number, example in enumerate(examples(page), 1):
        exec(compile(example, f"{page.name}, example {number}", "exec"), namespace)
    plt.close("all")
    assert len(namespace) > 2


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    prose = re.sub(r"```.*?```|`.*?`", "", page.read_text(encoding="utf-8"), flags=re.DOTALL)
    targets = re.findall(r"\]\((?!https?:)([^)#]+)[^)]*\)", prose)
    assert [target for target in targets if not (page.parent / target).exists()] == []
