"""Lists, runs and resumes the tables of the manual."""

import argparse
import shutil
import sys
from pathlib import Path

from benchmarks.pages import PAGES, faults, write_pages
from benchmarks.table import BenchmarkError, Table, all_tables
from benchmarks.work import Work, provenance
from l2dive import L2DiveError


def list_tables(tables: dict[str, Table]) -> None:
    for name, table in tables.items():
        stored = set(table.results().part)
        parts = [part if part in stored else f"{part} (not measured)" for part in table.parts]
        print(f"{name}: {table.title}\n    parts: {', '.join(parts)}\n    cost: {table.module.COST}")


def chosen_parts(tables: dict[str, Table], names: list[str]) -> list[tuple[Table, str]]:
    chosen = []
    for name, _, part in (name.partition(":") for name in dict.fromkeys(names)):
        if name not in tables:
            raise BenchmarkError(f"{name}: no such table; there are {', '.join(tables)}")
        if part and part not in tables[name].parts:
            raise BenchmarkError(f"{name}: no part '{part}'; there are {', '.join(tables[name].parts)}")
        chosen += [(tables[name], each) for each in ([part] if part else tables[name].parts)]
    return chosen


def measure(chosen: list[tuple[Table, str]], folder: Path, data_dir: Path) -> None:
    """Each part is stored as it ends. The journals go with the last, so the same command then measures anew."""
    origin = provenance()
    journals = []
    for table, part in chosen:
        journal = folder / table.name / part / "journal"
        journals.append(journal)
        if (journal / "stored").exists():
            print(f"{table.name}:{part} was stored by an interrupted run, and is skipped.")
            continue
        print(f"{table.name}:{part}", flush=True)
        # Unfinished work of another commit is not taken up, as its rows would be credited to this one.
        work = Work(journal.parent, journal / origin["commit"], data_dir)
        work.journal.mkdir(parents=True, exist_ok=True)
        table.store(part, [{**row, **origin} for row in table.module.run(part, work)])
        (journal / "stored").touch()
    for journal in journals:
        shutil.rmtree(journal, ignore_errors=True)


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME[:PART]", help="what to measure; without any, all are listed")
    parser.add_argument("--check", action="store_true", help="fail if a page differs from the stored results")
    parser.add_argument("--write", action="store_true", help="write the stored results into the pages")
    parser.add_argument("--data-dir", type=Path, default=Path("outputs/data"), help="the cache of instances and labels")
    parser.add_argument("--work", type=Path, default=Path("outputs/benchmarks"), help="for run folders and journals")
    options = parser.parse_args()
    tables = all_tables()
    if options.names:
        chosen = chosen_parts(tables, options.names)
        try:
            measure(chosen, options.work.absolute(), options.data_dir.absolute())
        finally:
            write_pages(tables, PAGES)
        for table in dict.fromkeys(table for table, _ in chosen):
            print(f"\n{table.render()}")
    elif options.write:
        write_pages(tables, PAGES)
    elif not options.check:
        list_tables(tables)
    if options.check and (found := faults(tables, PAGES)):
        raise BenchmarkError("\n".join(found))


if __name__ == "__main__":
    try:
        main()
    except (BenchmarkError, L2DiveError) as error:
        sys.exit(str(error))
