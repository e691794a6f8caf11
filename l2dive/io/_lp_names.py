"""Names that SCIP's LP reader would take apart, such as `x[0]` or `end`, get past it in disguise."""

import re

from pyscipopt import Model

from l2dive.scip import _capi

_OPERATORS = "-+:<>=[]*^"
_STAND_INS = "".join(map(chr, range(0x0E, 0x0E + len(_OPERATORS))))
_PREFIX = "\x18"
_ESCAPE = str.maketrans(_OPERATORS, _STAND_INS)
_UNESCAPE = str.maketrans(_STAND_INS, _OPERATORS, _PREFIX)

# An index follows its name without a blank. The bracket of a quadratic part follows a blank or an operator.
_IN_BRACKETS = re.compile(r"\[(?<=[^\s+\-:<>=]\[)(?:[^\s\[\]^]|\[[^\s\[\]]*+\]){0,999}\]")
_IN_PARENTHESES = re.compile(r"\((?<=[^\s+\-:<>=*]\()[^\s()+\-:*]*+[-+:*][^\s()]*+\)")


def escape_indices(text: str) -> str:
    for opening, index in (("[", _IN_BRACKETS), ("(", _IN_PARENTHESES)):
        if opening in text:
            text = index.sub(lambda match: match[0].translate(_ESCAPE), text)
    return text


def escape(name: str) -> str:
    """Neither a keyword nor a number, and without an operator."""
    return _PREFIX + name.translate(_ESCAPE)


def unescape(text: str) -> str:
    return text.translate(_UNESCAPE)


def has_escapes(text: str) -> bool:
    return any(character in text for character in _STAND_INS + _PREFIX)


def restore_names(model: Model) -> None:
    scip, functions = _capi.address_of(model), _capi.functions()
    for things, rename in ((model.getVars(), functions.SCIPchgVarName), (model.getConss(), functions.SCIPchgConsName)):
        for thing in things:
            if (name := unescape(thing.name)) != thing.name:
                rename(scip, thing.ptr(), name.encode())
