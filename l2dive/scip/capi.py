"""SCIP's C interface, for what PySCIPOpt lacks or does one variable at a time.

This is the only module that declares C functions. The signatures are those of the SCIP 10 headers.
Every return code is checked: going on after a failed call ends in a segfault.
"""

import contextlib
import ctypes
import functools
import operator
import os
import sys
import threading
from collections.abc import Iterator
from ctypes import c_char_p, c_double, c_int, c_longlong, c_uint, c_void_p
from types import SimpleNamespace
from typing import Any

import numpy as np
import pyscipopt
from numpy.typing import NDArray

from l2dive.errors import ScipError
from l2dive.kernels.library import bind

SUPPORTED_MAJOR_VERSION = 10

Pointer = c_void_p
Real = c_double
Int = c_int
Bool = c_uint
byref = ctypes.byref

# Result and arguments: ! return code, - void, p pointer, s string, d SCIP_Real, i int, u unsigned, l long long.
_TYPES = {"!": c_int, "-": None, "p": c_void_p, "s": c_char_p, "d": c_double, "i": c_int, "u": c_uint, "l": c_longlong}
_SIGNATURES = {
    "SCIPaddCons": "! pp",
    "SCIPaddVar": "! pp",
    "SCIPbacktrackProbing": "! pi",
    "SCIPblkmem": "p p",
    "SCIPcheckCons": "! pppuuup",
    "SCIPchgConsName": "! pps",
    "SCIPchgVarLb": "! ppd",
    "SCIPchgVarLbProbing": "! ppd",
    "SCIPchgVarName": "! pps",
    "SCIPchgVarObj": "! ppd",
    "SCIPchgVarUb": "! ppd",
    "SCIPchgVarUbProbing": "! ppd",
    "SCIPcolGetLPPos": "i p",
    "SCIPconsGetHdlr": "p p",
    "SCIPconsGetName": "s p",
    "SCIPconshdlrGetName": "s p",
    "SCIPconshdlrNeedsCons": "u p",
    "SCIPcopyOrigConss": "! ppppup",
    "SCIPcopyOrigProb": "! pppps",
    "SCIPcopyOrigVars": "! ppppppi",
    "SCIPcreateConsBasicLinear": "! ppsippdd",
    "SCIPcreateLPSol": "! ppp",
    "SCIPcreateOrigSol": "! ppp",
    "SCIPcreateSol": "! ppp",
    "SCIPcreateVarBasic": "! ppsdddi",
    "SCIPenableVarHistory": "- p",
    "SCIPendProbing": "! p",
    "SCIPfindConshdlr": "p ps",
    "SCIPfindHeur": "p ps",
    "SCIPfindPresol": "p ps",
    "SCIPfindSepa": "p ps",
    "SCIPflushLP": "! p",
    "SCIPfreeSol": "! pp",
    "SCIPgetBestSol": "p p",
    "SCIPgetConshdlrs": "p p",
    "SCIPgetConss": "p p",
    "SCIPgetCutoffbound": "d p",
    "SCIPgetDeterministicTime": "d p",
    "SCIPgetDivesetScore": "! ppupddpp",
    "SCIPgetDualbound": "d p",
    "SCIPgetFirstLPDualboundRoot": "d p",
    "SCIPgetLhsLinear": "d pp",
    "SCIPgetLPI": "! pp",
    "SCIPgetLPObjval": "d p",
    "SCIPgetLPSolstat": "i p",
    "SCIPgetMemExternEstim": "l p",
    "SCIPgetMemUsed": "l p",
    "SCIPgetNActiveBenders": "i p",
    "SCIPgetNActivePricers": "i p",
    "SCIPgetNBestSolsFound": "l p",
    "SCIPgetNBinVars": "i p",
    "SCIPgetNConshdlrs": "i p",
    "SCIPgetNConss": "i p",
    "SCIPgetNDivingLPIterations": "l p",
    "SCIPgetNIntVars": "i p",
    "SCIPgetNLimSolsFound": "l p",
    "SCIPgetNLPIterations": "l p",
    "SCIPgetNLPs": "l p",
    "SCIPgetNNZs": "l p",
    "SCIPgetNOrigConss": "i p",
    "SCIPgetNOrigVars": "i p",
    "SCIPgetNParams": "i p",
    "SCIPgetNReoptRuns": "i p",
    "SCIPgetNRootFirstLPIterations": "l p",
    "SCIPgetNRootLPIterations": "l p",
    "SCIPgetNRuns": "i p",
    "SCIPgetNStrongbranchLPIterations": "l p",
    "SCIPgetNStrongbranchs": "l p",
    "SCIPgetNTotalNodes": "l p",
    "SCIPgetNVars": "i p",
    "SCIPgetNVarsLinear": "i pp",
    "SCIPgetOrigConss": "p p",
    "SCIPgetOrigVars": "p p",
    "SCIPgetParam": "p ps",
    "SCIPgetParams": "p p",
    "SCIPgetProbingDepth": "i p",
    "SCIPgetProbvarSum": "! pppp",
    "SCIPgetRhsLinear": "d pp",
    "SCIPgetSolOrigObj": "d pp",
    "SCIPgetSolTransObj": "d pp",
    "SCIPgetSolVals": "! ppipp",
    "SCIPgetUpperbound": "d p",
    "SCIPgetValsLinear": "p pp",
    "SCIPgetVars": "p p",
    "SCIPgetVarsLinear": "p pp",
    "SCIPhasCurrentNodeLP": "u p",
    "SCIPhashmapCreate": "! ppi",
    "SCIPhashmapFree": "- p",
    "SCIPhashmapGetImage": "p pp",
    "SCIPheurGetDivesets": "p p",
    "SCIPheurGetNBestSolsFound": "l p",
    "SCIPheurGetNCalls": "l p",
    "SCIPheurSetTimingmask": "- pu",
    "SCIPinterruptSolve": "! p",
    "SCIPisParamFixed": "u ps",
    "SCIPisStopped": "u p",
    "SCIPlpiCreate": "! ppsi",
    "SCIPlpiFree": "! p",
    "SCIPlpiGetBase": "! ppp",
    "SCIPlpiGetBounds": "! piipp",
    "SCIPlpiGetIterations": "! pp",
    "SCIPlpiGetNCols": "! pp",
    "SCIPlpiGetNNonz": "! pp",
    "SCIPlpiGetNRows": "! pp",
    "SCIPlpiGetObj": "! piip",
    "SCIPlpiGetRows": "! piipppppp",
    "SCIPlpiGetSol": "! pppppp",
    "SCIPlpiInfinity": "d p",
    "SCIPlpiIsOptimal": "u p",
    "SCIPlpiIsPrimalInfeasible": "u p",
    "SCIPlpiLoadColLP": "! piippppipppippp",
    "SCIPlpiSetBase": "! ppp",
    "SCIPlpiSetIntpar": "! pii",
    "SCIPlpiSetRealpar": "! pid",
    "SCIPlpiSolveDual": "! p",
    "SCIPlpiWasSolved": "u p",
    "SCIPmakeIndicatorsFeasible": "! pppp",
    "SCIPmessagePrintError": "- s",
    "SCIPmessageSetErrorPrinting": "- pp",
    "SCIPmessageSetErrorPrintingDefault": "- ",
    "SCIPnewProbingNode": "! p",
    "SCIPparamGetName": "s p",
    "SCIPparamIsDefault": "u p",
    "SCIPparamIsFixed": "u p",
    "SCIPpresolGetNAggrVars": "i p",
    "SCIPpresolGetNCalls": "i p",
    "SCIPpresolGetNDelConss": "i p",
    "SCIPpresolGetNFixedVars": "i p",
    "SCIPprintOrigProblem": "! ppsu",
    "SCIPpropagateProbing": "! pipp",
    "SCIPreleaseCons": "! pp",
    "SCIPreleaseVar": "! pp",
    "SCIProundSol": "! ppp",
    "SCIPsepaGetNCalls": "l p",
    "SCIPsepaGetNCutsApplied": "l p",
    "SCIPsepaGetNCutsFound": "l p",
    "SCIPsepaGetNRootCalls": "l p",
    "SCIPsetConsInitial": "! ppu",
    "SCIPsetHeurCopy": "! ppp",
    "SCIPsetMessagehdlr": "! pp",
    "SCIPsetSolVals": "! ppipp",
    "SCIPsetSubscipsOff": "! pu",
    "SCIPsolGetHeur": "p p",
    "SCIPsolveProbingLP": "! pipp",
    "SCIPstartProbing": "! p",
    "SCIPstartSolvingTime": "! p",
    "SCIPstopSolvingTime": "! p",
    "SCIPtrySolFree": "! ppuuuuup",
    "SCIPupdateVarPseudocost": "! ppddd",
    "SCIPvarGetCol": "p p",
    "SCIPvarGetLbGlobal": "d p",
    "SCIPvarGetLbLocal": "d p",
    "SCIPvarGetLbOriginal": "d p",
    "SCIPvarGetName": "s p",
    "SCIPvarGetObj": "d p",
    "SCIPvarGetProbindex": "i p",
    "SCIPvarGetTransVar": "p p",
    "SCIPvarGetType": "i p",
    "SCIPvarGetUbGlobal": "d p",
    "SCIPvarGetUbLocal": "d p",
    "SCIPvarGetUbOriginal": "d p",
    "SCIPvarIsInLP": "u p",
    "SCIPwriteOrigProblem": "! pssu",
}
_OKAY = 1
_ERROR_PRINTER = ctypes.CFUNCTYPE(None, c_void_p, c_void_p, c_char_p)
_capsule_pointer = ctypes.PYFUNCTYPE(c_void_p, ctypes.py_object, c_char_p)(("PyCapsule_GetPointer", ctypes.pythonapi))


@functools.cache
def functions() -> Any:
    """The declared functions, as attributes under their C names."""
    # PyDLL keeps the GIL, which the user's own Python plug-ins need when SCIP calls them back.
    library = ctypes.PyDLL(pyscipopt.scip.__file__)
    try:
        require_supported(library.SCIPmajorVersion())
        return SimpleNamespace(**{name: _declare(library[name], text) for name, text in _SIGNATURES.items()})
    except AttributeError as error:
        raise ScipError(f"this build of PySCIPOpt does not export SCIP's C interface ({error})") from None


def require_supported(major_version: int) -> None:
    if major_version != SUPPORTED_MAJOR_VERSION:
        raise ScipError(
            f"SCIP {major_version} is not supported; L2Dive needs SCIP {SUPPORTED_MAJOR_VERSION}, "
            "which comes with PySCIPOpt 6"
        )


def address_of(model: pyscipopt.Model) -> int:
    return int(_capsule_pointer(model.to_ptr(False), b"scip"))


def address_of_function(function: Any) -> int | None:
    return ctypes.cast(function, c_void_p).value


def pointers_at(address: int | None, count: int) -> NDArray[np.uintp]:
    """A copy of a C array of pointers."""
    if not address or not count:
        return np.zeros(0, dtype=np.uintp)
    return np.frombuffer(ctypes.string_at(address, count * ctypes.sizeof(c_void_p)), dtype=np.uintp)


def for_each(function: Any, objects: NDArray[np.uintp], scip: int | None = None) -> NDArray[Any]:
    """The results of `function(object)`, or of `function(scip, object)`, for a function that only reads."""
    callers = {c_double: ("call_for_reals", np.float64), c_void_p: ("call_for_pointers", np.uintp)}
    caller, kind = callers.get(function.restype, ("call_for_ints", np.int32))
    results = np.empty(len(objects), kind)
    bind(caller, address_of_function(function), scip, np.ascontiguousarray(objects), results)()
    return results


def joined_arrays(addresses: NDArray[np.uintp], counts: NDArray[np.int32], kind: type[np.generic]) -> NDArray[Any]:
    """A copy of several C arrays, one after the other."""
    joined = np.empty(counts.sum(), kind)
    bind("join_arrays", addresses, counts.astype(np.int64) * joined.itemsize, joined.view(np.uint8))()
    return joined


class _IntParameter(ctypes.Structure):
    """How the SCIP_PARAM of an integer begins. Its value is behind `value_at` unless that is null."""

    _fields_ = (("value_at", ctypes.POINTER(c_int)), ("value", c_int), ("default", c_int))


def int_parameter(scip: int, name: str) -> _IntParameter:
    """For the changes that SCIP has no function for."""
    return _IntParameter.from_address(functions().SCIPgetParam(scip, name.encode()))


class _ErrorPrinter:
    """SCIP has one error printer for the whole process. Ours takes its place while any thread captures errors."""

    def __init__(self) -> None:
        self.is_redirected = False
        """Whether the host's printer is that of `redirectOutput()`, which crashes in a thread without the GIL."""
        self._callback = _ERROR_PRINTER(self._print)
        self._lock = threading.RLock()
        self._captures: list[tuple[int, list[str]]] = []
        os.register_at_fork(after_in_child=lambda: setattr(self, "_lock", threading.RLock()))

    @contextlib.contextmanager
    def captured(self) -> Iterator[list[str]]:
        """Collects what SCIP would print to standard error in this thread, less the source locations."""
        capture: tuple[int, list[str]] = threading.get_ident(), []
        try:
            with self._lock:
                self.is_redirected = self.is_redirected if self._captures else _errors_reach_python()
                self._captures.append(capture)
                functions().SCIPmessageSetErrorPrinting(self._callback, None)
            yield capture[1]
        finally:
            with self._lock:
                self._captures = [other for other in self._captures if other is not capture]
                if not self._captures and self.is_redirected:
                    pyscipopt.Model(createscip=True, defaultPlugins=False).redirectOutput()
                elif not self._captures:
                    functions().SCIPmessageSetErrorPrintingDefault()

    def _print(self, _data: int, _file: int, message: bytes | None) -> None:
        text = (message or b"").decode(errors="replace")
        own = [messages for thread, messages in self._captures if thread == threading.get_ident()]
        if not own:
            sys.stderr.write(text)
        elif (text := text.strip()) and not text.endswith("ERROR:") and "in function call" not in text:
            own[-1].append(text.rstrip("."))


error_printer = _ErrorPrinter()
captured_errors = error_printer.captured


def _errors_reach_python() -> bool:
    """SCIP does not tell its printer, so this prints an empty error and listens on `sys.stderr`.

    No bytecode runs between the three steps, so no other thread sees the listener.
    """
    heard: list[str] = []
    listener = SimpleNamespace(write=heard.append)
    set_stderr = functools.partial(setattr, sys, "stderr")
    steps = set_stderr, functions().SCIPmessagePrintError, set_stderr
    list(map(operator.call, steps, (listener, b"", sys.stderr)))
    return bool(heard)


def _declare(function: Any, signature: str) -> Any:
    result, arguments = signature.split(" ")
    function.restype = _TYPES[result]
    function.argtypes = [_TYPES[code] for code in arguments]
    if result == "!":
        function.errcheck = _check
    return function


def _check(code: int, function: Any, _arguments: Any) -> None:
    if code != _OKAY:
        raise ScipError(f"{function.__name__} failed with SCIP return code {code}")
