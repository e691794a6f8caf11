import pytest

from l2dive.errors import ConfigError
from l2dive.io.set_file import format_set_file, read_set_file


def test_what_is_written_is_read_also_at_its_default(tmp_path):
    settings = {"limits/gap": 0.0, "limits/time": 1e-3, "limits/nodes": 2**60 + 1, "lp/presolving": False}
    text = format_set_file(settings, "a = b") + 'lp/pricing=s fix # steep\nvisual/vbcfilename = "a #b"'
    (tmp_path / "a.set").write_text(text, encoding="utf-16", newline="\r\n")
    assert read_set_file(tmp_path / "a.set") == {**settings, "lp/pricing": "s", "visual/vbcfilename": "a #b"}


def test_an_emphasis_gives_its_parameters(tmp_path):
    (tmp_path / "a.set").write_text("emphasis: feasibility\n")
    assert read_set_file(tmp_path / "a.set")["separating/maxrounds"] == 1


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("limits/gp = 1", "line 2: limits/gp: SCIP has no such parameter"),
        ("limits/gap = 0,1", "line 2: limits/gap: SCIP would read '0,1' as 0.0"),
        ("limits/nodes = 1e3", "line 2: limits/nodes: SCIP would read '1e3' as 1"),
        ("lp/pricing = quick", "line 2: lp/pricing: SCIP would read 'quick' as 'q'"),
        ("lp/presolving = yes", "line 2: .*<yes>.*<lp/presolving>"),
        ("limits/gap 1", "line 2: expected character '='"),
        ("limits/gap = -1", ".*<-1>.*<limits/gap>"),
    ],
)
def test_a_bad_line_is_refused(tmp_path, line, cause, capfd):
    (tmp_path / "a.set").write_text(f"limits/time = 5\n{line}\n")
    with pytest.raises(ConfigError, match=f"a.set: {cause}"):
        read_set_file(tmp_path / "a.set")
    assert capfd.readouterr() == ("", "")
