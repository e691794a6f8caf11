"""What a history has learned, in plain words."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from l2dive.history.memory.index import MemoryIndex
from l2dive.history.racing.changes import PLAIN_SCIP, in_words
from l2dive.history.racing.evidence import Evidence
from l2dive.history.racing.outcome import SEARCHES
from l2dive.history.racing.race import Race


def summary_of(records: int, index: MemoryIndex | None, races: Sequence[Race]) -> str:
    remembered = len(index.memory) if index and index.memory else 0
    lines = [f"This history has {_counted(records, 'record')}, and remembers the solutions of {remembered}."]
    if not races:
        lines.append(
            "No solve has been timed here, so SCIP's settings are unchanged, and what L2Dive gains is not known yet."
        )
    for race in races:
        variables, rows, _ = race.family.sizes
        goal = f"a gap of {100 * race.family.gap_limit:g}%" if race.family.gap_limit else "optimality"
        lines += ["", f"Models with about {variables:,.0f} variables and {rows:,.0f} rows, solved to {goal}:"]
        lines += [f"- {sentence}" for sentence in _about(race)]
    return "\n".join(lines)


def _about(race: Race) -> Iterator[str]:
    recent = race.recent() or race.outcomes[-1:]
    seconds, gap = np.median([(outcome.seconds, outcome.gap) for outcome in recent] or [(0, 0)], axis=0)
    finishes = 2 * sum(outcome.is_finished for outcome in recent) > len(recent)
    usual = f"takes {seconds:.3g} s" if finishes else f"ends at the time limit with a gap of {100 * gap:.2g}%"
    yield f"{_counted(race.solves, 'solve')} so far. A typical recent one {usual}."
    found = sum(outcome.statistics.yields.get(SEARCHES, 0) for outcome in recent)
    share = sum(o.statistics.seconds.get(SEARCHES, 0) for o in recent) / max(sum(o.seconds for o in recent), 1e-9)
    yield f"In the last {len(recent)}, the searches took {share:.0%} of the time and improved {found:.0f} times."

    measure = "time" if finishes else "final gap"
    wins = [verdict for verdict in race.verdicts if verdict.won]
    if race.champion:
        yield f"Learned settings, which give way to your own: {in_words(race.champion)}."
        ratio, pairs = math.exp(sum(win.log_ratio for win in wins)), sum(win.pairs for win in wins)
        yield (
            f"In their trials ({_counted(pairs, 'pair')} of solves) they brought the {measure} to {ratio:.2f} of what "
            "it was. That is a rough figure, and likely too good, as the same solves chose them."
        )
    else:
        yield "No setting has proved better than SCIP's defaults yet, so those are used."
    if losses := len(race.verdicts) - len(wins):
        yield f"{_counted(losses, 'trial')} changed nothing."
    if race.trial:
        added = [name for name in race.trial.changes if name not in race.champion]
        dropped = [name for name in race.champion if name not in race.trial.changes]
        yield f"On trial in every other solve: {in_words(added) if added else 'going without ' + in_words(dropped)}."

    ratios = [ratio for ratio, _ in race.log_ratios(race.champion, PLAIN_SCIP)]
    if race.champion == PLAIN_SCIP:
        yield "Nothing has helped here, so these solves are plain SCIP's."
    elif ratios:
        plain = _counted(sum(outcome.changes == PLAIN_SCIP for outcome in race.outcomes), "recorded solve")
        yield f"The {measure} is about {math.exp(Evidence.of(ratios).mean):.2f} of that of {plain} by plain SCIP."
    else:
        yield "The gain over plain SCIP is not known yet. To measure it, record a few solves without `attach`."


def _counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'s' * (count != 1)}"
