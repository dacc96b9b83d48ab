"""A report in Word and as a web page: its numbers, its pages, and that text stays text."""

import base64
import io
import os
import re
import shutil
import subprocess
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from matplotlib.image import imread

from competing import Crr, KaplanMeier, Report, datasets
from competing.errors import OptionError
from competing.results import Table

from .helpers import MARKUP

docx = pytest.importorskip("docx")
CELL = "0.12 (0.10 to 0.14)"
SMALL = Table(["Arm", "N"], [["Drug", "82"]], "Its own title", notes=["A note."])
WIDE = Table(list("abcdefg"), [[CELL] * 7])


def axes(size=(2, 1.5), color="red"):
    return Figure(size).subplots(subplot_kw={"facecolor": color})


def report_of(*items, title="Title"):
    report = Report(title)
    for item in items:
        report.add(*item if isinstance(item, tuple) else [item])
    return report


@pytest.fixture
def word(tmp_path):
    def opened(report):
        report.save(tmp_path / "a.docx")
        return docx.Document(tmp_path / "a.docx")

    return opened


def texts(document):
    return [paragraph.text for paragraph in document.paragraphs if paragraph.text]


def cells(grid):
    return [[cell.text for cell in row.cells] for row in grid.rows]


def shown(report):
    return ElementTree.fromstring(report._repr_html_())


def pictures(report):
    sources = (image.get("src").partition(",")[2] for image in shown(report).iter("img"))
    return [imread(io.BytesIO(base64.b64decode(source))) for source in sources]


def test_tables_and_figures_are_numbered_apart_and_stay_in_order(word):
    text = "One\n    line.\n\n  Two."
    report = report_of(text, SMALL, (axes(), "Risk"), (SMALL, "Arms"), axes().figure, "End.")
    captions = ["Table 1. Its own title", "Figure 1. Risk", "Table 2. Arms", "Figure 2"]
    document = word(report)
    assert [x for x in texts(document) if x != "A note."] == [
        *("Title", "One line.", "Two.", *captions, "End.")
    ]
    assert len(document.tables) == len(document.inline_shapes) == 2
    assert ["".join(x.itertext()) for x in shown(report).iter("figcaption")] == captions
    assert all(caption in str(report) for caption in captions)
    assert str(report).count("Its own title") == 1


def test_users_text_stays_text(word, tmp_path):
    text = MARKUP + '"><script>alert(1)</script> &amp; {PAGE}'
    frame = pd.DataFrame({text: [text]}, pd.Index([text], name=text))
    report = report_of(text + "\x00!", (frame, text), (axes(), text), title=text)
    document = word(report)
    assert texts(document) == [text, text + " !", f"Table 1. {text}", f"Figure 1. {text}"]
    assert cells(document.tables[0]) == [[text, text]] * 2
    assert "".join(shown(report).itertext()).count(text) == 8
    assert next(shown(report).iter("img")).get("alt") == text
    report.save(tmp_path / "a.html")
    page = (tmp_path / "a.html").read_text(encoding="utf-8")
    assert "<script" not in page and "<b>" not in page
    assert re.findall(r'(?:src|href)="(.{10})|url\(', page) == ["data:image"]


def test_only_the_pages_of_wide_items_turn(word):
    report = report_of("Text.", WIDE, axes((11, 3)), SMALL, axes((7, 3)), WIDE)
    document = word(report)
    assert [x.page_width > x.page_height for x in document.sections] == [False, True, False, True]
    assert [x.get("class") for x in shown(report).iter("figure")] == [
        *("wide", "wide", None, None, "wide")
    ]
    assert document.inline_shapes[1].width.pt <= 468 < document.inline_shapes[0].width.pt <= 648
    (only,) = word(report_of(WIDE)).sections  # The title gets no page of its own.
    assert only.page_width > only.page_height


def test_a_tall_figure_fits_the_page_and_keeps_its_shape(word):
    report = report_of(axes((4, 20)))
    (shape,), (picture,) = word(report).inline_shapes, pictures(report)
    assert shape.height.pt < 600
    assert shape.height / shape.width == pytest.approx(len(picture) / picture.shape[1], rel=1e-3)


def test_a_table_too_wide_for_any_page_goes_on_in_panels(word):
    table = Table(["Term", *map(str, range(14))], [["Age", *[CELL] * 14]], notes=["A note."])
    document = word(report_of(table))
    heads = [cells(grid)[0] for grid in document.tables]
    assert len(heads) > 1 and {head[0] for head in heads} == {"Term"}
    assert [name for head in heads for name in head[1:]] == table.headers[1:]
    assert texts(document).count("A note.") == 1


@pytest.mark.skipif(
    not (shutil.which("soffice") and shutil.which("pdftotext")), reason="needs LibreOffice"
)
def test_libreoffice_repeats_the_head_on_each_page(word, tmp_path):
    long = Table(["Term", "Ratio"], [["row", CELL]] * 70, spanners=["", "Adjusted"])
    word(report_of((long, "Long"), (WIDE, "Wide")))
    profile = f"-env:UserInstallation={(tmp_path / 'profile').as_uri()}"
    for command in (["soffice", profile, "--convert-to", "pdf", "a.docx"], ["pdftotext", "a.pdf"]):
        subprocess.run(command, cwd=tmp_path, capture_output=True, check=True)
    first, second, third = (tmp_path / "a.txt").read_text().split("\f")[:-1]
    assert "Table 1. Long" in first and "Table 2. Wide" in third
    assert all("Adjusted" in page and "Ratio" in page for page in (first, second))


def test_an_item_is_taken_as_it_is_when_added():
    ax, frame, report = axes(), pd.DataFrame({"n": [123]}), Report()
    report.add(ax)
    report.add(frame)
    ax.set_facecolor("blue")
    frame["n"] = 456
    report.add(np.array([ax]))
    assert [x[len(x) // 2, x.shape[1] // 2, :3].tolist() for x in pictures(report)] == [
        *([1, 0, 0], [0, 0, 1])
    ]
    assert "123" in str(report)


def test_a_frame_keeps_its_labels_and_its_rounding(word):
    frame = pd.DataFrame(
        {
            "arm": ["Drug", None],
            "year": pd.array([2019, None], "Int64"),
            "rounded": [0.1 + 0.2, 12.25],
            "raw": [1 / 3, np.nan],
            "tiny": [1e-9, 0.5],
            "pvalue": [0.00001, 0.25],
            "day": pd.to_datetime(["2020-01-31", None]),
        }
    )
    means = pd.DataFrame({"g": [7, 7, 9], "x": [1.0, 2, 4]}).groupby("g").agg(["mean", "size"])
    items = frame, means, pd.DataFrame({"n": [5]}, [2020]), frame["arm"].value_counts(), frame[:0]
    assert list(map(cells, word(report_of(*items)).tables)) == [
        [
            list(frame),
            ["Drug", "2019", "0.30", "0.3333", "1.00e-09", "<0.001", "2020-01-31"],
            ["-", "-", "12.25", "-", "0.5000", "0.250", "-"],
        ],
        [["", "x", "x"], ["g", "mean", "size"], ["7", "1.5", "2"], ["9", "4.0", "1"]],
        [["", "n"], ["2020", "5"]],
        [["arm", "count"], ["Drug", "1"]],
        [list(frame)],
    ]


@pytest.mark.parametrize(
    ("item", "caption", "message"),
    [
        (None, None, "got NoneType"),
        (Crr("Surv(time, cause) ~ age", datasets.load_e1178()).fit(), None, r"its table\(\)"),
        (np.array([axes(), axes()]), None, "got ndarray"),
        (pd.DataFrame(), None, "no columns"),
        ("Text.", "Caption", "no caption"),
        (SMALL, 1, "caption must be text"),
    ],
)
def test_what_cannot_be_added_is_refused_and_takes_no_number(item, caption, message):
    report = Report()
    with pytest.raises(OptionError, match=message):
        report.add(item, caption=caption)
    report.add(SMALL)
    assert str(report).startswith("Table 1.")


@pytest.mark.parametrize("path", ["paper.pdf", "paper.tex", None])
def test_other_formats_are_refused(path):
    with pytest.raises(OptionError, match=r"must end in \.docx or \.html"):
        Report().save(path)


@pytest.mark.parametrize("ending", ["docx", "html"])
def test_a_failed_save_leaves_the_earlier_file(ending, tmp_path, monkeypatch):
    def full(descriptor):
        raise OSError(28, "No space left on device")

    Report().save(path := tmp_path / f"paper.{ending}")
    earlier = path.read_bytes()
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(OSError, match=f"paper.{ending}"):
        report_of(SMALL, axes()).save(path)
    assert [each.read_bytes() for each in tmp_path.iterdir()] == [earlier]


def test_a_table_of_survival_stays_upright(tmp_path):
    fit = KaplanMeier("Surv(death_time, died) ~ hormon", datasets.load_rotterdam()).fit()
    labels = {"hormon": "Hormonal therapy", "time": "Years"}
    for times, turned in ([5, 10], False), ([1, 3, 5, 10], True):
        fit.table(times, labels=labels).save(tmp_path / "table.docx")
        (section,) = docx.Document(tmp_path / "table.docx").sections
        assert (section.page_width > section.page_height) == turned
