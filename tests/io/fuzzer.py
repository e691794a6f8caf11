"""Run as `fuzzer.py KIND COUNT FOLDER`: reads damaged files under caps on CPU time and memory.

Each must be refused with its name, or read with finite numbers. After a failure, FOLDER holds the file.
"""

import logging
import math
import random
import re
import resource
import signal
import sys
from pathlib import Path
from unittest import mock

from l2dive.errors import InstanceError
from l2dive.io import lp_format, mps_format
from l2dive.io.reader import clean_copy, read_model
from l2dive.io.solution_files import read_solution

FIXTURES = Path(__file__).parent.parent / "fixtures"
CPU_SECONDS_PER_FILE = 10
EXTRA_BYTES = 1 << 30
SHORT_WORDS = """
nan inf -inf 1e30 -1e30 1e999 NA 0 -0 1. .5 1e 1e-3 1D2 1,5 1/2 0x1 + - <= >= = -> : :: [ ] ( ) * ^2 /2
x[0] a b e1 end st bin free Bounds Generals Semi SOS S1 Max RHS RANGES BOUNDS ROWS COLUMNS QUADOBJ
INDICATORS IF ENDATA OBJSENSE N E UP LO MI FX SC BV 'MARKER' $ \\ # ; , " { } < > é ３ \x0e \x18
"""
WORDS = [*SHORT_WORDS.split(), "\n", "\n ", " ", "\t", "9" * 400, "x" * 2000]
RICH_LP = """Minimize
 obj: 2 a - 1.5 b + x[0] + [ a ^2 + 2 a * b ] / 2 + 3
Subject To
 r: -1 <= a + b - x[0] <= 4
 i: c = 1 -> a - b >= 1
 long: +1 a +2 c +3 x1 +4 x2 +5 x3 + x4 + x5 + x6 + x7 - 2 b1 - 3 b2 - 4 b3 - 5 b4
   + 0.5 y1 + 1.5 y2 + 2.5 y3 + 3.5 y4 +1 a <= 99
 short: +1 a +1 c <= +9
 a + c >= 1e-1
Bounds
 -inf <= b <= 3
 1 <= a <= 9
 x[0] free
Binary
 c
Semi-Continuous
 a
SOS
 s: S1:: a:1 b:2
End
"""
RICH_ENDING = """ LO Bound a -1
 SC Bound b 4
SOS
 S1 s
 a 1
 b 2
QUADOBJ
 a a 2
QCMATRIX volume
 b b 1
INDICATORS
 IF weight c 1
ENDATA
"""


def samples(kind):
    if kind == "sol":
        return [path.read_text() for path in sorted((FIXTURES / "solutions").iterdir()) if path.suffix != ".lp"]
    clean = (FIXTURES / "awkward" / f"clean.{kind}").read_text()
    rich = (
        RICH_LP
        if kind == "lp"
        else clean.replace("BOUNDS", "RANGES\n R weight 9\nBOUNDS").replace("ENDATA", RICH_ENDING)
    )
    return [clean, rich, rich, *(path.read_text() for path in sorted((FIXTURES / "tools").glob(f"*.{kind}")))]


def damaged(text, rng):
    for _ in range(rng.choice([1, 1, 2, 4])):
        parts = re.split(rng.choice([r"(\s+)", r"(\s+)", r"(?<=\n)", r""]), text)
        at, other, word = rng.randrange(len(parts)), rng.choice(parts), rng.choice(WORDS)
        parts[at] = rng.choice([word, word, f"{parts[at]} {word} ", parts[at] + word, "", other, parts[at] + other])
        text = "".join(parts[: at + 1] if rng.random() < 0.03 else parts)
    return text


def bloated(text, rng):
    """A long repetition shows a search whose time grows with the square."""
    at, piece = rng.randrange(len(text)), "".join(rng.choices(WORDS[:-2] + 20 * [" ", "\n"], k=rng.randint(1, 3)))
    return text[:at] + piece * (60_000 // len(piece)) + text[at:]


def content(path):
    """What SCIP has read, or None if the file is refused."""
    try:
        model = read_model(path)
    except InstanceError as error:
        assert str(error).startswith(f"{path}: ")
        return None
    columns = {v.name: (v.getObj(), v.getLbOriginal(), v.getUbOriginal(), v.vtype()) for v in model.getVars()}
    rows = [(model.getValsLinear(c), model.getLhs(c), model.getRhs(c)) for c in model.getConss() if c.isLinear()]
    factors = [model.getObjoffset(), *(c[0] for c in columns.values()), *(a for row in rows for a in row[0].values())]
    assert all(abs(factor) < 1e20 for factor in factors)
    assert not any(math.isnan(side) for thing in (*columns.values(), *rows) for side in thing[1:3])
    return model.getObjectiveSense(), model.getObjoffset(), columns, rows


def check_model(path):
    quickly = content(path)
    with (
        mock.patch.object(lp_format._Cleaner, "_take_plain", return_value=False),
        mock.patch.object(mps_format._Cleaner, "_take_plain_lines"),
    ):
        assert content(path) == quickly, "the quick way and the slow way differ"
    return quickly is not None


def check_text(path):
    try:
        return bool(clean_copy(path.read_text() + "\n", path))
    except InstanceError:
        return False


def check_solution(path):
    try:
        values = read_solution(path, {*"abcde", "open", "flow"}, 10**7)
    except InstanceError as error:
        assert str(error).startswith(f"{path}: ")
        return False
    assert all(map(math.isfinite, values.values()))
    return True


def main(kind, count, path):
    logging.disable()
    in_use = int(Path("/proc/self/statm").read_text().split()[0]) * resource.getpagesize()
    resource.setrlimit(resource.RLIMIT_AS, (in_use + EXTRA_BYTES,) * 2)
    texts, read = samples(kind), 0
    for seed in range(count):
        rng, is_long = random.Random(seed), seed % 20 == 0
        path.write_text((bloated if is_long else damaged)(rng.choice(texts), rng))
        signal.setitimer(signal.ITIMER_PROF, CPU_SECONDS_PER_FILE)  # The signal ends the process, also inside C.
        read += (check_solution if kind == "sol" else check_text if is_long else check_model)(path)
    print(read)


if __name__ == "__main__":
    main(sys.argv[1], int(sys.argv[2]), Path(sys.argv[3], "damaged"))
