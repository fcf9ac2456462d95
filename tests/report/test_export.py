import shutil
import subprocess
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from markdown_it import MarkdownIt

import designkit as dk
from designkit.report import export_table, format_table

SPECIAL = r"""\`*_[]()|$~^@&<>#%{}!-"';:=/ a1"""


@pytest.fixture(scope="module")
def balance():
    design = dk.Design.from_groups(dk.datasets.simulated_cohort(200), "degree")
    return design.balance(["iq", "father_educ", "region"])


@settings(max_examples=200, deadline=None, derandomize=True)
@given(st.text(SPECIAL, min_size=1, max_size=12).map(lambda text: f"{text.strip()}x"))
def test_markdown_renders_users_text_as_it_was(text):
    source = format_table(pd.DataFrame({text: [text]}, index=[text]))
    html = MarkdownIt("commonmark").enable(["table", "strikethrough"]).render(source)
    cells = [cell for row in ElementTree.fromstring(html).iter("tr") for cell in row]
    assert [cell.text for cell in cells] == [None, *[" ".join(text.split())] * 3]
    assert not any(len(cell) for cell in cells)


def test_latex_escapes_text_and_sets_minus_signs():
    table = pd.DataFrame({"50% & $x_1": [-1.5, np.nan]}, index=[r"[a]\b", "c--d\n~"])
    assert format_table(table, "latex").splitlines() == [
        r"\begin{tabular}{lr}",
        r"\toprule",
        r" & 50\% \& \$x\_1 \\",
        r"\midrule",
        r"{[}a{]}\textbackslash{}b & $-$1.5 \\",
        r"c-{}-d \textasciitilde{} & -- \\",
        r"\bottomrule",
        r"\end{tabular}",
    ]


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="install pdflatex to compile the tables")
def test_latex_compiles(tmp_path, balance):
    awkward = pd.DataFrame({"Γ ≥ ∞ − ²": [-np.inf] * len(SPECIAL)}, index=list(SPECIAL))
    body = "\n\n".join(format_table(table, "latex") for table in (balance, awkward))
    preamble = r"\documentclass{article}\usepackage{booktabs}"
    document = preamble + r"\begin{document}" + body + r"\end{document}"
    (tmp_path / "tables.tex").write_text(document, encoding="utf-8")
    command = ["pdflatex", "-halt-on-error", "-interaction=nonstopmode", "tables.tex"]
    finished = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert finished.returncode == 0, finished.stdout


def test_csv_keeps_every_digit_and_the_row_names(tmp_path, balance):
    path = export_table(balance, tmp_path / "new" / "balance.CSV")
    saved = pd.read_csv(path, index_col="covariate")
    assert saved.index.tolist() == balance.to_frame().index.tolist()
    np.testing.assert_allclose(saved, balance.to_frame(), rtol=1e-13)


def test_csv_keeps_a_formula_as_text():
    table = pd.DataFrame({"=b()": [-1.5]}, index=pd.Index(["=a()"], name="name"))
    assert format_table(table, "csv") == "name,'=b()\n'=a(),-1.5\n"


def test_a_balance_is_laid_out_as_table_one(tmp_path, balance):
    assert (
        r"\multicolumn{5}{c}{Not matched}" in export_table(balance, tmp_path / "t.tex").read_text()
    )
    assert "Not matched: Std. diff." in format_table(balance)


def test_rounding_loses_no_small_number():
    table = pd.DataFrame({"x": [1e-7, 1234.5678], "pvalue": [1e-9, 0.04999], "n": [1999, 5]})
    rows = [row.replace(" ", "").split("|")[1:-1] for row in format_table(table).splitlines()[2:]]
    assert rows == [["1.000e-07", "<0.0001", "1999"], ["1,235", "0.04999", "5"]]


def test_bad_requests_are_named(tmp_path, balance):
    with pytest.raises(dk.InputError, match="must end in"):
        export_table(balance, tmp_path / "table.docx")
    with pytest.raises(dk.InputError, match="format must be"):
        format_table(balance, "html")
    with pytest.raises(dk.InputError, match="not a list"):
        format_table([1, 2])
