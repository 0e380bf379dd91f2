"""Each vignette runs, draws its pictures, and finds what its text says that it finds."""

import re

import numpy as np
import pytest

from vignettes.render import FOLDER, NAMES, PAGES, render

# A page shows the package's warnings as output, and `run` compares them.
pytestmark = pytest.mark.filterwarnings("default::stmai_bridge.StmaiWarning")


def run(name, folder):
    variables = render(name, folder)
    drawn = sorted(path.name for path in folder.glob("*.png"))
    assert drawn
    new, published = ((place / f"{name}.md").read_text("utf-8") for place in (folder, PAGES))
    assert drawn == re.findall(r"\]\((\w+\.png)\)", published)
    assert re.findall(r"^\w+Warning:", new, re.M) == re.findall(r"^\w+Warning:", published, re.M)
    return variables


@pytest.mark.parametrize("name", NAMES)
def test_the_page_shows_the_notebooks_present_code(name):
    notebook = (FOLDER / f"{name}.py").read_text("utf-8")
    blocks = re.findall(r"```python\n(.*?)\n```", (PAGES / f"{name}.md").read_text("utf-8"), re.S)
    assert len(blocks) == notebook.count("# %%\n")
    assert all(block in notebook for block in blocks), "Run python -m vignettes.render"


@pytest.mark.slow
def test_first_fit(tmp_path):
    fit = run("first_fit", tmp_path)["fit"]
    assert fit.summary().interaction["verdict"].tolist() == ["inhibition", "clustering"]
    assert (abs(fit.coef_ - [np.log(0.07), -2, 2]) < 3.5 * np.sqrt(np.diag(fit.vcov()))).all()


@pytest.mark.slow
def test_published_tables(tmp_path):
    found = run("published_tables", tmp_path)
    table, default = found["study"].table, found["default"]
    assert table.loc["log λ", "bias"] > 2 > abs(table.loc["log λ", "default bias"])
    assert (abs(found["refined"].iloc[-1] - default.coef_) < 0.5 * np.sqrt(np.diag(default.vcov()))).all()


@pytest.mark.r
def test_epidemic(tmp_path):
    found = run("epidemic", tmp_path)
    assert found["test"].rejected
    assert found["fit"].scales_ == ((5, 90), (40, 90))
    assert found["fit"].theta_ == pytest.approx([1.5, np.log(2.6)], abs=0.12)


@pytest.mark.r
def test_python_and_r(tmp_path):
    found = run("python_and_r", tmp_path)
    assert found["comparison"]["R"].to_numpy() == pytest.approx(found["fit"].coef_.to_numpy(), abs=1e-6)
    assert found["fit"].summary().interaction["verdict"].tolist() == ["unclear", "clustering"]
    assert found["fit"].theta_[1] == pytest.approx(5.4, abs=0.1)


@pytest.mark.r
def test_tutorial(tmp_path):
    found = run("tutorial", tmp_path)
    assert found["search"].p_value_ == 1 / 200
    assert found["fit"].summary().interaction["verdict"].tolist() == ["clustering", "clustering"]
    assert found["fit"].scales_[-1][0] == 8, "the text says that a scale has the largest radius"
    assert found["local_ratios"]["ratio"].between(found["ratios"]["lower"], found["ratios"]["upper"]).all()
