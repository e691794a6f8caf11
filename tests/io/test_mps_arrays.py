"""The quick reader of a history gives what SCIP gives, or declines. The fuzzer holds it to that too."""

import pytest

from l2dive.io.mps_arrays import plain_problem
from tests.io.fuzzer import agrees_or_declines
from tests.support import FIXTURES, as_instance, public_data, random_milp, tiny

PLAIN = """* A remark
NAME example
OBJSENSE
    MAX
ROWS
 L  most
 N  gain
 G  least
 E  even
 E  odd
COLUMNS
    flow  gain  1.5   most  2
    flow  even  0
    M1  'MARKER'  'INTORG'
    open  gain  -3    least  1e+2
    count least .5    odd  -1
    M2  'MARKER'  'INTEND'
    pick  even  1
RHS
    side  most  10    gain  4
    side  odd  -2
RANGES
    span  most  -3    least  2
    span  even  -1    odd  5
BOUNDS
 UP bound count 7
 MI bound flow
 BV bound pick
ENDATA
"""


@pytest.mark.parametrize(
    ("old", "new", "is_plain"),
    [
        ("", "", True),
        ("\n", "\r\n", True),
        ("  ", "\t", True),
        ("OBJSENSE\n    MAX", "*SENSE:Maximize", True),
        ("OBJSENSE\n    MAX", "OBJNAME\n gain", True),
        ("count 7", "count -7", True),
        ("count 7", "count 1e30", True),
        ("UP bound count 7", "SC bound flow 7", True),
        ("ENDATA\n", "", False),
        ("ENDATA\n", "ENDATA", True),
        ("ENDATA", "QUADOBJ\n flow flow 1\nENDATA", False),
        ("NAME example", "rows\n L first", False),
        (" E  odd", " N  odd", False),
        (" E  odd", " E  odd\n E  odd", False),
        ("flow  even  0", "flow  most  1", False),
        ("flow  even  0", "flow  none  1", False),
        ("flow  even  0", "* flow  even", False),
        ("pick  even  1", "pick  even  1\n flow  odd  1", False),
        ("side  odd", "other  odd", False),
        ("side  odd", "side  most", False),
        ("bound pick", "bound none", False),
        ("count 7", "count 7,5", False),
        ("pick", "café", False),
        ("pick", "p" * 256, False),
        *(("1.5", number, False) for number in ("1_5", "nan", "1D0", "1e20", "1e-12", "1-")),
    ],
    ids=lambda value: str(value)[:20],
)
def test_it_reads_what_is_plain_and_nothing_else(old, new, is_plain, tmp_path):
    (tmp_path / "a.mps").write_text(PLAIN.replace(old, new), newline="")
    assert agrees_or_declines(tmp_path / "a.mps") == is_plain


def test_it_reads_what_scip_writes(tmp_path):
    models = [*(random_milp(seed).model() for seed in range(10)), tiny("facilities"), tiny("network_design")]
    assert all(agrees_or_declines(as_instance(model, tmp_path / "a.mps").path) for model in models)


def test_it_reads_most_public_instances():
    verdicts = list(map(agrees_or_declines, sorted(public_data("miplib3").glob("*.mps*"))))
    assert sum(verdicts) > len(verdicts) / 2


def test_awkward_files_are_read_rightly_or_declined():
    assert any([agrees_or_declines(path) for path in FIXTURES.glob("*/*.mps")])  # noqa: C419


def test_a_text_with_too_many_words_for_the_kernels_arrays_is_declined():
    for words in (["a\n"] * 50_000, [f" {number:x}" for number in range(50_000)]):
        assert plain_problem(f"NAME\nROWS\n{''.join(words)}\n".encode()) is None
