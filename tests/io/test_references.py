import pytest

from l2dive.errors import ConfigError
from l2dive.evaluation.experiment import read_references


@pytest.mark.parametrize(
    "text",
    [
        "instance,objective\na.lp,1.5\nother.lp,unknown\n",
        "\ufeffname;best\r\n\r\n a.lp;1.5\r\n",
        "x/a.lp\t1.5",
        "Best known;\n;\nname;best\nother.lp;2\na.lp;1,5\n",
    ],
)
def test_listed_references(tmp_path, text):
    (tmp_path / "best.csv").write_text(text, newline="")
    assert read_references(tmp_path / "best.csv", ["x/a.lp", "x/b.lp"]) == {"x/a.lp": 1.5}


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("a.lp;1,500\n", "line 1: the comma in '1,500' is ambiguous"),
        ("b.lp,1\na.lp,nan\n", "line 2: a finite number"),
        ("a.lp,1\na.lp,2\n", "line 2: a second value"),
        ("c,1", "it names none"),
    ],
)
def test_bad_references_are_refused(tmp_path, text, cause):
    (tmp_path / "best.csv").write_text(text)
    with pytest.raises(ConfigError, match=f"best.csv: {cause}"):
        read_references(tmp_path / "best.csv", ["a.lp"])
