"""Every number in a model file is read as its author meant, or refused with its line."""

import pytest

from l2dive.errors import InstanceError
from l2dive.io.reader import fingerprint, read_model
from l2dive.scip.solutions import format_sol
from tests.support import AWKWARD, FIXTURES

TOOLS = FIXTURES / "tools"
LP, MPS = (AWKWARD / "clean.lp").read_text(), (AWKWARD / "clean.mps").read_text()
SMALL = """NAME
ROWS
 N cost
 G low
COLUMNS
 M 'MARKER' 'INTORG'
 x cost {cost} low 1
 M 'MARKER' 'INTEND'
 y cost 1 low 1
RHS
 R low -20
BOUNDS
{bounds}
ENDATA
"""
FIXED = """NAME          two words
ROWS
 N  the cost
 G  row 1
COLUMNS
    col 1     the cost            2.   row 1               1.
    col 2     the cost            3.   row 1               1.
RHS
              row 1               5.
BOUNDS
 UP my bound  col 1               4.
ENDATA
"""


def small(*bounds, cost=1):
    return SMALL.format(cost=cost, bounds="\n".join(f" {line}" for line in bounds))


def lp(objective="x", rows="c: x <= 4", rest=""):
    return f"Maximize\n {objective}\nSubject To\n {rows}\n{rest}\nEnd\n"


def solved(path):
    model = read_model(path)
    model.optimize()
    return model


@pytest.fixture
def file(tmp_path):
    def write(text):
        (tmp_path / "a.lp").write_text(text)
        return tmp_path / "a.lp"

    return write


@pytest.mark.parametrize(
    ("name", "optimum"),
    [
        ("pulp-maximize.mps", 23),
        ("pulp-objsense.mps", 23),
        ("no-name.mps", 28),
        ("gurobi-brackets.lp", 28),
        ("constant-first-and-range.lp", 28),
        ("fortran-exponent.mps", 28),
        ("infinite-bound.mps", 28),
    ],
)
def test_files_as_tools_write_them(name, optimum):
    assert solved(TOOLS / name).getObjVal() == optimum


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("not-a-number.mps", "line 12: 'NA' is not a number"),
        ("nan.lp", "line 2: 'nan' is not a number"),
        ("gurobi-two-objectives.lp", "line 3: several objectives are not supported"),
    ],
)
@pytest.mark.parametrize("read", [read_model, fingerprint])
def test_bad_files_of_tools(name, cause, read):
    with pytest.raises(InstanceError, match=f"{name}: {cause}"):
        read(TOOLS / name)


def test_a_missing_end_is_told_once(caplog):
    path = TOOLS / "cut-in-integers.lp"
    known = fingerprint(path)
    read_model(path, content_hash=known.content_hash)
    assert known.lacks_end
    assert not caplog.records
    read_model(path)
    assert "cut-in-integers.lp: no 'End', so the file may be cut short" in caplog.text


def test_names_are_the_authors(file):
    model = read_model(TOOLS / "gurobi-brackets.lp")
    assert [row.name for row in model.getConss()] == ["cap[0]", "cap[1]"]
    model.optimize()
    assert sorted(format_sol(model).splitlines()[1:]) == ["Constant 1.0", "x[0] 1.0", "x[1] 1.0"]
    names = ["end", "x[a:b,-1][2]", "y(2024-01-31)", "z(oil(old),01:00)#1", "w(a-b,((c),d))"]
    model = read_model(file(lp("x + " + " + ".join(names), "cap-1: x + " + " + ".join(names) + " <= 1")))
    assert sorted(variable.name for variable in model.getVars()) == sorted(["x", *names])
    assert model.getConss()[0].name == "cap-1"


def test_linopys_names_may_hold_anything(file):
    names = ["on(oil(old),2025-03-0101:00:00+01:00)#0", "on(<=5kW,1))#1", "2nd(a^2,:-()#2", "a:b#3"]
    terms = "".join(f"+{k + 1}.0 {name}\n" for k, name in enumerate(names))
    rows = f"room(>1,(a)#0:\n{terms}<= 8.5\n\nbounds\n\n+0.0 <= {names[3]} <= +0.5\n"
    model = solved(file(f"max\n\nobj:\n\n{terms}\n\ns.t.\n\n{rows}\nbinary\n\n" + "\n".join([*names[:3], "end\n"])))
    assert (sorted(variable.name for variable in model.getVars()), model.getObjVal()) == (sorted(names), 8)
    assert model.getConss(transformed=False)[0].name == "room(>1,(a)#0"


def test_the_hash_is_that_of_the_bytes():
    assert (
        fingerprint(AWKWARD / "clean.lp").content_hash
        == "60db2c5ae8c33ab3be27891d58a7106fee3d0b1372435747b94c9b6a80907684"
    )


@pytest.mark.parametrize(
    ("text", "optimum"),
    [
        (lp("1 + x + 2 - 0.5"), 6.5),
        (lp("- 3 - x"), -3),
        (lp("2.x + 1.e1 + .5e+1"), 23),
        (lp("0.1D+02 x"), 40),
        (lp("2500000000000000e-15 x"), 10),
        (lp("3d+2x", "d + x <= 1"), 3),
        (lp("2 * x"), 8),
        (lp("x +"), 4),
        (lp(""), 0),
        (lp(rows="x + 1 <= 4"), 3),
        (lp(rows="c: 4 >= x"), 4),
        (lp(rows="c: 4 >= x >= 1"), 4),
        (lp("- x", "c: -1 <= x - 3 <= 4"), -2),
        (lp(rows="c: -inf <= x <= 4"), 4),
        (lp(rows="c: x =< 4 d: x < 3 x <= 2"), 2),
        (lp(rows="c: x <= 4\n d: x <= 1e30\n e: x >= -Infinity"), 4),
        (lp(rows="empty: >= -1\n zero: 0 >= -1\n x <= 4"), 4),
        (lp(rows="1a: x <= 4\n end: x <= 3\n bounds: x <= 2"), 2),
        (lp("x + 2 end", "x + end <= 4"), 8),
        (lp("x + 2 bin", "bin + x <= 4.5", "Bounds\n bin <= 3.5\nGenerals\n bin"), 7.5),
        (lp("obj: bin", "bin <= 4"), 4),
        (lp(rows="st + x <= 4\n st >= 1"), 3),
        (lp("x(-1) + x(1-2)", "x(-1) + 2 x(1-2) <= 4"), 4),
        (lp("- x", "x >= -9", "Bounds\n -1e+100 <= x <= 1E400"), 9),
        (lp("- x", "x >= -9", "Bounds\n 5 >= x >= -2"), 2),
        (lp("x + rows", "x + rows <= 4.5", "Generals\nrows\nx"), 4),
        (lp("4 x - [ 2 x ^ 2 ] / 2"), 4),
        (lp("x[0]", "q[0]: [ x[0] ^2 + x[0] * x[0] ] <= 8"), 2),
        (lp("x + 5 b", "x <= 4\n i: b = 1 -> x + 1 <= 3", "Binary\n b"), 7),
        (lp("x + 2 y", "x <= 4\n y <= 3", "SOS\n s: S1:: x:1 y:2\n S2:: x:1 y:2"), 6),
        (lp("- x", "x >= 1", "Bounds\n 2 <= x <= 5\nSemi-Continuous\n x"), -2),
        (lp().replace("Subject To", "Subject To:"), 4),
        ("Subject To\n c: x <= 4\nMaximize\n x + 1\nEnd\n", 5),
        ("Subject To\n c: x <= 4\nBinary\n x\nMaximize\n x + 1\n", 2),
        ("Minimum waste plan\n" + lp(), 4),
        ("max 2 x + 1 subject to x <= 4 end", 9),
        ("\\ File written by HiGHS\n" + lp(rest="gen\n unused\n x"), 4),
        ("\\ File written by HiGHS\n" + lp("- x", "x + free >= -9", "gen\n x free"), 0),
        ("\\ Generated by MPModelProtoExporter\n" + lp("- x", "x >= -9", "Bounds\n x <= 1"), 9),
    ],
)
def test_lp_is_read_as_meant(file, text, optimum):
    assert solved(file(text)).getObjVal() == pytest.approx(optimum, abs=1e-4)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (lp("x + inf y"), "line 2: 'inf' is infinite"),
        (lp("1e25 x"), "line 2: '1e25' is infinite"),
        (lp("x + 1e400"), "line 2: .*constant is infinite"),
        (lp("x + NaN"), "line 2: 'NaN' is not a number"),
        (lp("x + 1/2"), "line 2: '1/2' is not a number"),
        (lp("1.2.3 x"), "line 2: '1.2.3' is not a number"),
        (lp("x + 5%"), "line 2: '5%' is not a number"),
        (lp("3 (x + y)"), "line 2: a variable is expected"),
        (lp("3·x"), "line 2: a variable is expected"),
        (lp("NA x"), "line 2: a sign .* is expected, not 'x'"),
        (lp("x + 2 on_01:00"), "line 2: 'on_01:00': a name may hold ':' only between"),
        (lp("x + on(a:b"), "line 2: 'on.a:b': a name may hold ':' only between"),
        (lp("one: x\n two: y"), "line 3: several objectives"),
        (lp("x\nMinimize\n y"), "line 3: several objectives"),
        (lp(rows="x <= nan"), "line 4: 'nan' is not a number"),
        (lp(rows="x <= None"), "line 4: a number is expected, not 'None'"),
        (lp(rows="x <= 1_000\n - y <= 1"), "line 4: '1_000' is not a number"),
        (lp(rows="x <= 1 000\n - y <= 1"), "line 4: one number on the right-hand side"),
        (lp(rows="x <= 10 y\n - y >= -1"), "line 4: one number on the right-hand side"),
        (lp(rows="x <= 3 + 2\n y <= 1"), "line 4: one number on the right-hand side"),
        (lp(rows="x <= 4;"), "line 4: .*lp_solve"),
        (lp(rows="x >= inf"), "line 4: nothing can be >= inf"),
        (lp(rows="1 <= x >= 4"), "line 4: .*must point the same way"),
        (lp(rest="Bounds\n x <= nan"), "line 6: 'nan' is not a number"),
        (lp(rest="Bounds\n x = 1e30"), "line 6: nothing can be = inf"),
        (lp(rest="Bounds\n x free\n x >= 0"), "line 7: a second lower bound for 'x'"),
        (lp(rest="Bounds\n x <= 3\nBinarys\n x"), "line 7: 'Binarys' is neither a bound nor a section"),
        (lp(rest="Binary\n y[1]\n\n x"), r"line 6: .*'y\[1\]'.*unknown variable"),
        (lp(rest="End\nBinary\n x"), "line 6: 'Binary' stands after 'End'"),
        (lp("x + 2 bin", rest="Generals\nbin\nx"), "line 6: 'bin' may be the variable or the keyword"),
        (lp(rest="General Constraints\n g: y = ABS ( x )"), "line 5: the section 'General Constraints' is not supp"),
        (lp(rest="SOS\n s: S1:: x:nan"), "line 6: 'nan' is not a number"),
        (lp("x" * 70_000), "line 2: a name of at most 1000 characters"),
        (LP[: LP.index("<= 9")], "line 5: .*cut short"),
    ],
    ids=lambda value: value[-40:],
)
def test_lp_is_refused_with_its_line(file, text, cause):
    with pytest.raises(InstanceError, match=f"a.lp: {cause}"):
        read_model(file(text))


@pytest.mark.parametrize(
    ("text", "optimum"),
    [
        (small("LO B x 2", cost="1.5d1"), 30),
        (small("LO B x 2", cost="0.5-001"), 0.1),
        (small("LO B x -Infinity"), -20),
        (small("LO B x -1e30", "UP B x 1e30"), -20),
        (small("UP B x 1", "LO B x -3", cost=-1), -1),
        (small("BV B x", "LO B x 1", cost=-1), -1),
        (small("UP B x -2", cost=-1), 2),
        (small("UP B x -2", "LO B x -5"), -5),
        (small("lo x -4"), -4),
        (small("MI x", "UP x 0"), -20),
        (small("LO B y 0", "SC B y 5").replace("low -20", "low 0.5").replace("x cost 1", "x cost 9"), 0.5),
        (small("LO B               x 2"), 2),
        (small("LO BND x                 2"), 2),
        (small("LO B x 2 $ a remark"), 2),
        (small("LO B x 2").replace("\n ", "\n"), 2),
        (small("LO B x 2").replace("\n", "\n  "), 2),
        (small("LO B x 2").replace(" ", "\t"), 2),
        (small("LO B x 1.5").replace("'", ""), 2),
        (small("LO B x 2").replace("RHS\n R low -20\n", ""), 2),
        (small("FR B x").replace(" R low -20", " low -7 cost 1"), -8),
        (small("PL B x", cost=-1).replace("ENDATA", "RANGES\n R low 25\nENDATA"), -5),
        (small("LO B x -30").replace("low -20", "low -inf"), -30),
        (small("FR B x").replace("BOUNDS", "RANGES\n R low 1e30\nBOUNDS"), -20),
        (small("UP B x 3", "UP B y 2").replace("ENDATA", "OBJSENSE\n MAXIMIZE\nENDATA"), 5),
        (small("UP B x 3", "UP B y 2").replace("NAME", "NAME\nOBJSENSE MAX"), 5),
        ("*SENSE:Maximize\n" + small("LO B x 2").replace("NAME", "OBJSENSE\n MIN"), 2),
        (small("LO B x 2").replace(" N cost", " N spare\n N cost").replace("NAME", "OBJNAME cost"), 2),
        (small("FX B x 0", "LO B y 2").replace("ENDATA", "QUADOBJ\n y y 1D0\nENDATA"), 4),
        (
            small("UP B x 3", "UP B y 2", cost=-1)
            .replace("y cost 1", "y cost -1")
            .replace("ENDATA", "SOS\n S1 SOS\n s x 1\n s y 2\nENDATA"),
            -3,
        ),
        (small("LO B x 2 by contract").replace(" G low", " G low demand").replace("low 1\n", "low 1 new\n"), 2),
        (small(f"{'LO B x 2':71}00000130"), 2),
        (FIXED, 11),
    ],
    ids=lambda value: str(value)[-40:],
)
def test_mps_is_read_as_meant(file, text, optimum):
    assert solved(file(text)).getObjVal() == pytest.approx(optimum, abs=1e-4)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        *((small(cost=word), f"line 7: '{word}' is not a number") for word in ("nan", "None", "1.5.2", "0x10", "1e")),
        (small().replace("-20", "-20 low 3"), "line 11: the row 'low' has two entries"),
        (small(cost="1e20"), "line 7: '1e20' is infinite"),
        (small(cost=""), "line 7: a column and one or two pairs"),
        (small(cost="1 low 1"), "line 7: a column and one or two pairs"),
        (small().replace("y cost 1 low 1", "y cost 1\n y cost 2"), "line 10: a second cost for 'y'"),
        (small().replace("y cost 1 low 1", "y cost 1\n x low 2"), "line 10: .*<x> don't appear consecutively"),
        (small().replace("y cost", "y" * 300 + " cost"), "line 9: .*longer than 255 bytes"),
        (small().replace(" G low", " G"), "line 4: N, L, G or E and the name of a row"),
        (small().replace(" G low", " G low\n L low"), "line 5: the row 'low' is declared twice"),
        (small().replace(" G low", " G low\n L cost"), "line 5: the row 'cost' is declared twice"),
        (small().replace(" N cost", " N cost 2 1 1e-6 0"), "line 3: several objectives"),
        (small().replace("-20", "NA"), "line 11: 'NA' is not a number"),
        (small().replace("-20", "inf"), "line 11: nothing can be >= inf"),
        (small().replace("-20", "-20\n R low 3"), "line 12: the row 'low' has two entries"),
        (small().replace("-20", "-20\n S cost 3"), "line 12: 'S' is a second vector under RHS"),
        (small().replace("-20", "-inf\nRANGES\n R low 3"), "line 13: .*a range and an infinite"),
        (small("UP B x 1", "UP B y"), "line 14: a column and a number are expected"),
        (small("UP B x 1", "UP C y 1"), "line 14: 'C' is a second vector under BOUNDS"),
        (small("LO B x inf"), "line 13: nothing can be >= inf"),
        (small("XX B x 1"), "line 13: 'XX' is no type of bound"),
        (small().replace("ENDATA", "GENCONS\nENDATA"), "line 14: the section GENCONS is not supported"),
        (small().replace("ENDATA", "QMATRIX\n z z 1\nENDATA"), "line 15: the column 'z' is not declared"),
        ("* one\n* two\n" + small().replace("y cost 1 low", "y cost 1 lw"), "line 11: the row 'lw' is not declared"),
        (MPS.replace("  MAX", "  MOST"), "line 3: MIN or MAX is expected"),
    ],
    ids=lambda value: value[-40:],
)
def test_mps_is_refused_with_its_line(file, text, cause):
    with pytest.raises(InstanceError, match=f"a.lp: {cause}"):
        read_model(file(text))
