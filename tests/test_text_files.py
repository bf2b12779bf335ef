"""Short files, on which a detector of encodings has the least to go by."""

import itertools

import pytest

from hoist_fenicsx.text_files import read_text

WESTERN = ["", "°", "µ", "é", "±", "m²", "€", "Länge", "1’200", "1\xa0200", "~{", "+AB-"]
FORMS = ["{}\n1 2\n3 4", "2,3,{}\n", "# {}\nflow.mach=3", "MZ;{}\n" + "1;2\n" * 60]
UNICODE = ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"]


def read(path, data):
    path.write_bytes(data)
    return read_text(path, "file", "a.txt", 1)


@pytest.mark.parametrize("encoding", [*UNICODE, "cp1252"])
def test_a_short_file_is_read_as_it_was_written(encoding, tmp_path):
    words = WESTERN + (["α", "−1", "東京"] if encoding in UNICODE else [])
    for form, word in itertools.product(FORMS, words):
        text = form.format(word)
        assert read(tmp_path / "a", text.encode(encoding)) == text


@pytest.mark.parametrize(
    ("encoding", "word"), [("cp1251", "Ѓ шар"), ("cp1250", "łuk"), ("cp932", "球")]
)
def test_any_other_code_page_keeps_its_numbers(encoding, word, tmp_path):
    assert read(tmp_path / "a", f"{word}\n1 2\n".encode(encoding)).endswith("\n1 2\n")


def test_a_letter_far_down_a_long_file_counts(tmp_path):
    text = "1 2\n" * 100_000 + "3 4 °"
    for encoding in "utf-8", "cp1252":
        assert read(tmp_path / "a", text.encode(encoding)) == text
