"""What the reference says of each public name: its signature, its docstring and the glossary, put together.

Nothing here needs Sphinx. Whatever is missing or left over is listed in `Entry.faults`.
"""

import ast
import dataclasses
import importlib
import importlib.util
import inspect
import re
import textwrap
import typing
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from functools import cache, cached_property
from pathlib import Path

from docstring_sections import Docstring, Item, parsed, shared

from berreman.array_types import Light, Spectrum
from berreman.result.quantities import DIMENSION_LABELS

MODULES = (
    "berreman",
    "berreman.plot",
    "berreman.formalism",
    "berreman.jax",
    "berreman.torch",
    "berreman_verify",
    "berreman_verify.strategies",
    "berreman_symbolic",
)
# These are read and not imported, since JAX and PyTorch may be absent.
_UNIMPORTED = ("berreman.jax", "berreman.torch")
# Members that serve the solver and are not public: all those of these base classes, and some single ones.
_INTERNAL_BASES = {"Element", "Film", "UniformFilm", "ThinLayer", "Formula"}
_INTERNAL_MEMBERS = {
    "Model": {"array_shapes", "check_range", "describes", "adds_to_index"},
    "Tabulated": {"range_um", "advice"},
    "Sheet": {"given_values", "nonlinear_medium"},
    "Emission": {"fields"},
    "Report": {"of_empty_sweep"},
    "Convention": {"in_our_layout", "its_medium", "units"},
}
# The keywords that ** stands for, where its annotation does not list them.
_KEYWORDS = {"spectrum": Spectrum, "light": Light}
_UNITS = {"degree": "degrees", "m-1": "1/m", "V m-1": "V/m", "W m-2": "W/m²"}
# A shape within a sentence, which a table has in a column of its own.
_SHAPE = re.compile(r"[,:]? \(\.\.\., (len\(z\), )?[\w, ]+\)")
_PROPERTIES = (property, cached_property)


@dataclass(frozen=True)
class Row:
    """A line of a table. `source` is the section of the glossary that it comes from, if any."""

    name: str
    item: Item
    default: str = ""
    source: str = ""


@dataclass
class Entry:
    """A function, class, exception or method. `owner` is the class that defines a method."""

    kind: str
    name: str
    docstring: Docstring
    signature: str = ""
    parameters: list[Row] = field(default_factory=list)
    attributes: list[Row] = field(default_factory=list)
    returns: Row | None = None
    methods: list["Entry"] = field(default_factory=list)
    owner: type | None = None
    bases: tuple[str, ...] = ()
    faults: list[str] = field(default_factory=list)


def _without_importing(module: str) -> dict[str, object]:
    """The public names of a module, from its text. A function has only its parameters and its docstring."""
    tree = ast.parse(Path(importlib.util.find_spec(module).origin).read_text(encoding="utf-8"))
    assigned = {
        ast.unparse(node.targets[0]): node.value for node in tree.body if isinstance(node, ast.Assign)
    }
    names = ast.literal_eval(assigned["__all__"])
    found: dict[str, object] = {"__name__": module}
    for node in tree.body:
        if isinstance(node, ast.ImportFrom):
            for name in {alias.name for alias in node.names} & set(names):
                found[name] = getattr(importlib.import_module(node.module), name)
        elif isinstance(node, ast.FunctionDef) and node.name in names:
            node.decorator_list = []
            node.body = node.body[:1]
            exec(f"from __future__ import annotations\n{ast.unparse(node)}", found)
    return {name: found[name] for name in names}


@cache
def public_names(module: str) -> dict[str, object]:
    """What a module exports, by name."""
    if module in _UNIMPORTED:
        return _without_importing(module)
    imported = importlib.import_module(module)
    return {name: getattr(imported, name) for name in imported.__all__}


def is_described_by_docstring(one: object) -> bool:
    """Whether it is a function or a class, and not a constant or a module."""
    return inspect.isclass(one) or inspect.isfunction(inspect.unwrap(one))


def _parameters_of(function: Callable) -> list[inspect.Parameter]:
    listed = inspect.signature(function).parameters.values()
    # A parameter that can never be given is there only to refuse it in plain words.
    return [one for one in listed if one.name != "self" and one.annotation is not typing.Never]


def _default_of(parameter: inspect.Parameter, function: Callable) -> str:
    default = parameter.default
    if default is parameter.empty:
        return ""
    if repr(default) == "<factory>":
        default = function.__dataclass_fields__[parameter.name].default_factory()
    if inspect.isfunction(default):
        return f"berreman.{default.__name__}"
    if isinstance(default, float) and 0 < default < 1e-3:
        return re.sub(r"\.?0*e-0?", "e-", f"{default:e}")
    return repr(default).replace("'", '"')


def _starred(parameter: inspect.Parameter) -> str:
    stars = {parameter.VAR_POSITIONAL: "*", parameter.VAR_KEYWORD: "**"}
    return stars.get(parameter.kind, "") + parameter.name


def _signature_of(function: Callable) -> str:
    texts: list[str] = []
    for parameter in _parameters_of(function):
        if parameter.kind is parameter.KEYWORD_ONLY and not any(text.startswith("*") for text in texts):
            texts.append("*")
        default = _default_of(parameter, function)
        texts.append(_starred(parameter) + (f"={default}" if default else ""))
    return f"({', '.join(texts)})"


def _passed_on(parameter: inspect.Parameter) -> list[Row]:
    """The rows of the keywords that a ** parameter hands to `solve` or to `Graded`; else none."""
    keywords = _KEYWORDS.get(parameter.name)
    if typing.get_origin(parameter.annotation) is typing.Unpack:
        (keywords,) = typing.get_args(parameter.annotation)
    if parameter.kind is not parameter.VAR_KEYWORD or keywords is None:
        return []
    receiver = entry_of("berreman", "Graded" if keywords.__name__ == "GradedOptions" else "solve")
    return [row for row in receiver.parameters if row.name in keywords.__annotations__]


def _described(name: str, own: Item | None, module: str) -> Row | None:
    """A parameter as its docstring describes it. The glossary gives what that leaves out."""
    if own and own.meaning:
        return Row(name, own)
    if not (found := shared(name, module)):
        return None
    scope, item = found
    return Row(
        name, replace(item, shape=own.shape, unit=own.unit or item.unit) if own else item, source=scope
    )


def _add_parameters(entry: Entry, function: Callable) -> None:
    parameters = _parameters_of(function)
    args = entry.docstring.args
    entry.signature = _signature_of(function)
    for parameter in parameters:
        name = _starred(parameter)
        own = args.get(name)
        keywords = _passed_on(parameter)
        if keywords:
            entry.parameters += [Row(name, own)] if own and own.meaning else []
            for row in keywords:
                if own and row.item.unit:
                    row = replace(row, item=replace(row.item, shape=own.shape))
                if row.name not in [one.name for one in parameters]:
                    entry.parameters.append(row)
        elif described := _described(name, own, function.__module__):
            entry.parameters.append(replace(described, default=_default_of(parameter, function)))
        else:
            entry.faults.append(f"the parameter {name} has no description")
    for name in args.keys() - set(map(_starred, parameters)):
        entry.faults.append(f"{name} is described, but is no parameter")


def _returned(function: Callable, docstring: Docstring) -> Row | None:
    """What it returns: from the docstring, else from the glossary, else the public class that it names."""
    if docstring.returns:
        return Row("", docstring.returns[""])
    annotation = inspect.signature(function).return_annotation
    kind = annotation if isinstance(annotation, str) else getattr(annotation, "__name__", str(annotation))
    kind = kind.partition("[")[0]
    if found := shared(f"returned {kind}", function.__module__):
        return Row(f"returned {kind}", found[1], source=found[0])
    if kind == "None" or any(inspect.isclass(public_names(module).get(kind)) for module in MODULES):
        return Row("", Item(kind))
    return None


def _function_entry(kind: str, name: str, function: Callable) -> Entry:
    entry = Entry(kind, name, parsed(inspect.getdoc(function) or ""))
    _add_parameters(entry, function)
    entry.returns = _returned(function, entry.docstring)
    if not entry.returns:
        entry.faults.append("what it returns has no description")
    if not entry.docstring.prose:
        entry.faults.append("it has no docstring")
    return entry


def _own_classes(cls: type) -> list[type]:
    """The class and those of its bases that are ours, and not part of the solver's own interface."""
    ours = [one for one in cls.__mro__ if one.__module__.startswith("berreman")]
    return [one for one in ours if one.__name__ not in _INTERNAL_BASES]


def _is_public(name: str, cls: type) -> bool:
    if name.startswith("_"):
        return name in ("__call__", "__getitem__")
    return not any(
        name in _INTERNAL_MEMBERS.get(base.__name__, ())
        or (base.__name__ in _INTERNAL_BASES and name in vars(base))
        for base in cls.__mro__
    )


def _members(cls: type) -> Iterator[tuple[str, object, type]]:
    """The name, the value and the defining class of each public member, in the order of the source."""
    seen = set()
    for owner in _own_classes(cls):
        for name, member in vars(owner).items():
            if name not in seen and _is_public(name, cls):
                yield name, member, owner
            seen.add(name)


def _stored_names(cls: type) -> list[str]:
    """The public fields of a class, and what its methods assign to `self`."""
    names = list(getattr(cls, "_fields", ()))
    names += [one.name for one in dataclasses.fields(cls)] if dataclasses.is_dataclass(cls) else []
    for node in ast.walk(ast.parse(textwrap.dedent(inspect.getsource(cls)))):
        if isinstance(node, ast.Attribute) and isinstance(node.ctx, ast.Store):
            names += [node.attr] if ast.unparse(node.value) == "self" else []
    return [name for name in dict.fromkeys(names) if _is_public(name, cls)]


def _tabulated(cls: type) -> dict[str, Item]:
    """The unit and shape of each quantity in the table of a kind of result."""
    items = {}
    for name, quantity in cls._table.quantities.items() if hasattr(cls, "_table") else ():
        if not quantity.is_field:
            lengths = [
                "layers" if dim == "layer" else str(len(DIMENSION_LABELS[dim])) for dim in quantity.dims
            ]
            items[name] = Item(f"({', '.join(['...', *lengths])})", _UNITS.get(quantity.unit, quantity.unit))
    return items


def _add_attributes(entry: Entry, cls: type) -> None:
    """Those that are also parameters of the class are listed only there."""
    properties = {name: member for name, member, _ in _members(cls) if isinstance(member, _PROPERTIES)}
    names = [*_stored_names(cls), *properties]
    if "__getattr__" in vars(cls):
        names.append("<quantity>")
    items = entry.docstring.attributes
    items = items | {name: item for name, item in _tabulated(cls).items() if name not in items}
    for name, item in items.items():
        meaning = item.meaning or (name in properties and inspect.getdoc(properties[name]))
        if name not in names:
            entry.faults.append(f"{name} is described, but is no attribute")
        elif meaning:
            entry.attributes.append(
                Row(name, replace(item, meaning=_SHAPE.sub("", " ".join(meaning.split()))))
            )
    described = {row.name for row in entry.parameters + entry.attributes}
    entry.faults += [f"the attribute {name} has no description" for name in names if name not in described]


def _class_entry(name: str, cls: type) -> Entry:
    entry = Entry("class", name, parsed(inspect.getdoc(cls)))
    if issubclass(cls, BaseException):
        return replace(entry, kind="exception", bases=tuple(base.__name__ for base in cls.__bases__))
    # A class with attributes and no `Args:` is a result, which users read and do not make.
    if entry.docstring.args or not entry.docstring.attributes:
        _add_parameters(entry, cls)
    _add_attributes(entry, cls)
    for member_name, member, owner in _members(cls):
        if inspect.isfunction(member) or isinstance(member, classmethod | staticmethod):
            kind = "method" if inspect.isfunction(member) else type(member).__name__
            method = _function_entry(kind, member_name, getattr(cls, member_name))
            entry.methods.append(replace(method, owner=owner))
            entry.faults += [f"in {member_name}, {fault}" for fault in method.faults]
    return entry


@cache
def entry_of(module: str, name: str) -> Entry:
    """The entry of a function or class that a module exports."""
    one = public_names(module)[name]
    return _class_entry(name, one) if inspect.isclass(one) else _function_entry("function", name, one)
