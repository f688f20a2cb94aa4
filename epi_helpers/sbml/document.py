"""An SBML file as a checked libSBML document, and its mathematics as our expressions and back."""

import math
from collections.abc import Callable, Mapping
from functools import reduce
from itertools import pairwise
from pathlib import Path
from typing import Any
from xml.parsers import expat

from ..errors import ModelError
from ..model.expression import ONE, TIME, ZERO, Expr, call, fraction, multiply, number

try:
    import libsbml
except ImportError:
    raise ModelError(
        "SBML needs the sbml extra. `python course.py lab` installs it; or run: "
        "pip install python-libsbml"
    ) from None

MAX_BYTES, MAX_DEPTH, MAX_NODES = 20_000_000, 200, 1_000_000
#: Our operators by MathML's names.
OPERATORS = {"+": "PLUS", "-": "MINUS", "*": "TIMES", "/": "DIVIDE", "^": "FUNCTION_POWER"}
OPERATORS |= {
    op: f"FUNCTION_{op.upper()}" for op in ("exp", "sin", "cos", "tanh", "abs", "min", "max")
}
OPERATORS |= {"log": "FUNCTION_LN", "delay": "FUNCTION_DELAY"}
OPERATORS |= {
    "<": "RELATIONAL_LT",
    "<=": "RELATIONAL_LEQ",
    ">": "RELATIONAL_GT",
    ">=": "RELATIONAL_GEQ",
}
OURS = {getattr(libsbml, f"AST_{kind}"): op for op, kind in OPERATORS.items()}
OURS |= {libsbml.AST_POWER: "^", libsbml.AST_LOGICAL_AND: "*", libsbml.AST_LOGICAL_OR: "max"}
CONSTANTS = {"PI": math.pi, "E": math.e, "TRUE": 1.0, "FALSE": 0.0}


def load(path: Path) -> tuple[Any, dict[str, Any]]:
    """A valid document, and the mathematics of its initial assignments by id.

    In the document, functions and local parameters are expanded, and those assignments are numbers.
    """
    document = libsbml.readSBMLFromString(_text(path))
    if document.getModel() is None:
        raise ModelError("it has no SBML model.")
    for i in range(document.getNumPlugins()):
        package = document.getPlugin(i).getPackageName()
        needed = document.getLevel() > 2 and document.getPackageRequired(package)
        if (needed or package == "fbc") and package != "l3v2extendedmath":
            raise ModelError(f"it needs the SBML package {package!r}, which is not supported.")
    _refuse_errors(document)
    _refuse_runaway_functions(document.getModel())
    validate(document)
    _convert(document, "promoteLocalParameters")
    _convert(document, "expandFunctionDefinitions")
    assignments = document.getModel().getListOfInitialAssignments()
    formulas = {a.getSymbol(): a.getMath().deepCopy() for a in assignments if a.isSetMath()}
    _convert(document, "expandInitialAssignments")
    return document, formulas


def _convert(document: Any, step: str) -> None:
    options = libsbml.ConversionProperties()
    options.addOption(step, True)
    if document.convert(options) != libsbml.LIBSBML_OPERATION_SUCCESS:
        raise ModelError(f"libSBML could not do its step {step}.")


def _text(path: Path) -> str:
    """The file as well-formed XML of bounded size, without a DOCTYPE and so without entities."""
    with path.open("rb") as file:
        content = file.read(MAX_BYTES + 1)
    if len(content) > MAX_BYTES:
        raise ModelError(f"it is larger than {MAX_BYTES // 10**6} MB, the limit.")
    parser, open_tags, pieces = expat.ParserCreate(), list[str](), list[str]()

    def doctype(*_: Any) -> None:
        raise ModelError(
            "it has a DOCTYPE, which SBML never needs and which could name other files."
        )

    def start(tag: str, _: Any) -> None:
        if not open_tags and tag.rpartition(":")[2] != "sbml":
            raise ModelError(f"it is XML, but not SBML: it begins with <{tag[:40]}>.")
        if len(open_tags) > MAX_DEPTH:
            raise ModelError("it is nested too deeply.")
        open_tags.append(tag)

    parser.StartDoctypeDeclHandler, parser.StartElementHandler = doctype, start
    parser.EndElementHandler = lambda _: open_tags.pop()
    copier = expat.ParserCreate()  # decodes the text, whatever its encoding
    copier.DefaultHandler, copier.XmlDeclHandler = pieces.append, lambda *_: None
    try:
        parser.Parse(content, True)
        copier.Parse(content, True)
    except (expat.ExpatError, LookupError) as error:
        raise ModelError(
            f"it is {'cut short or damaged' if open_tags else 'not SBML'} ({error})."
        ) from None
    return '<?xml version="1.0" encoding="UTF-8"?>' + "".join(pieces)


def validate(document: Any) -> None:
    """Raise at the first error. Units, advice on style, and drawings change no result."""
    for kind in ("UNITS_CONSISTENCY", "MODELING_PRACTICE", "SBO_CONSISTENCY"):
        document.setConsistencyChecks(getattr(libsbml, f"LIBSBML_CAT_{kind}"), False)
    document.checkConsistency()
    _refuse_errors(document)


def _refuse_errors(document: Any) -> None:
    for error in map(document.getError, range(document.getNumErrors())):
        message = " ".join(error.getMessage().split())
        drawing = any(
            error.getPackage() == package or f"package '{package}" in message
            for package in ("layout", "render")
        )
        if error.getSeverity() >= libsbml.LIBSBML_SEV_ERROR and not drawing:
            raise ModelError(f"it is not valid SBML, on line {error.getLine()}: {message[-400:]}")
    document.getErrorLog().clearLog()


def _refuse_runaway_functions(model: Any) -> None:
    """Functions that each call another twice would take for ever to expand."""
    sizes: dict[str, int] = {}

    def size(node: Any) -> int:
        parts = [size(node.getChild(i)) for i in range(node.getNumChildren())]
        defined = node.isUserFunction() and model.getFunctionDefinition(node.getName())
        if defined and defined.getBody() and node.getName() not in sizes:
            sizes[node.getName()] = MAX_NODES  # in case it calls itself
            sizes[node.getName()] = size(defined.getBody())
        found = sizes.get(node.getName(), 1) * max(parts, default=1) if defined else 1 + sum(parts)
        if found >= MAX_NODES:
            raise ModelError("its functions call themselves, or expand to too long a formula.")
        return found

    for element in model.getListOfAllElements():
        if hasattr(element, "getMath") and element.getMath():
            size(element.getMath())


def to_expr(node: Any, symbol: Callable[[str], Expr]) -> Expr:
    """A MathML tree as an expression. `symbol` gives the meaning of each id."""
    kind = node.getType()
    if node.isNumber() and math.isfinite(node.getValue()):
        return number(node.getValue())
    if kind in (libsbml.AST_NAME_TIME, libsbml.AST_NAME):
        return TIME if kind == libsbml.AST_NAME_TIME else symbol(node.getName())
    for constant, value in CONSTANTS.items():
        if kind == getattr(libsbml, f"AST_CONSTANT_{constant}"):
            return number(value)
    children = [node.getChild(i) for i in range(node.getNumChildren())]
    read = to_condition if node.isLogical() else to_expr
    args = [read(child, symbol) for child in children]
    op = OURS.get(kind)
    if kind == libsbml.AST_LOGICAL_OR and not args:
        return ZERO
    if op == "+":
        return _sum(args)
    if op == "*":
        return multiply(args)
    if op == "/":
        return fraction(args[:1], args[1:])
    if op == "-" and len(args) == 1:
        return call("neg", *args)
    if op in ("min", "max") and args:
        return reduce(lambda a, b: call(op, a, b), args)
    if op and node.isRelational():
        return multiply([call(op, a, b) for a, b in pairwise(args)])
    if op == "delay" and args[0].op == "/" and args[0].args[1].op == "number":
        amount, size = args[0].args  # a concentration
        return call("/", call("delay", amount, args[1]), size)
    if op and args:
        return call(op, *args)
    if kind in (libsbml.AST_RELATIONAL_EQ, libsbml.AST_RELATIONAL_NEQ) and len(args) == 2:
        equal = call("*", call(">=", *args), call("<=", *args))
        return equal if kind == libsbml.AST_RELATIONAL_EQ else call("-", ONE, equal)
    if kind == libsbml.AST_LOGICAL_NOT:
        return call("-", ONE, *args)
    if kind == libsbml.AST_FUNCTION_PIECEWISE:
        rest = args.pop() if len(args) % 2 else ZERO
        tests = [to_condition(child, symbol) for child in children[1::2]]
        for value, test in reversed(list(zip(args[::2], tests, strict=True))):
            branches = [(test, value), (call("-", ONE, test), rest)]
            rest = _sum([multiply([when, then]) for when, then in branches if then != ZERO])
        return rest
    if kind == libsbml.AST_FUNCTION_ROOT:
        square = len(args) == 1 or args[0] == number(2)
        return call("sqrt", args[-1]) if square else call("^", args[1], call("/", ONE, args[0]))
    if kind == libsbml.AST_FUNCTION_LOG:
        return call("/", call("log", args[-1]), call("log", args[0] if args[1:] else number(10)))
    raise ModelError(
        f"`{libsbml.formulaToL3String(node)[:80]}` has no counterpart in our expressions."
    )


def to_condition(node: Any, symbol: Callable[[str], Expr]) -> Expr:
    """A condition as 1 or 0. In SBML, any number but 0 is true."""
    value = to_expr(node, symbol)
    return value if node.isBoolean() else call("+", call("<", value, ZERO), call(">", value, ZERO))


def _sum(parts: list[Expr]) -> Expr:
    """A long sum by halves, so that its tree stays shallow."""
    if len(parts) <= 8:
        return reduce(lambda a, b: call("+", a, b), parts) if parts else ZERO
    return call("+", _sum(parts[: len(parts) // 2]), _sum(parts[len(parts) // 2 :]))


def to_node(expr: Expr, ids: Mapping[str, str], truth: bool = False) -> Any:
    """The inverse of `to_expr`. A comparison is 1 or 0, unless a `truth` value is wanted."""
    if expr.op == "number":
        node = libsbml.ASTNode(libsbml.AST_REAL)
        # libSBML writes 15 digits, so this is within 1e-15 of the value.
        node.setValue(float(expr.value))
        return node
    if expr.op == "name":
        node = libsbml.ASTNode(libsbml.AST_NAME_TIME if expr == TIME else libsbml.AST_NAME)
        node.setName("time" if expr == TIME else ids[expr.value])
        return node
    if expr.op == "sqrt":
        return to_node(call("^", *expr.args, number(0.5)), ids)
    node = libsbml.ASTNode(getattr(libsbml, f"AST_{OPERATORS.get(expr.op, 'MINUS')}"))
    for arg in expr.args:
        node.addChild(to_node(arg, ids))
    if truth or not node.isRelational():
        return node
    choice = libsbml.ASTNode(libsbml.AST_FUNCTION_PIECEWISE)
    for child in (to_node(ONE, ids), node, to_node(ZERO, ids)):
        choice.addChild(child)
    return choice
