"""A lexicon's file gives whole entries from the right column, or a message."""

import pytest

from htrlib.decoding.decoders import make_decoder
from htrlib.decoding.lexicon import read_entries
from htrlib.errors import HtrError
from htrlib.preparation import Preparation
from htrlib.runs.description import Description
from htrlib.text import clean_text
from tests.decoding.frames import ALPHABET, frames, text_of
from tests.helpers import write_files

MODEL = Description("crnn", ALPHABET, Preparation())
NAMES, MEDICINES = ["Miller, Anna", "West, Olga"], ["Napa", "Ace 2,5 mg", "Rivotril"]


def entries(name, text):
    return list(filter(None, map(clean_text, read_entries(text, name))))


@pytest.mark.parametrize(
    "name, text, wanted",
    [
        ("list.txt", "Miller, Anna\nWest, Olga\n", NAMES),
        ("list.csv", '"Miller, Anna"\n"West, Olga"\n', NAMES),
        ("list.csv", "Name\nMiller, Anna\nWest, Olga\n", NAMES),
        ("list.csv", 'id,name\n1,"Miller, Anna"\n2,"West, Olga"\n', NAMES),
        ("list.CSV", "Nr;Full Name;Town\n1;Miller, Anna;Ely\n2;West, Olga;Rye\n", NAMES),
        ("list.csv", "Napa\nAce 2,5 mg\nRivotril\n", MEDICINES),
        ("list.csv", "Napa;;\n\nAce 2,5 mg;;\nRivotril;;\n", MEDICINES),
        ("list.csv", 'code,medicine\nA01,Napa\nA02,"Ace 2,5 mg"\nA03,Rivotril\n', MEDICINES),
        ("list.tsv", "ID\tDRUG_NAME\n1\tNapa\n2\tAce 2,5 mg\n3\tRivotril\n", MEDICINES),
        ("list.txt", "code\ttext\nA\tNapa\nB\tAce 2,5 mg\nC\tRivotril\n", MEDICINES),
        ("list.csv", "Ward 3;\nid;brand\n1;Napa\n2;Ace 2,5 mg\n3;Rivotril\n", MEDICINES),
        ("list.csv", "Medicines;\nid;name\n1;Napa\n2;Ace 2,5 mg\n3;Rivotril\n", MEDICINES),
        ("list.csv", "sep=;\nid;name\n1;Napa\n2;Ace 2,5 mg\n3;Rivotril\n", MEDICINES),
        ("list.csv", 'sep=,\nname\n"Miller, Anna"\n"West, Olga"\n', NAMES),
        ("list.csv", 'name\n"Miller,\nAnna"\n"West, Olga"\n', NAMES),
        ("list.csv", "AB-\nAB+\n007\nNA\n", ["AB-", "AB+", "007", "NA"]),
    ],
)
def test_entries_are_whole_and_from_the_right_column(name, text, wanted):
    assert entries(name, text) == wanted


@pytest.mark.parametrize(
    "name, text, shown",
    [
        ("list.csv", "Miller, Anna\nMiller, Paul\nWest, Olga\n", '"Miller", "Anna"'),
        ("list.csv", "A01;Napa\nA02;Ace\n", '"A01", "Napa"'),
        ("list.csv", "Nummer;Arznei\n1;Napa\n2;Ace\n", '"Nummer", "Arznei"'),
        ("list.csv", "id,brand,generic\n1,Napa,Paracetamol\n", '"brand", "generic"'),
        ("list.txt", "12\tNapa\n7\tAce\n", '"12", "Napa"'),
        ("list.csv", "id,name\n1,Napa\n2,Ace 2,5 mg\n", "row 3"),
    ],
)
def test_a_table_in_doubt_is_refused_with_the_doubt(name, text, shown):
    with pytest.raises(HtrError, match=f"{name}.*{shown}"):
        entries(name, text)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_list_from_windows_gives_its_first_entry_and_its_accents(tmp_path, encoding):
    write_files(tmp_path, {"list.txt": "Cafe\u0301\r\nNapa\r\n".encode(encoding)})
    line = frames("café napa", floor=1e-4)
    decode = make_decoder(MODEL, "beam", tmp_path / "list.txt")([line])
    assert text_of(decode(line)) == "Café Napa"


@pytest.mark.parametrize("option", ["lexicon", "language"])
def test_a_file_that_is_not_unicode_is_refused_with_how_to_save_it(tmp_path, option):
    write_files(tmp_path, {"words.txt": "łąka\nřeka\n".encode("cp1250")})
    with pytest.raises(HtrError, match=r"words\.txt.*Save it as UTF-8"):
        make_decoder(MODEL, "beam", **{option: tmp_path / "words.txt"})


def test_entries_that_the_model_cannot_spell_are_counted_and_shown(capsys):
    make_decoder(MODEL, "beam", ["Napa", "Zoë", "Ace 5 mg"])
    assert capsys.readouterr().err == ""
    make_decoder(MODEL, "beam", ["Napa", "Парацетамол", "নাপা", "Ace ٥"])
    said = capsys.readouterr().err
    assert "3 entries" in said and "Парацетамол, নাপা, Ace ٥" in said
    with pytest.raises(HtrError, match="no entry that the model can spell"):
        make_decoder(MODEL, "beam", ["Парацетамол"])
