"""A figure that is drawn once for two widths, against matplotlib's own placing of its labels."""

from xml.etree import ElementTree

import pytest

from designkit.core import style
from designkit.core.blocks import Figure
from designkit.report.pictures import svg_pictures


def draw(ax):
    for slope in (1_000, 20_000, 300_000):
        ax.plot([0, slope], label=f"Slope {slope}")
    ax.set(xlabel="Time", ylabel="Cost")
    style.legend_above(ax)


def places(file):
    texts = ElementTree.fromstring(file).iterfind(".//{*}text")
    return {text.text: (float(text.get("x")), float(text.get("y"))) for text in texts}


def test_a_second_width_is_laid_out_as_if_it_were_the_first():
    wide, narrow = map(places, svg_pictures(Figure("", draw), (6.4, 4.0)))
    (alone,) = map(places, svg_pictures(Figure("", draw), (4.0,)))
    assert narrow.keys() == alone.keys()
    for text, place in alone.items():
        assert narrow[text] == pytest.approx(place, abs=3)
    rows = [{y for text, (_, y) in each.items() if "Slope" in text} for each in (wide, narrow)]
    assert [len(each) for each in rows] == [1, 2]


def test_labels_stand_where_matplotlib_would_put_them():
    def with_a_copy(ax):
        draw(ax)
        # This one's labels are not placed by the layout, which knows only of the first axes.
        twin = type(ax)(ax.figure, ax.get_position(), sharex=ax, sharey=ax)
        twin.set(xlabel="Own time", ylabel="Own cost", in_layout=False)
        twin.set_axes_locator(lambda *_: ax.get_position())
        ax.add_child_axes(twin)

    (found,) = map(places, svg_pictures(Figure("", with_a_copy), (6.4,)))
    assert found["Time"] == pytest.approx(found["Own time"], abs=0.5)
    assert found["Cost"] == pytest.approx(found["Own cost"], abs=0.5)
