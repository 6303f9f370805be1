"""Nothing in a PDF is lost without a word: fields, hidden text, protection, broken images."""

import io
import zlib

import numpy as np
import pikepdf
import pypdfium2
import pytest
from PIL import Image
from reportlab.lib.utils import ImageReader
from reportlab.pdfgen.canvas import Canvas

import htrlib
from htrlib.cli import main
from htrlib.data.synthetic import Style, write
from htrlib.pixels import load_pages
from tests.helpers import encoded

WRITTEN, JUNK = "we walked along the river", "Il1 ~vv rn;, cJ'w t~ fl1,v"
LINE = write(WRITTEN, Style("Kalam", grain=0)).image


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def scan(under=None, over=None, pages=1):
    """Return a PDF of the written line, with what the functions draw under and over its image."""
    canvas = Canvas(stream := io.BytesIO(), pagesize=(240, 100), initialFontSize=12)
    for number in range(pages):
        if under:
            under(canvas)
        image = Image.fromarray(np.roll(LINE, number, axis=1))  # equal images would be stored once
        canvas.drawImage(ImageReader(image), 10, 15, 220, 220 * image.height / image.width)
        if over:
            over(canvas)
        canvas.showPage()
    canvas.save()
    return pikepdf.open(stream)


def searchable_text(path):
    return " ".join(pypdfium2.PdfDocument(path)[0].get_textpage().get_text_range().split())


def pixels(path):
    return next(load_pages(path)).grey


def filled_field(canvas):
    canvas.drawString(10, 70, "Course:")
    canvas.acroForm.textfield(
        "Evening pottery", name="course", x=58, y=63, width=150, height=19, fontSize=12,
        borderWidth=0, fillColor=None,
    )  # fmt: skip


@pytest.mark.parametrize("has_appearance", [True, False])
def test_a_filled_field_is_read_also_if_the_viewer_must_draw_it(has_appearance):
    pdf = scan(over=filled_field)
    if not has_appearance:  # as a script that fills in a form leaves it
        del pdf.pages[0].Annots[0].AP
        pdf.Root.AcroForm.NeedAppearances = True
    pdf.save("in.pdf")
    assert htrlib.read("in.pdf").text.split() == f"Course: Evening pottery {WRITTEN}".split()


def test_a_searchable_pdf_keeps_its_fields():
    scan(over=filled_field).save("in.pdf")
    assert main(["read", "in.pdf", "-o", "out.pdf"]) == 0
    with pikepdf.open("out.pdf") as pdf:
        assert [str(field.V) for field in pdf.Root.AcroForm.Fields] == ["Evening pottery"]
    np.testing.assert_array_equal(pixels("in.pdf"), pixels("out.pdf"))


def junk(canvas, mode=3):
    canvas.saveState()
    text = canvas.beginText(30, 21)
    text.setTextRenderMode(mode)
    text.textOut(JUNK)
    canvas.drawText(text)
    canvas.restoreState()


def junk_in_a_form(canvas):
    canvas.beginForm("layer")
    junk(canvas)
    canvas.endForm()
    canvas.doForm("layer")


def covered_junk(canvas):
    junk(canvas, mode=0)


def transparent_junk(canvas):
    canvas.saveState()
    canvas.setFillAlpha(0)
    junk(canvas, mode=0)
    canvas.restoreState()


@pytest.mark.parametrize(
    "under, over",
    [(None, junk), (None, junk_in_a_form), (covered_junk, None), (None, transparent_junk)],
)
def test_a_scanners_hidden_text_gives_way_to_the_reading(under, over, capsys):
    scan(under, over).save("in.pdf")
    assert searchable_text("in.pdf") == JUNK
    assert main(["read", "in.pdf", "-o", "out.pdf"]) == 0
    assert searchable_text("out.pdf") == WRITTEN
    assert "hidden text is replaced" in capsys.readouterr().err
    np.testing.assert_array_equal(pixels("in.pdf"), pixels("out.pdf"))


def test_visible_type_stays_when_hidden_text_goes():
    def junk_and_heading(canvas):
        junk(canvas)
        canvas.drawString(10, 70, "Worksheet seven")

    scan(over=junk_and_heading).save("in.pdf")
    assert main(["read", "in.pdf", "-o", "out.pdf"]) == 0
    assert searchable_text("out.pdf") == f"Worksheet seven {WRITTEN}"
    np.testing.assert_array_equal(pixels("in.pdf"), pixels("out.pdf"))


def save_restricted(path, user="", revision=6):
    allowed = pikepdf.Permissions(modify_other=False, print_highres=False)
    scan().save(path, encryption=pikepdf.Encryption("owner", user, revision, allowed))


@pytest.mark.parametrize("revision", [4, 6])
def test_encryption_its_permissions_and_its_owner_are_kept(revision):
    save_restricted("in.pdf", revision=revision)
    assert main(["read", "in.pdf", "-o", "out.pdf"]) == 0
    with pikepdf.open("in.pdf") as before, pikepdf.open("out.pdf", password="owner") as after:
        assert after.is_encrypted and after.owner_password_matched
        assert (revision, before.encryption.P) == (after.encryption.R, after.encryption.P)
    assert searchable_text("out.pdf") == WRITTEN


@pytest.mark.parametrize(
    "inputs", [["locked.pdf", "plain.pdf"], ["plain.pdf", "locked.pdf"]], ids=["first", "last"]
)
def test_a_joined_pdf_is_encrypted_or_refused(inputs, tmp_path, capsys):
    save_restricted("locked.pdf")
    scan().save("plain.pdf")
    if main(["read", *inputs, "-o", "out.pdf"]) == 0:
        assert pikepdf.open("out.pdf").is_encrypted
    else:
        assert "locked.pdf: is encrypted" in capsys.readouterr().err
        assert not (tmp_path / "out.pdf").exists()


def test_a_pdf_that_needs_a_password_is_refused(capsys):
    save_restricted("in.pdf", user="secret")
    assert main(["read", "in.pdf"]) == 1
    assert "needs a password" in capsys.readouterr().err


@pytest.mark.parametrize("is_signed", [True, False])
def test_a_signed_pdf_is_read_but_not_rewritten(is_signed, tmp_path, capsys):
    pdf, name = scan(), pikepdf.Name
    field = pikepdf.Dictionary(FT=name.Sig, T="sign", Subtype=name.Widget, Rect=[0, 0, 0, 0])
    if is_signed:
        field.V = pikepdf.Dictionary(Type=name.Sig, ByteRange=[0, 1, 2, 3], Contents=b"signature")
    pdf.pages[0].Annots = [field := pdf.make_indirect(field)]
    pdf.Root.AcroForm = pikepdf.Dictionary(Fields=[field])
    pdf.save("in.pdf")
    assert main(["read", "in.pdf", "-o", "out.pdf"]) == is_signed
    assert (tmp_path / "out.pdf").exists() != is_signed
    assert ("in.pdf: is signed" in capsys.readouterr().err) == is_signed
    assert htrlib.read("in.pdf").text == WRITTEN


JPEG, DEFLATED = encoded(LINE, "JPEG"), zlib.compress(LINE.tobytes())
JPEG_2000 = encoded(LINE, "JPEG2000")


def save_with_second_image(data, kind):
    pdf = scan(pages=2)
    (image,) = pdf.pages[1].Resources.XObject.values()
    image.write(data, filter=pikepdf.Name(f"/{kind}Decode"))
    pdf.save("in.pdf", stream_decode_level=pikepdf.StreamDecodeLevel.none, compress_streams=False)


@pytest.mark.parametrize(
    "kind, data", [("DCT", JPEG), ("Flate", DEFLATED), ("JPX", JPEG_2000)], ids=lambda _: ""
)
def test_a_whole_image_is_not_called_broken(kind, data):
    save_with_second_image(data, kind)
    first, second = (page.grey.astype(int) for page in load_pages("in.pdf"))
    assert (second < 128).sum() == pytest.approx((first < 128).sum(), rel=0.1)


BROKEN = {
    "no JPEG": ("DCT", b"not a JPEG" * 50),
    "half a JPEG": ("DCT", JPEG[: len(JPEG) // 2]),
    "not deflated": ("Flate", b"not deflated" * 50),
    "half deflated": ("Flate", DEFLATED[: len(DEFLATED) // 2]),
    "no JPEG 2000": ("JPX", b"not a JPEG" * 50),
    "empty": ("Flate", b""),
}


@pytest.mark.parametrize("fault", BROKEN)
def test_a_broken_image_is_an_error_that_names_its_page(fault, capsys):
    kind, data = BROKEN[fault]
    save_with_second_image(data, kind)
    assert main(["read", "in.pdf"]) == 1
    out, err = capsys.readouterr()
    assert out.strip() == WRITTEN
    assert "in.pdf, page 2: an image on it is damaged" in err and "no writing" not in err
