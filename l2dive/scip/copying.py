"""SCIP's own copy of a model as the user has built it."""

from pyscipopt import Model

from l2dive.scip.capi import Bool, Pointer, address_of, byref, functions, pointers_at


def copy_original(scip: int, target: Model) -> tuple[list[int], bool]:
    """Returns the addresses of the variables' copies, and whether SCIP could copy each constraint."""
    c, copy = functions(), address_of(target)
    originals = pointers_at(c.SCIPgetOrigVars(scip), c.SCIPgetNOrigVars(scip)).tolist()
    variables, constraints = Pointer(), Pointer()
    is_whole = Bool()
    target.freeProb()
    for images in (variables, constraints):
        c.SCIPhashmapCreate(byref(images), c.SCIPblkmem(copy), len(originals))
    try:
        c.SCIPcopyOrigProb(scip, copy, variables, constraints, b"l2dive")
        c.SCIPcopyOrigVars(scip, copy, variables, constraints, None, None, 0)
        c.SCIPcopyOrigConss(scip, copy, variables, constraints, False, byref(is_whole))
        return [c.SCIPhashmapGetImage(variables, address) for address in originals], bool(is_whole)
    finally:
        for images in (variables, constraints):
            c.SCIPhashmapFree(byref(images))
