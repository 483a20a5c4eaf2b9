import pytest

from dsp.errors import InputError
from simulator.text import parse_number, read_table, read_text
from tests.formats.writers import saved

COLUMNS = ("onset", "eventType")
BRAZILIAN = "onset;eventType\n1,5;convulsão\n1.200,25;bckg\n"


@pytest.mark.parametrize(
    "content",
    [
        "onset,eventType\n1.5,convulsão\n1200.25,bckg",
        'onset,eventType\n"1,5",convulsão\n"1200,25","bckg"',
        " ONSET \tEvent Type\n1.5\tconvulsa\u0303o \n\n\t\n1,200.25\tbckg\n",
        'sep=;\nExame "de;;\n;;\n' + BRAZILIAN + "# fim\nonset;eventType\n",
        BRAZILIAN.replace("\n", ";;\r"),
        BRAZILIAN.encode() + "# revisão".encode("cp1252"),
        *(
            BRAZILIAN.replace("\n", "\r\n").encode(name)
            for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-32", "cp1252")
        ),
    ],
    ids=range(11),
)
def test_a_table_reads_the_same_however_it_was_saved(tmp_path, content):
    rows = read_table(saved(tmp_path / "a.tsv", content), COLUMNS)
    assert [(row.number("onset"), row["eventtype"]) for row in rows] == [(1.5, "convulsão"), (1200.25, "bckg")]


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("", "is empty"),
        ("onsett,eventType\n1,sz", 'no column "onset". Is "onsett" misspelt'),
        ("onset,Onset,eventType\n1,2,sz", "stands twice"),
        ("onset,eventType\n1,5,sz", "line 2 has more cells"),
        ('onset,eventType\n1,"sz\n2,sz', "line 2: a quotation mark"),
        ("onset\teventType\n\n1,234\tsz", "line 3, onset: .* could be 1.234 or 1234"),
        ("onset,eventType\nsoon,sz", '"soon" is not a number'),
        (b"PK\3\4", "spreadsheet"),
    ],
    ids=range(8),
)
def test_an_unclear_table_is_refused_with_its_line(tmp_path, content, words):
    with pytest.raises(InputError, match=words):
        [row.number("onset") for row in read_table(saved(tmp_path / "a.csv", content), COLUMNS)]


@pytest.mark.parametrize("text", ["nan", "inf", "1e999", "1_000", "0x10", "1.2.3", "12 34"])
def test_only_a_finite_decimal_is_a_number(text):
    with pytest.raises(InputError, match="not a number"):
        parse_number(text, "here")


def test_a_file_past_its_limit_is_refused(tmp_path):
    with pytest.raises(InputError, match="over 1 MB"):
        read_text(saved(tmp_path / "a.toml", "#" * (2**20 + 1)), 2**20)
