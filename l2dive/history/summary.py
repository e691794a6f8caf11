"""What a history has learned, in plain words."""

from collections.abc import Iterator, Sequence

import numpy as np

from l2dive.history.comparison import Comparison
from l2dive.history.memory.index import MemoryIndex
from l2dive.history.racing.changes import PLAIN_SCIP, in_words
from l2dive.history.racing.outcome import SEARCHES, Outcome
from l2dive.history.racing.race import Race


def summary_of(records: int, index: MemoryIndex, races: Sequence[Race], comparison: Comparison | None) -> str:
    remembered = sum(len(family.memory) for family in index.families)
    lines = [f"This history has {_counted(records, 'record')}, and remembers the solutions of {remembered}."]
    lines.append(str(comparison or "The gain over plain SCIP is not known yet. `history.compare(5)` measures it."))
    if not races:
        lines.append("No solve has been timed here, so SCIP's settings are unchanged.")
    for race in races:
        variables, rows, _ = race.family.sizes
        goal = f"a gap of {100 * race.family.gap_limit:g}%" if race.family.gap_limit else "optimality"
        lines += ["", f"Models with about {variables:,.0f} variables and {rows:,.0f} rows, solved to {goal}:"]
        lines += [f"- {sentence}" for sentence in _about(race)]
    return "\n".join(lines)


def _about(race: Race) -> Iterator[str]:
    recent = race.recent() or race.outcomes[-1:]
    yield f"{_counted(race.solves, 'solve')} so far."
    if recent:
        yield _about_recent(recent)
    if race.champion:
        yield f"Learned settings, which give way to your own: {in_words(race.champion)}."
    else:
        yield "No setting has proved better than SCIP's defaults yet, so those are used."
    if losses := sum(not verdict.won for verdict in race.verdicts):
        yield f"{_counted(losses, 'trial')} changed nothing."
    if race.trial:
        added = [name for name in race.trial.changes if name not in race.champion]
        dropped = [name for name in race.champion if name not in race.trial.changes]
        tried = in_words(added) if added else f"going without {in_words(dropped)}"
        yield f"On trial in every other solve, as long as the solves are recorded: {tried}."
    if race.champion == PLAIN_SCIP:
        yield "Nothing has helped here, so these solves are plain SCIP's."


def _about_recent(recent: Sequence[Outcome]) -> str:
    if 2 * sum(outcome.is_finished for outcome in recent) > len(recent):
        usual = f"takes {np.median([outcome.seconds for outcome in recent]):.3g} s"
    else:
        usual = f"ends at the time limit with a gap of {100 * np.median([outcome.gap for outcome in recent]):.2g}%"
    seconds = max(sum(outcome.seconds for outcome in recent), 1e-9)
    searching = sum(outcome.statistics.seconds.get(SEARCHES, 0) for outcome in recent)
    found = sum(outcome.statistics.yields.get(SEARCHES, 0) for outcome in recent)
    return (
        f"A typical recent one {usual}. In the last {len(recent)}, "
        f"the searches took {searching / seconds:.0%} of the time and improved {found:.0f} times."
    )


def _counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'s' * (count != 1)}"
