"""What photos do to a page must not change its text. The writing here is synthetic."""

import json

import cv2
import numpy as np
import pytest
from PIL import Image, ImageDraw, ImageFont, ImageOps

import htrlib
from htrlib.boxes import crop, iou
from htrlib.cli import main
from htrlib.cli.reading import _remark_on
from htrlib.data.augment import backgrounds
from htrlib.data.splits import select
from htrlib.data.synthetic.writing import Style, write
from htrlib.errors import HtrError
from htrlib.evaluation.metrics import cer
from htrlib.page.finding import Finder, FoundLines
from htrlib.pixels import load_image, resize
from htrlib.reading import load_finder
from htrlib.reading.reader import Reader
from htrlib.reading.result import NO_TEXT, LeftOut, Line, Reading, Word
from htrlib.strips import Track, strip_along
from tests.helpers import ROWS, encoded

PAGE = write("\n".join(ROWS), Style("Kalam", grain=0, slant=0.15))
BEHIND = 204 + PAGE.image[:, ::-1] // 5


def dotted(grey):
    dots = np.full_like(grey, 255)
    dots[::40, ::40] = 170
    return np.minimum(grey, cv2.erode(dots, np.ones((4, 4), np.uint8)))


def specked(grey):
    specks = np.where(np.random.default_rng(0).random(grey.shape) < 0.002, 40, 255)
    return np.minimum(grey, cv2.erode(specks.astype(np.uint8), np.ones((3, 3), np.uint8)))


def curled(grey):
    x, y = np.meshgrid(*(np.arange(side, dtype=np.float32) for side in grey.shape[::-1]))
    return cv2.remap(grey, x, y + 35 * np.sin(x / 200), cv2.INTER_LINEAR, borderValue=255)


CHANGES = {
    "dotted": dotted,
    "specks": specked,
    "curled": curled,
    "show-through": lambda grey: (grey * (np.roll(BEHIND, 60, 0) / 255)).astype(np.uint8),
    "chalk": lambda grey: 230 - (grey * 0.7).astype(np.uint8),
    "tiny in the frame": lambda grey: np.pad(resize(grey, 500, 290), 1300, constant_values=255),
    "huge": lambda grey: resize(grey, 4 * grey.shape[1], 4 * len(grey)),
}


@pytest.mark.parametrize("change", CHANGES)
def test_a_changed_page_reads_like_the_clean_one(change):
    reading = htrlib.read(CHANGES[change](PAGE.image))
    assert len(reading.lines) == 4 and cer([PAGE.text], [reading.text]) < 0.03


@pytest.mark.parametrize("turns", range(4))
def test_a_turned_page_is_read_upright_with_places_in_its_own_pixels(turns):
    turned = np.ascontiguousarray(np.rot90(PAGE.image, turns))
    reading = htrlib.read(turned)
    assert (reading.text, reading.rotation) == (PAGE.text, 90 * turns)
    assert np.diag(iou([line.box for line in reading.upright().lines], PAGE.lines)).min() > 0.85
    inside = np.zeros_like(turned)
    for line in reading.to_dict()["lines"]:
        cv2.fillPoly(inside, [np.array(line["polygon"])], 1)
    assert inside[turned < 128].mean() > 0.98 and inside.mean() < 0.5


@pytest.mark.parametrize("turns", [1, 2, 3])
def test_one_turned_line_is_read_upright(turns):
    assert htrlib.read(np.rot90(crop(PAGE.image, PAGE.lines[1]), turns)).text == ROWS[1]


def test_pictures_with_no_writing_give_no_text_and_a_notice(tmp_path, capsys):
    desks = [backgrounds.desk((700, 900), np.random.default_rng(seed)) for seed in range(900, 904)]
    for picture in [BEHIND, dotted(np.full((900, 700), 255, np.uint8)), *desks]:
        (tmp_path / "a.png").write_bytes(encoded(load_image(picture)))
        assert main(["read", str(tmp_path / "a.png"), "--format", "json"]) == 0
        printed = capsys.readouterr()
        assert json.loads(printed.out)["text"] == "" and "no writing" in printed.err


def test_finders_and_readers_cannot_stand_in_for_each_other():
    with pytest.raises(HtrError, match="--finder"):
        htrlib.read(PAGE.image, "line-finder")
    with pytest.raises(HtrError, match="finds no lines"):
        htrlib.read(PAGE.image, finder="crnn")


def test_real_photos_of_notes_are_not_lost(real_data):
    pages = select(htrlib.load_dataset(real_data("gnhk")), "val")[::3]
    figures = htrlib.evaluate("crnn", pages).figures
    assert figures["pages_lost"] == 0 and figures["word_f1"] > 0.55


def test_the_default_reader_keeps_its_accuracy_on_real_photos(real_data):
    pages = select(htrlib.load_dataset(real_data("gnhk")), "val")[::3]
    assert htrlib.evaluate("line-reader", pages).figures["word_f1"] > 0.7


def test_small_print_is_read():
    def with_heading(text):
        line = write(text, Style("Delius", grain=0, wobble=0)).image
        small = resize(line, line.shape[1] * 0.45, len(line) * 0.45)
        page = np.pad(PAGE.image, ((60, 0), (0, 300)), constant_values=255)
        page[15 : 15 + len(small), 20 : 20 + small.shape[1]] = small
        return htrlib.read(page).text

    heading = " ".join(ROWS[:3])
    assert cer([f"{heading} {PAGE.text}"], [with_heading(heading)]) < 0.03
    assert with_heading("on Monday morning") == f"on Monday morning\n{PAGE.text}"


PRINTED = ["Please hand this in on Monday", "Keep a copy for yourself", "Sign at the back"]


def sheet_with_small_print(rows):
    sheet = Image.new("L", (3200, rows), 255)
    sheet.paste(ImageOps.contain(Image.fromarray(PAGE.image), (2900, 2300)), (100, 600))
    for text, top in zip(PRINTED, (100, 132, rows - 45), strict=True):
        ImageDraw.Draw(sheet).text((200, top), text, 40, ImageFont.load_default(26))
    return np.array(sheet)


# The first run sees print of 3 to 5 pixels.
@pytest.mark.parametrize("rows, turns", [(3000, 0), (4000, 0), (4400, 0), (4000, 1), (4400, 2)])
def test_small_print_is_read_above_and_below_far_larger_writing(rows, turns):
    reading = htrlib.read(np.rot90(sheet_with_small_print(rows), turns))
    first, second, *written, last = (line.text for line in reading.lines)
    assert [first, second, last] == PRINTED and cer([" ".join(ROWS)], [" ".join(written)]) < 0.03


def test_only_the_bands_with_small_print_are_looked_at_closely():
    finder, sizes = load_finder(), []
    counted = finder._replace(logits=lambda part: sizes.append(part.size) or finder.logits(part))
    found = counted.on_page(sheet := sheet_with_small_print(4400))
    assert len(found.lines()) == len(ROWS) + len(PRINTED) and sum(sizes) < sheet.size / 4


@pytest.mark.parametrize("first, closer", [(13, 15), (15, 13), (13, 13)])  # 14.3 is the limit
def test_a_line_that_two_runs_measure_differently_is_found_once(first, closer):
    def line(row, height):
        return Track(np.linspace((100, row), (400, row), 30), height)  # points under a height apart

    class MadeUp(Finder):
        def run(self, grey, scale, turns):
            return FoundLines([line(len(grey) / 2, closer)], np.ones((60, 600), "f"), scale, turns)

    tracks, hints = [line(100, 26), line(200, 26), line(400, first)], [(250, 400, 13)] * 9
    usual = FoundLines(tracks, np.ones((300, 300), "f"), 1.0, 0, np.array(hints, float))
    found = MadeUp(None, 26).find_lines(np.zeros((600, 600), np.uint8), usual, 0)
    assert [round(track.points[0, 1], -1) for track in found.tracks] == [100, 200, 400]


def test_a_long_note_is_read_as_well_as_its_parts(monkeypatch):
    note = np.vstack([PAGE.image] * 12)
    assert cer([" ".join(ROWS * 12)], [htrlib.read(note).text]) < 0.01
    finder = load_finder()
    whole = finder.run(note, 0.4, 0)
    monkeypatch.setattr("htrlib.page.finding._MOST_PIXELS", 400_000)
    sizes = []
    counted = finder._replace(logits=lambda part: sizes.append(part.size) or finder.logits(part))
    np.testing.assert_allclose(counted.run(note, 0.4, 0).strokes, whole.strokes, atol=0.01)
    assert len(sizes) > 2 and max(sizes) < 400_000


@pytest.mark.parametrize("is_wide", [False, True])
def test_a_strip_is_cut_from_an_image_larger_than_opencv_takes(is_wide):
    noise = np.random.default_rng(0).integers(256, size=(10, 17_500), dtype=np.uint8)
    image = noise.repeat(4, axis=0).repeat(4, axis=1)  # coarse, or blending would smooth it away
    ends = np.array([(1_000, 20), (69_000, 20)] if is_wide else [(60_000, 20), (60_100, 20)], float)
    found = strip_along(Track(ends, 20), 0.5).cut(image)
    if is_wide:
        assert (
            found.shape[1] == 30_000 and abs(found.mean() - 127.5) < 2 and found[:, -9:].std() > 50
        )
    else:
        np.testing.assert_allclose(found[:, :100], image[10:30, 60_000:60_100].astype(int), atol=2)


def pencil(grey):
    return 255 - (255 - grey) // 3


@pytest.mark.parametrize("edge", ["top", "bottom"])
def test_a_faint_line_at_the_edge_of_the_image_keeps_its_strokes(edge):
    top, bottom = PAGE.lines[0][1], PAGE.lines[-1][3]
    reading = htrlib.read(pencil(PAGE.image[top:] if edge == "top" else PAGE.image[:bottom]))
    assert reading.text == PAGE.text


@pytest.mark.parametrize("overlap", [8, 20])
def test_pencil_close_under_black_ink_is_neither_faded_nor_taken_for_show_through(overlap):
    first, second = (crop(PAGE.image, PAGE.lines[place]) for place in (0, 2))
    page = np.full((400, PAGE.image.shape[1]), 255, np.uint8)
    for top, line in [(100, cv2.erode(first, None)), (100 - overlap + len(first), pencil(second))]:
        part = page[top : top + len(line), 40 : 40 + line.shape[1]]
        np.minimum(part, line, out=part)
    assert htrlib.read(page).lines[1].text == ROWS[2]


@pytest.mark.parametrize("edge", ["top", "bottom"])
def test_what_the_edge_leaves_of_another_line_is_not_this_lines_ink(edge):
    top, bottom = PAGE.lines[0][1] - 7, PAGE.lines[-1][3] + 7
    clean, place = PAGE.image[top:bottom], 0 if edge == "top" else -1
    page = clean.copy()
    tips = page[:5] if edge == "top" else page[-5:]
    tips[:, np.arange(page.shape[1]) % 30 < 12] = 0
    before, after = (htrlib.read(image).lines[place].box for image in (clean, page))
    assert after == pytest.approx(before, abs=3)


def test_a_line_that_the_edge_cuts_past_reading_is_left_out():
    _, top, _, bottom = PAGE.lines[0]
    reading = htrlib.read(PAGE.image[(top + bottom) // 2 :])
    assert reading.text == "\n".join(ROWS[1:])
    assert len(reading.left_out) == 1 and reading.left_out[0].box[1] == 0


def test_a_half_that_is_upside_down_is_read_its_own_way():
    other = write("nobody knows where\nthe garden ends", Style("Kalam", grain=0))
    lower = np.pad(
        other.image, ((0, 0), (0, PAGE.image.shape[1] - other.image.shape[1])), "maximum"
    )
    reading = htrlib.read(np.vstack([PAGE.image, np.rot90(lower, 2)]))
    assert reading.text == f"{PAGE.text}\n{other.text}"


def test_a_page_that_gives_no_text_says_why_that_may_be(tmp_path, capsys):
    (tmp_path / "a.png").write_bytes(encoded(PAGE.image[:, ::-1]))
    assert main(["read", str(tmp_path / "a.png")]) == 0
    assert (
        "mirror image, or in another script? The model knows the Latin" in capsys.readouterr().err
    )


@pytest.mark.parametrize(("confidence", "is_asked"), [(0.1, True), (0.9, False)])
def test_lines_of_nonsense_do_not_hide_that_notice(confidence, is_asked, capsys):
    box = (0, 0, 9, 9)
    lines = (Line((Word("oa1", box, confidence),)),) * 2
    reading = Reading(lines, PAGE.image, left_out=(LeftOut(box, NO_TEXT),) * 2)
    _remark_on(reading, Reader(), has_lexicon=False)
    assert ("in another script?" in capsys.readouterr().err) == is_asked


def test_a_clear_hand_in_a_mirror_gives_no_nonsense(real_data):
    lines = [line.load() for line in select(htrlib.load_dataset(real_data("iam-lines")), "val")[:8]]
    page = np.vstack(
        [
            np.pad(line, ((20, 20), (50, 2400 - line.shape[1])), constant_values=255)
            for line in lines
        ]
    )
    assert len(htrlib.read(page).lines) == 8 and htrlib.read(page[:, ::-1]).text == ""


def test_a_model_that_has_never_seen_paper_gets_the_writing_alone():
    ruled = PAGE.image.copy()
    ruled[::30], ruled[1::30] = np.minimum(ruled[::30], 110), np.minimum(ruled[1::30], 110)
    reading = htrlib.read(dotted(ruled), "crnn")
    assert cer([PAGE.text], [reading.text]) < 0.05
    for line, is_ruled in [(reading.lines[0], True), (htrlib.read(PAGE.image).lines[0], False)]:
        assert (line.picture < 200).any(axis=0).all() == is_ruled  # also between the words
