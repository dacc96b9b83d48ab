"""Tables saved as files: users' text stays text."""

import csv
import html
import os
import re
import shutil
import subprocess
import sys
from xml.etree import ElementTree

import pytest

from competing._report.formats.escape import escape_latex
from competing.errors import OptionError
from competing.results import Summary, Table

from .helpers import MARKUP

TABLE = Table(
    ["Variable", MARKUP, "p"],
    [[MARKUP, "", "0.5"], ["two\nlines\x00", "-0.25", "<0.001"]],
    MARKUP,
    spanners=["", MARKUP, MARKUP],
    notes=["1. " + MARKUP],
    indented=[1],
    bold=[0],
)


def saved(table, path):
    table.save(path)
    return path.read_text(encoding="utf-8-sig")


def test_word(tmp_path):
    docx = pytest.importorskip("docx")
    TABLE.save(tmp_path / "a.DOCX")
    document = docx.Document(tmp_path / "a.DOCX")
    assert [x.text for x in document.paragraphs] == [MARKUP, "1. " + MARKUP]
    (grid,) = document.tables
    assert [[cell.text for cell in row.cells] for row in grid.rows] == [
        *(TABLE.spanners, TABLE.headers, TABLE.rows[0], ["two lines ", "-0.25", "<0.001"])
    ]
    head, level = (grid.cell(i, 0).paragraphs[0] for i in (2, 3))
    assert head.runs[0].bold and not level.runs[0].bold and level.paragraph_format.left_indent > 0


def test_without_python_docx_the_error_names_the_extra(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "docx", None)
    with pytest.raises(ImportError, match="'word' extra"):
        TABLE.save(tmp_path / "a.docx")
    assert not list(tmp_path.iterdir())


def test_html(tmp_path):
    page = saved(TABLE, tmp_path / "a.html")
    assert TABLE._repr_html_() in page and 'charset="utf-8"' in page and "<b>" not in page
    root = ElementTree.fromstring(TABLE.as_html())
    cells = [x for x in root.iter() if x.tag in ("caption", "th", "td")]
    assert sum("".join(cell.itertext()).endswith(MARKUP) for cell in cells) == 5
    assert all("padding" in cell.get("style") for cell in cells)


def test_latex(tmp_path):
    latex = saved(TABLE, tmp_path / "a.tex")
    assert latex.isascii() and not re.search(r"(?<!\\)[_$%#~^<>|]", latex)
    assert rf"\textbf{{{escape_latex(MARKUP)}}}" in latex and r"\hspace*{1em}two lines" in latex


def test_markdown(tmp_path):
    lines = saved(TABLE, tmp_path / "a.md").splitlines()
    cells = [[cell.strip() for cell in re.split(r"(?<!\\)\|", line)[1:-1]] for line in lines[2:6]]
    assert {len(row) for row in cells} == {3} and cells[3][0] == "&emsp;two lines"
    escaped = cells[2][0][2:-2]
    assert not re.search(r"[<>*_`\[\]$]", re.sub(r"\\.", "", escaped))
    assert html.unescape(re.sub(r"\\(.)", r"\1", escaped)) == MARKUP
    assert lines[-1].startswith(r"1\. ")


def test_no_csv_cell_is_a_formula(tmp_path):
    risky = ["=1+1", "+A1", "-2+3", "@SUM(1)", "\t=1", " =1", "＝1", "-0.1 (-0.2 to 0.0)"]
    safe = ["-0.25", "-", "a;=1", 'β "x", y', ""]
    table = Table(["=h"], [[cell] for cell in risky + safe], indented=[0])
    lines = saved(table, tmp_path / "a.csv").splitlines()
    cells = [cell for (cell,) in csv.reader(lines)]
    assert all(cell.lstrip().startswith("'") for cell in cells[: -len(safe)])
    assert cells[-len(safe) :] == safe and '"a;=1"' in lines


def test_a_summary_saves_its_facts_and_all_its_tables(tmp_path):
    summary = Summary("Fit", {"Rows": 1200}, [TABLE, Table(["x"], [["last"]])], notes=["A note"])
    text = saved(summary, tmp_path / "a.md")
    assert all(part in text for part in ["**Fit**", "1,200", "0.001", "last", "A note"])
    with pytest.raises(OptionError, match="2 tables"):
        summary.to_frame()


@pytest.mark.parametrize("path", ["table.xlsx", "table", None])
def test_other_formats_are_refused(path):
    with pytest.raises(OptionError, match="must end in"):
        TABLE.save(path)


NAMES = [
    *("Wałęsa", "Việt", "Nguyễn Phở Hải Ứng", "Re\u0301ne\u0301", "Ștefan Đorđe Þór İzmir naïve"),
    *("ά", "Άλφα ΐ ος", "10⁹/L", "CO₂", "5′-UTR", "≈ 5", "1\u2009000\u202fmg\u00a0a", "µg/m²"),
    *("37 °C ± 1 ℃", "1½", "«ﬁn» – “x”", "Ⅳ → ≥ 10⁻³", "β̂ x̄", "a\u200bb"),
]


def test_latex_spells_latin_greek_and_signs_in_ascii():
    assert all(escape_latex(name).isascii() for name in NAMES)
    assert escape_latex("e\u0301") == escape_latex("é") == r"\'{e}"
    assert escape_latex("10⁹ CO₂") == r"10\textsuperscript{9} CO\textsubscript{2}"
    assert escape_latex("Андрей 李") == "Андрей 李"


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdfLaTeX")
def test_pdflatex_sets_the_table_with_the_manual_s_preamble(tmp_path):
    Table(NAMES[:2], [[name, name] for name in NAMES], NAMES[2], notes=NAMES, bold=[2]).save(
        tmp_path / "table.tex"
    )
    (tmp_path / "paper.tex").write_text(
        r"\documentclass{article}\usepackage[T1]{fontenc}\usepackage{lmodern}\usepackage{booktabs}"
        r"\begin{document}\input{table}\end{document}"
    )
    command = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "paper.tex"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, check=False)
    assert done.returncode == 0, done.stdout[-600:]
    assert b"Missing character" not in (tmp_path / "paper.log").read_bytes()


def test_word_keeps_bold_and_size_in_hebrew_and_arabic(tmp_path):
    docx = pytest.importorskip("docx")
    Table(["גיל החולה (years)", "العمر"], [["a", "1"]]).save(tmp_path / "a.docx")
    cells = docx.Document(tmp_path / "a.docx").tables[0].rows[0].cells
    runs = [run for cell in cells for run in cell.paragraphs[0].runs]
    found = [(run.text, bool(run.font.rtl)) for run in runs]
    assert found == [("גיל החולה", True), (" (years)", False), ("العمر", True)]
    for run in runs:
        assert run.font.cs_bold and run.element.xpath(".//w:szCs/@w:val") == ["18"]


@pytest.mark.parametrize("ending", ["html", "tex", "md", "csv"])
def test_a_full_disk_leaves_the_earlier_file(ending, tmp_path, monkeypatch):
    def full(descriptor):
        raise OSError(28, "No space left on device")

    (path := tmp_path / f"table.{ending}").write_text("earlier")
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(OSError, match=f"table.{ending}"):
        TABLE.save(path)
    assert [each.read_text() for each in tmp_path.iterdir()] == ["earlier"]


def test_a_wide_table_fills_the_turned_page_in_word(tmp_path):
    docx = pytest.importorskip("docx")
    Table(["a"] * 8, [["0.12 (0.10 to 0.14)"] * 8]).save(tmp_path / "a.docx")
    document = docx.Document(tmp_path / "a.docx")
    page, width = document.sections[0], sum(x.width.pt for x in document.tables[0].columns)
    assert page.page_width > page.page_height
    assert width == pytest.approx(page.page_width.pt - 2 * page.left_margin.pt, abs=1)
