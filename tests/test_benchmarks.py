"""The runner of the manual's tables, and the check of its pages."""

import sys
from types import ModuleType

import pytest

from benchmarks.__main__ import chosen_parts, measure
from benchmarks.pages import faults, write_pages
from benchmarks.table import BenchmarkError, Table
from benchmarks.work import provenance, public_data


@pytest.fixture
def tables(tmp_path, monkeypatch):
    """One table, whose rows count its measurements. It is interrupted at the step that `stop_at` names."""
    module = ModuleType("counts")
    module.PARTS, module.steps, module.stop_at = ("a", "b"), [], None

    def step(name):
        if name == module.stop_at:
            raise KeyboardInterrupt
        module.steps.append(name)
        return {"count": len(module.steps)}

    module.run = lambda part, work: (work.once(key, lambda key=key: step(part + key)) for key in "12")
    module.table = lambda results: f"| sum |\n| --- |\n| {results['count'].sum():.1f} |"
    module.mean = lambda results, part: f"{results[results.part == part]['count'].mean():.2f}"
    monkeypatch.setitem(sys.modules, "benchmarks.tables.counts", module)
    return {"counts": Table("counts", tmp_path)}


def run(tables, folder, *names):
    measure(chosen_parts(tables, list(names)), folder / "work", folder / "data")
    return tables["counts"].results()


def test_an_interrupted_run_goes_on_and_a_finished_one_measures_anew(tables, tmp_path):
    module = tables["counts"].module
    module.stop_at = "b2"
    with pytest.raises(KeyboardInterrupt):
        run(tables, tmp_path, "counts")
    assert tables["counts"].results().part.tolist() == ["a", "a"]
    module.stop_at = None
    assert run(tables, tmp_path, "counts")["count"].tolist() == [1, 2, 3, 4]
    assert module.steps == ["a1", "a2", "b1", "b2"]
    results = run(tables, tmp_path, "counts:a")
    assert results["count"].tolist() == [5, 6, 3, 4]
    assert results[["commit", "hardware"]].drop_duplicates().to_dict("records") == [provenance()]


@pytest.mark.parametrize(("name", "cause"), [("count", "no such table"), ("counts:c", "no part 'c'")])
def test_a_wrong_name_is_refused_before_any_work(tables, tmp_path, name, cause):
    with pytest.raises(BenchmarkError, match=cause):
        run(tables, tmp_path, "counts", name)
    assert tables["counts"].module.steps == []


def test_a_commit_that_looks_like_a_number_stays_as_it_is(tables):
    tables["counts"].store("a", [{"count": 1, "commit": "0012e45", "hardware": "an abacus"}])
    assert "Measured at commit 0012e45 on an abacus." in tables["counts"].render()


@pytest.mark.parametrize(
    ("old", "new", "fault"),
    [
        ("| 10.0 |", "| 9.0 |", "+| 10.0 |"),
        ("3.50<", "3.49<", "+It is 3.50"),
        ("Measured at ", "Timed at ", "differs from the stored results"),
        ("SCIP 10.0 ", "0.06 ", "0.06 comes from no stored result"),
        ("SCIP 10.0 ", "40% ", "40% comes from no stored result"),
        ("counts.mean", "counts.median", "no function 'median'"),
        ("table: counts", "table: other", "names no file"),
        ("<!-- table: counts -->", "", "no page has"),
    ],
)
def test_the_check_finds_what_differs_from_the_stored_results(tables, tmp_path, old, new, fault):
    run(tables, tmp_path, "counts")
    page = tmp_path / "README.md"
    page.write_text("It is <!-- figure: counts.mean b --> with SCIP 10.0 and `gap=0.01`.\n\n<!-- table: counts -->\n")
    write_pages(tables, [page])
    assert faults(tables, [page]) == []
    page.write_text(page.read_text().replace(old, new))
    assert fault in "\n".join(faults(tables, [page]))


def test_a_table_without_results_holds_up_no_other(tables, tmp_path, capsys):
    run(tables, tmp_path, "counts")
    (page := tmp_path / "page.md").write_text("<!-- table: other -->\n\n<!-- table: counts -->\n\n| by hand | 0.5 |\n")
    write_pages(tables, [page])
    assert "| 10.0 |" in page.read_text()
    assert "names no file" in capsys.readouterr().err
    page.write_text(page.read_text().replace("<!-- table: other -->", ""))
    assert faults(tables, [page]) == [f"{page}: this row comes from no stored result: | by hand | 0.5 |"]


def test_missing_public_data_names_the_variable(monkeypatch, tmp_path):
    monkeypatch.setenv("L2DIVE_TEST_DATA", str(tmp_path))
    with pytest.raises(BenchmarkError, match=r"L2DIVE_TEST_DATA.*verification"):
        public_data("verification")
