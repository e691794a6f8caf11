"""The one reader of instance files, which every command uses."""

import hashlib
import tempfile
from dataclasses import dataclass
from pathlib import Path

from pyscipopt import Model

from l2dive.scip import _capi
from l2dive.scip._errors import InstanceError
from l2dive.scip._formats import lacks_end, prepare, refuse_undeclared_rows
from l2dive.scip._text import decode, read_decompressed

_FULL_VERBOSITY = 5


@dataclass(frozen=True)
class Limits:
    max_bytes: int = 2_000_000_000
    max_nonzeros: int = 50_000_000


DEFAULT_LIMITS = Limits()


@dataclass(frozen=True)
class Fingerprint:
    content_hash: str
    lacks_end: bool


def fingerprint(path: Path, limits: Limits = DEFAULT_LIMITS) -> Fingerprint:
    """Identify a file without building its model."""
    data = read_decompressed(path, limits.max_bytes)
    text, file_format = prepare(decode(data, path), path)
    return Fingerprint(_hash(data), lacks_end(text, file_format))


def read_model(path: Path, limits: Limits = DEFAULT_LIMITS, content_hash: str | None = None) -> Model:
    """A quiet SCIP model of the file. With `content_hash`, a file that has changed since is refused."""
    data = read_decompressed(path, limits.max_bytes)
    if content_hash not in (None, _hash(data)):
        raise InstanceError(f"{path}: the file changed during this run")
    text, file_format = prepare(decode(data, path), path)
    model = _parse(text, file_format, path)
    if model.getNVars() == 0:
        raise InstanceError(f"{path}: no model in this file; it has no variables")
    if model.getNBinVars() + model.getNIntVars() == 0 and lacks_end(text, file_format):
        raise InstanceError(f"{path}: no 'End' and no integer variable, so the file looks cut short")
    if len(text) > limits.max_nonzeros:  # Shorter texts cannot hold that many.
        nonzeros = sum(model.getConsNVars(row) for row in model.getConss())
        if nonzeros > limits.max_nonzeros:
            raise InstanceError(f"{path}: {nonzeros:,} nonzeros; raise limits.max_nonzeros ({limits.max_nonzeros:,})")
    return model


def _hash(data: bytes) -> str:
    # This keys users' stored solutions, so it must never change.
    return hashlib.sha256(data).hexdigest()


def _parse(text: str, file_format: str, path: Path) -> Model:
    model = Model()
    model.hideOutput()
    with tempfile.TemporaryDirectory(prefix="l2dive-") as folder, _capi.captured_errors() as messages:
        clean_copy = Path(folder) / f"model.{file_format}"
        clean_copy.write_text(text, encoding="utf-8")
        log, verbosity = Path(folder) / "log", model.getParam("display/verblevel")
        model.setLogfile(str(log))
        model.setParam("display/verblevel", _FULL_VERBOSITY)
        try:
            model.readProblem(str(clean_copy))
        except Exception as error:  # PySCIPOpt raises plain Exception for some return codes.
            cause = next((m for m in messages if "line" in m.lower()), messages[0] if messages else str(error))
            expected = "CPLEX LP" if file_format == "lp" else "MPS"
            raise InstanceError(f"{path}: {cause}; {expected} format is expected") from None
        model.setLogfile(None)
        model.setParam("display/verblevel", verbosity)
        refuse_undeclared_rows(log.read_text(encoding="utf-8", errors="replace"), text, path)
    model.setProbName(path.name.encode(errors="replace").decode())
    return model
