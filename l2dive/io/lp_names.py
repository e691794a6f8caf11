"""Names that SCIP's LP reader would take apart, such as `x[0]` or `end`, get past it in disguise."""

import re

from pyscipopt import Model

from l2dive.scip import capi as _capi

_OPERATORS = "-+:<>=[]*^"
_STAND_INS = "".join(map(chr, range(0x0E, 0x0E + len(_OPERATORS))))
_PREFIX = "\x18"
_ESCAPE = str.maketrans(_OPERATORS, _STAND_INS)
_UNESCAPE = str.maketrans(_STAND_INS, _OPERATORS, _PREFIX)

# An index follows its name without a blank. The bracket of a quadratic part follows a blank or an operator.
_IN_BRACKETS = re.compile(r"\[(?<=[^\s+\-:<>=]\[)(?:[^\s\[\]^]|\[[^\s\[\]]*+\]){0,999}\]")
# Parentheses nest three deep, as in `on((oil(old),2),01:00)`. Without an operator or a nest they need no disguise.
_NESTED = r"\((?:[^\s()]|\([^\s()]*+\))*+\)"
_IN_PARENTHESES = re.compile(rf"\((?<=[^\s+\-:<>=*]\()[^\s()+\-:*]*+(?=[-+:*(])(?:[^\s()]|{_NESTED})*+\)")
# linopy writes a coordinate as it is, whatever it holds, but sets each name between blanks and ends it in `#number`.
_BY_LINOPY = re.compile(r"\A\s*+m(?:in|ax) *+\n *+\nobj: *+\n *+\n")
_NAME_BY_LINOPY = re.compile(r"(?<!\S)\S+#[0-9]++(?=[\s:])")


def escape_indices(text: str) -> str:
    if _BY_LINOPY.match(text) and "#" in text:
        text = _NAME_BY_LINOPY.sub(_disguised, text)
    for opening, index in (("[", _IN_BRACKETS), ("(", _IN_PARENTHESES)):
        if opening in text:
            text = index.sub(lambda match: match[0].translate(_ESCAPE), text)
    return text


def _disguised(name: re.Match[str]) -> str:
    """A name that begins with a letter is left so, since only such statements take the quick way."""
    return name[0].translate(_ESCAPE) if name[0][0].isalpha() else escape(name[0])


def escape(name: str) -> str:
    """Neither a keyword nor a number, and without an operator."""
    return _PREFIX + name.translate(_ESCAPE)


def unescape(text: str) -> str:
    return text.translate(_UNESCAPE) if has_escapes(text) else text


def has_escapes(text: str) -> bool:
    return any(map(text.__contains__, _STAND_INS + _PREFIX))


def restore_names(model: Model) -> None:
    scip = _capi.address_of(model)
    functions = _capi.functions()
    for things, rename in ((model.getVars(), functions.SCIPchgVarName), (model.getConss(), functions.SCIPchgConsName)):
        for thing in things:
            if (name := thing.name.translate(_UNESCAPE)) != thing.name:
                rename(scip, thing.ptr(), name.encode())
