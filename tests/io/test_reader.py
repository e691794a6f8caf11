import bz2
import gzip
import lzma
import re

import pytest

from l2dive.errors import InstanceError
from l2dive.io.reader import Limits, fingerprint, read_model
from l2dive.io.text import read_text
from tests.support import AWKWARD

LP, MPS = (AWKWARD / "clean.lp").read_text(), (AWKWARD / "clean.mps").read_text()
BAD = {
    "truncated.lp": "cut short",
    "truncated.mps": "cut short",
    "empty.lp": "no model in this file",
    "prose.lp": "no model in this file",
    "lpsolve.lp": "line 1: .*CPLEX LP format is expected",
}


def optimum(path):
    model = read_model(path)
    model.optimize()
    return model.getObjVal()


@pytest.mark.parametrize("name", sorted({path.name for path in AWKWARD.iterdir()} - set(BAD)))
def test_files_as_people_save_them(name):
    assert optimum(AWKWARD / name) == 28


@pytest.mark.parametrize(("name", "cause"), BAD.items())
def test_bad_files_are_named_with_their_cause(name, cause):
    with pytest.raises(InstanceError, match=f"{name}: .*{cause}"):
        read_model(AWKWARD / name)


@pytest.mark.parametrize("compress", [bytes, gzip.compress, bz2.compress, lzma.compress])
def test_compression_and_format_are_told_by_content(tmp_path, compress):
    for name, text in [("modèle de l'été.lp", MPS), ("a.mps.gz", LP)]:
        (tmp_path / name).write_bytes(compress(text.encode()))
        assert optimum(tmp_path / name) == 28


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
def test_names_keep_their_spelling_in_each_encoding(tmp_path, encoding):
    """Also where a long comment comes first, or one that names another encoding."""
    names = ["café", "ÄÖÜß", "Š€"] + ([] if encoding == "cp1252" else ["цена", "流量"])
    for name in names:
        for head in ("", "\\ENCODING=ISO-8859-1\n", "\\ a remark\n" * 20_000):
            text = head + LP.replace(" a ", f" {name} ")
            (tmp_path / "a.lp").write_bytes(text.replace("\n", "\r\n").encode(encoding))
            assert read_text(tmp_path / "a.lp") == text


@pytest.mark.parametrize(
    "text",
    [
        LP.replace("Maximize", "MAXIMISE"),
        LP.replace("<=", "\u2264"),
        LP.replace("+ 5\n", "\u2212 0 a + 5\n"),
        "General plan for bin 3\n" + LP,
        "\\ max: is a comment, 1,5 too\n" + LP,
        LP.rstrip() + "\x1a",
        MPS.replace("ROWS", "Rows").replace("ENDATA", "endata"),
        MPS.replace("  MAX", "  max"),
        "Production plan\n\n" + MPS,
        MPS.replace(" L  weight", " N  spare\n L  weight").replace("RHS\n", "RHS\n    RHS       spare  1\n"),
        MPS.replace("\n", "\n\n"),
    ],
)
def test_spellings(tmp_path, text):
    (tmp_path / "a.lp").write_text(text)
    assert optimum(tmp_path / "a.lp") == 28


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (LP.replace("10 a", "10,5 a").encode(), "line 2: a comma inside a number"),
        (MPS.replace(" 13  weight", "1,3  weight").encode(), "line 12: a comma inside a number"),
        (LP.replace("Maximize", "Maximze").encode(), "'Minimize' or 'Maximize' is expected, not 'Maximze'"),
        (LP.replace("<= 13", "<= <= 13").encode(), "line 4"),
        (MPS.replace("RHS       Obj", "RHS       Ojb").encode(), "line 23: the row 'Ojb' is not declared"),
        (MPS.replace("a         volume", "a         volum ").encode(), "line 11: the row 'volum' is not declared"),
        (gzip.compress(LP.encode())[:-20], "damaged or cut short"),
        (b"PK\x03\x04abc", "zip archive"),
        (bytes(range(256)), "binary data"),
    ],
)
def test_what_scip_would_misread_is_refused(tmp_path, content, cause, capfd):
    (tmp_path / "a.lp").write_bytes(content)
    with pytest.raises(InstanceError, match=cause):
        read_model(tmp_path / "a.lp")
    assert capfd.readouterr() == ("", "")


def test_limits(tmp_path):
    (tmp_path / "bomb.lp.gz").write_bytes(gzip.compress(b" " * 20_000_000))
    with pytest.raises(InstanceError, match=r"limits\.max_bytes"):
        fingerprint(tmp_path / "bomb.lp.gz", Limits(max_bytes=1_000_000))
    with pytest.raises(InstanceError, match=r"10 nonzeros; raise limits\.max_nonzeros"):
        read_model(AWKWARD / "clean.lp", Limits(max_nonzeros=9))
    assert read_model(AWKWARD / "clean.lp", Limits(max_nonzeros=10)).getNVars() == 5


def test_hash_ignores_compression_and_guards_against_edits():
    content_hash = fingerprint(AWKWARD / "clean.lp").content_hash
    assert fingerprint(AWKWARD / "packed.lp.bz2").content_hash == content_hash
    with pytest.raises(InstanceError, match="changed during this run"):
        read_model(AWKWARD / "title.lp", content_hash=content_hash)


@pytest.mark.parametrize(("text", "comment"), [(LP, "\\ a remark"), (MPS, "* a remark")], ids=["lp", "mps"])
def test_copies_of_a_model_share_its_hash(tmp_path, text, comment):
    def identified(content):
        (tmp_path / "a").write_bytes(content)
        return fingerprint(tmp_path / "a")

    text = re.sub(" +\n", "\n", text.rstrip() + "\n").replace(" weight", " wéight[1]")
    clean = identified(text.encode())
    copies = [
        text.encode(),
        text.replace("\n", "\r\n").encode("cp1252"),
        text.replace("\n", " \t\n\n").encode("utf-8-sig"),
        gzip.compress(text.encode("utf-16")),
        (comment + "\n" + text.replace("\n", f"\n{comment}\n")).encode(),
        text.rstrip().encode(),
    ]
    assert {identified(copy).model_hash for copy in copies} == {clean.content_hash}
    assert identified(text.replace("13", "14").encode()).model_hash != clean.model_hash


@pytest.mark.parametrize(
    ("text", "comment"),
    [
        ("Minimize\n x\nBounds\n x <= 1\nEnd\n", "\\ Generated by MPModelProtoExporter\n"),
        ("ROWS\n N cost\nCOLUMNS\n x cost 1\nENDATA\n", "*SENSE:Maximize\n"),
    ],
)
def test_a_comment_that_changes_the_model_changes_its_hash(tmp_path, text, comment):
    (tmp_path / "a").write_text(text)
    (tmp_path / "b").write_text(comment + text)
    assert fingerprint(tmp_path / "a").model_hash != fingerprint(tmp_path / "b").model_hash
