"""An SBML file as a valid libSBML document, with nothing in it that a model here cannot represent.

A file may come from anywhere. So its size, its nesting and its functions are bounded before libSBML
works on them, and nothing outside it is read.
"""

from pathlib import Path
from xml.parsers import expat

import libsbml

from ..errors import ModelError
from .mathml import children

#: Limits on a file's bytes, the nesting of its tags, and the nodes of a formula whose functions
#: are expanded. They are judgements, meant to be far above what a published model needs.
MAX_BYTES = 20_000_000
MAX_DEPTH = 200
MAX_NODES = 1_000_000
#: SBML has packages from this level on.
FIRST_LEVEL_WITH_PACKAGES = 3
#: Units, advice on style, and terms from an ontology change no result, so they are not checked.
SKIPPED_CHECKS = (
    libsbml.LIBSBML_CAT_UNITS_CONSISTENCY,
    libsbml.LIBSBML_CAT_MODELING_PRACTICE,
    libsbml.LIBSBML_CAT_SBO_CONSISTENCY,
)


def load(path: Path) -> tuple[libsbml.SBMLDocument, libsbml.ListOfInitialAssignments]:
    """A valid document, and a copy of its initial assignments.

    In the document, local parameters have become global, functions are expanded, and the initial
    assignments are replaced by their values.
    """
    document = libsbml.readSBMLFromString(_safe_text(path))
    if document.getModel() is None:
        raise ModelError("it has no SBML model.")
    _refuse_packages(document)
    _refuse_errors(document)
    _refuse_runaway_functions(document.getModel())
    validate(document)
    _convert(document, "promoteLocalParameters")
    _convert(document, "expandFunctionDefinitions")
    assignments = document.getModel().getListOfInitialAssignments().clone()
    _convert(document, "expandInitialAssignments")
    _refuse_unsupported(document.getModel())
    return document, assignments


def validate(document: libsbml.SBMLDocument) -> None:
    """Raise at the first of SBML's rules that the document breaks."""
    for check in SKIPPED_CHECKS:
        document.setConsistencyChecks(check, False)
    document.checkConsistency()
    _refuse_errors(document)


def formulas_in(parent: libsbml.SBase) -> list[libsbml.ASTNode]:
    """The formulas of all the elements inside `parent`."""
    elements = parent.getListOfAllElements()
    return [each.getMath() for each in elements if hasattr(each, "getMath") and each.getMath()]


def claim_id(wanted: str, taken: set[str]) -> str:
    """Add a new id to `taken` and return it: `wanted`, with underscores after it if need be."""
    while wanted in taken:
        wanted += "_"
    taken.add(wanted)
    return wanted


def _convert(document: libsbml.SBMLDocument, step: str) -> None:
    """Run one of libSBML's converters, which changes the document in place."""
    options = libsbml.ConversionProperties()
    options.addOption(step, True)
    if document.convert(options) != libsbml.LIBSBML_OPERATION_SUCCESS:
        raise ModelError(f"libSBML could not do its step {step}.")


def _safe_text(path: Path) -> str:
    """The file as well-formed XML of bounded size, without a DOCTYPE and so without entities."""
    with path.open("rb") as file:
        content = file.read(MAX_BYTES + 1)
    if len(content) > MAX_BYTES:
        raise ModelError(f"it is larger than {MAX_BYTES // 10**6} MB, the limit.")
    open_tags: list[str] = []

    def refuse_doctype(*_: object) -> None:
        raise ModelError(
            "it has a DOCTYPE, which SBML never needs and which could name other files."
        )

    def open_tag(tag: str, _attributes: object) -> None:
        if not open_tags and tag.split(":")[-1] != "sbml":
            raise ModelError(f"it is XML, but not SBML: it begins with <{tag[:40]}>.")
        if len(open_tags) > MAX_DEPTH:
            raise ModelError("it is nested too deeply.")
        open_tags.append(tag)

    checker = expat.ParserCreate()
    checker.StartDoctypeDeclHandler = refuse_doctype
    checker.StartElementHandler = open_tag
    checker.EndElementHandler = lambda _: open_tags.pop()
    try:
        checker.Parse(content, True)
    except (expat.ExpatError, LookupError) as error:
        fault = "cut short or damaged" if open_tags else "not SBML"
        raise ModelError(f"it is {fault} ({error}).") from None

    # libSBML takes UTF-8 only. A second parser decodes the text, and drops its old declaration.
    pieces = ['<?xml version="1.0" encoding="UTF-8"?>']
    decoder = expat.ParserCreate()
    decoder.DefaultHandler = pieces.append
    decoder.XmlDeclHandler = lambda *_: None
    decoder.Parse(content, True)
    return "".join(pieces)


def _refuse_packages(document: libsbml.SBMLDocument) -> None:
    """Raise if the model's meaning depends on a package, an extension of SBML."""
    has_packages = document.getLevel() >= FIRST_LEVEL_WITH_PACKAGES
    for i in range(document.getNumPlugins()):
        package = document.getPlugin(i).getPackageName()
        if package == "l3v2extendedmath":  # a part of SBML itself, which libSBML lists as a package
            continue
        # A flux balance model ("fbc") has no rates, though it calls its package optional.
        if package == "fbc" or (has_packages and document.getPackageRequired(package)):
            raise ModelError(f"it needs the SBML package {package!r}, which is not supported.")


def _refuse_errors(document: libsbml.SBMLDocument) -> None:
    """Raise at the first error in libSBML's log. One in a drawing changes no result, and passes."""
    for error in map(document.getError, range(document.getNumErrors())):
        message = " ".join(error.getMessage().split())
        in_drawing = any(
            error.getPackage() == package or f"package '{package}" in message
            for package in ("layout", "render")
        )
        if error.getSeverity() >= libsbml.LIBSBML_SEV_ERROR and not in_drawing:
            raise ModelError(f"it is not valid SBML, on line {error.getLine()}: {message[-400:]}")
    document.getErrorLog().clearLog()


def _refuse_runaway_functions(sbml: libsbml.Model) -> None:
    """Functions that each call another twice would take for ever to expand."""
    sizes: dict[str, int] = {}

    def size(node: libsbml.ASTNode) -> int:
        """An estimate of the nodes in a formula, once its functions are expanded."""
        parts = [size(child) for child in children(node)]
        nodes = 1 + sum(parts)
        called = node.getName()
        function = node.isUserFunction() and sbml.getFunctionDefinition(called)
        if function and function.getBody():
            if called not in sizes:
                sizes[called] = MAX_NODES  # in case it calls itself
                sizes[called] = size(function.getBody())
            nodes = sizes[called] * max(parts, default=1)
        if nodes >= MAX_NODES:
            raise ModelError("its functions call themselves, or expand to too long a formula.")
        return nodes

    for formula in formulas_in(sbml):
        size(formula)


def _refuse_unsupported(sbml: libsbml.Model) -> None:
    """Raise at the first part of SBML that has no counterpart here, and name it."""
    # Rules and the assignments of events have a variable, which they change.
    elements = sbml.getListOfAllElements()
    changing = [each.getVariable() for each in elements if hasattr(each, "getVariable")]
    features = {
        "an algebraic rule": any(rule.isAlgebraic() for rule in sbml.getListOfRules()),
        "a constraint": sbml.getNumConstraints(),
        "a fast reaction": any(reaction.getFast() for reaction in sbml.getListOfReactions()),
        "a conversion factor": any(
            each.isSetConversionFactor() for each in (sbml, *sbml.getListOfSpecies())
        ),
        "a size or a stoichiometry that changes": not all(
            sbml.getSpecies(key) or sbml.getParameter(key) for key in changing
        ),
        "an initial assignment that cannot be worked out": sbml.getNumInitialAssignments(),
    }
    for feature, is_present in features.items():
        if is_present:
            raise ModelError(f"it has {feature}, which a model here cannot represent.")
