"""The one reader of instance files, which every command uses."""

import hashlib
import logging
import re
import tempfile
from dataclasses import dataclass
from pathlib import Path

from pyscipopt import Model

from l2dive.errors import InstanceError
from l2dive.io.lp_format import SENSE, clean_lp
from l2dive.io.lp_statements import has_escapes, restore_names, unescape
from l2dive.io.mps_fields import undeclared
from l2dive.io.mps_format import clean_mps
from l2dive.io.text import MAX_BYTES, CleanCopy, Source, decode, quoted, read_decompressed
from l2dive.scip import capi as _capi
from l2dive.scip.files import c_locale

log = logging.getLogger("l2dive")

_MPS_ROWS = re.compile(r"\n *+[Rr](?i:ows) *+(?=\n)")  # A literal first character makes a search many times faster.
_MPS_ROW = re.compile(r"\s*+(?:\*|[NLGE] ++\S)", re.IGNORECASE)
_MPS_KEYWORD = re.compile(r"\n *+(?:columns|objsen)", re.IGNORECASE)
_FULL_VERBOSITY = 5
_DROPPED_ENTRY = re.compile(r'^Warning line (\d+): \w+ "(.*)" for (row|QMatrix|QCMatrix) "(.*)" ignored$', re.MULTILINE)
_LINE_IN_MESSAGE = re.compile(r"(?: in | \()line:? (\d+)\)?(?: \('(.*)'\))?")


@dataclass(frozen=True)
class Limits:
    max_bytes: int = MAX_BYTES
    max_nonzeros: int = 50_000_000


DEFAULT_LIMITS = Limits()


@dataclass(frozen=True)
class Fingerprint:
    content_hash: str
    """Of the decompressed bytes. It keys what is stored for the file."""
    model_hash: str
    """The same for copies that differ only in how they were saved, in comments, blank lines or trailing blanks.
    For UTF-8 text with Unix line ends, and without tabs or any of those, it is `content_hash`."""
    lacks_end: bool


def fingerprint(path: Path, limits: Limits = DEFAULT_LIMITS) -> Fingerprint:
    """Identify a file without building its model."""
    data = read_decompressed(path, limits.max_bytes)
    copy = clean_copy(decode(data, path), path)
    # The copy's source has lost the comments that mean nothing.
    lines = filter(None, map(str.rstrip, unescape(copy.source.text).split("\n")))
    model_text = "\n".join(lines) + "\n"
    return Fingerprint(_hash(data), _hash(model_text.encode()), copy.lacks_end)


def read_model(path: Path, limits: Limits = DEFAULT_LIMITS, content_hash: str | None = None) -> Model:
    """A quiet SCIP model of the file. With `content_hash`, a file that has changed since is refused."""
    data = read_decompressed(path, limits.max_bytes)
    if content_hash is not None and content_hash != _hash(data):
        raise InstanceError(f"{path}: the file changed during this run")
    copy = clean_copy(decode(data, path), path)
    model = _parse(copy)
    if model.getNVars() == 0:
        raise InstanceError(f"{path}: no model in this file; it has no variables")
    if model.getNBinVars() + model.getNIntVars() == 0 and copy.lacks_end:
        raise InstanceError(f"{path}: no 'End' and no integer variable, so the file looks cut short")
    if copy.lacks_end and content_hash is None:  # Whoever has the hash has warned, once for the whole folder.
        log.warning("%s: no 'End', so the file may be cut short; some generators write none.", path)
    if len(data) > limits.max_nonzeros:  # Shorter texts cannot hold that many.
        nonzeros = sum(model.getConsNVars(row) for row in model.getConss())
        if nonzeros > limits.max_nonzeros:
            raise InstanceError(f"{path}: {nonzeros:,} nonzeros; raise limits.max_nonzeros ({limits.max_nonzeros:,})")
    return model


def _hash(data: bytes) -> str:
    # This keys users' stored solutions, so it must never change.
    return hashlib.sha256(data).hexdigest()


def clean_copy(text: str, path: Path) -> CleanCopy:
    """The text as SCIP should see it. What it would misread is mended, or refused with the line."""
    source = Source(text.replace("\t", " "), path)
    return clean_mps(source) if _is_mps("\n" + source.text) else clean_lp(source)


def _is_mps(text: str) -> bool:
    rows = _MPS_ROWS.search(text)
    if rows is None:
        return False
    # An LP file may list a variable named `rows`.
    return not SENSE.search(text, 0, rows.start()) or bool(
        _MPS_ROW.match(text, rows.end()) and _MPS_KEYWORD.search(text)
    )


def _parse(copy: CleanCopy) -> Model:
    model = Model()
    model.hideOutput()
    with tempfile.TemporaryDirectory(prefix="l2dive-") as folder, _capi.captured_errors() as messages, c_locale():
        file = Path(folder) / f"model.{copy.file_format}"
        file.write_text(copy.text, encoding="utf-8")
        scip_log = Path(folder) / "log"
        verbosity = model.getParam("display/verblevel")
        model.setLogfile(str(scip_log))
        model.setParam("display/verblevel", _FULL_VERBOSITY)
        try:
            model.readProblem(str(file))
        except Exception as error:  # PySCIPOpt raises plain Exception for some return codes.
            raise _refusal(messages or [str(error)], copy) from None
        model.setLogfile(None)
        model.setParam("display/verblevel", verbosity)
        _refuse_dropped_entries(scip_log.read_text(encoding="utf-8", errors="replace"), copy)
    if copy.file_format == "lp" and has_escapes(copy.text):
        restore_names(model)
    model.setProbName(copy.source.path.name.encode(errors="replace").decode())
    return model


def _refusal(messages: list[str], copy: CleanCopy) -> InstanceError:
    """SCIP's complaint, with the line of the user's file in place of the copy's."""
    expected = f"{'CPLEX LP' if copy.file_format == 'lp' else 'MPS'} format is expected"
    place = next(filter(None, map(_LINE_IN_MESSAGE.search, messages)), None)
    if place is None:
        return InstanceError(f"{copy.source.path}: {unescape(messages[0])}; {expected}")
    line = int(place[1])
    if word := place[2]:  # SCIP has looked one word ahead, perhaps into a later line.
        lines = copy.text.split("\n", line)[:line]
        line = next((k for k in range(len(lines), 0, -1) if word in lines[k - 1].split()), line)
    cause = _LINE_IN_MESSAGE.sub(lambda _: f" at {quoted(unescape(word))}" if word else "", messages[0])
    return copy.error(line, f"{unescape(cause)}; {expected}")


def _refuse_dropped_entries(scip_log: str, copy: CleanCopy) -> None:
    """SCIP drops an MPS entry whose row or column it does not know. That is right for a free row only."""
    for line, column, kind, row in _DROPPED_ENTRY.findall(scip_log):
        if kind != "row" or row not in copy.free_rows:
            cause = undeclared(row) if kind == "row" else f"the column {quoted(column)} is not declared under COLUMNS"
            raise copy.error(int(line), cause)
