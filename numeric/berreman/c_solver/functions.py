"""A traced graph as the text of a C function, in double precision or in the type `wide` of 32 digits."""

import math
import textwrap
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence

from berreman.c_solver.expressions import INPUT, LOGICAL, NEGATE, SELECT, Graph, Node, operand_of
from berreman.generated import Number

_LINE_LENGTH = 110
# An expression that is used once is written where it is used, unless its text is longer than this.
_LONGEST_INLINE = 70
# How tightly C binds each operator. Logical ones are put in brackets whenever they are operands.
_PRECEDENCE = {"+": 2, "-": 2, "*": 3, "/": 3} | dict.fromkeys(LOGICAL - {"!"}, 1)
_UNARY = 4
_ATOM = 5
_WIDE_FUNCTIONS = {"+": "wide_add", "-": "wide_sub", "*": "wide_mul", "/": "wide_div", NEGATE: "wide_neg"}
# The text of an expression, and how tightly its outermost operator binds.
_Text = tuple[str, int]


def real_parts(values: Iterable[Number]) -> list[Number]:
    """The real and then the imaginary part of each complex value, as C's arrays hold them."""
    return [part for value in values for part in (value.real, value.imag)]


def _constant(value: float, is_wide: bool) -> _Text:
    if is_wide:
        return f"wide_of({value!r})", _ATOM
    return ("HUGE_VAL" if value == math.inf else repr(value)), (_UNARY if value < 0 else _ATOM)


def _expression(operation: str, operands: Sequence[_Text], is_wide: bool) -> _Text:
    def bound(number: int, least: int) -> str:
        text, precedence = operands[number]
        return text if precedence >= least else f"({text})"

    if is_wide:
        operation = _WIDE_FUNCTIONS[operation]
    if operation == SELECT:
        return f"{bound(0, 1)} ? {bound(1, 2)} : {bound(2, 2)}", 0
    if operation in (NEGATE, "!"):
        return f"{'-' if operation == NEGATE else '!'}{bound(0, _ATOM)}", _UNARY
    if operation not in _PRECEDENCE:
        return f"{operation}({', '.join(text for text, _ in operands)})", _ATOM
    precedence = _PRECEDENCE[operation]
    # Brackets on the right keep the order of rounding.
    return f"{bound(0, max(2, precedence))} {operation} {bound(1, precedence + 1)}", precedence


def _uses(graph: Graph, results: Iterable[Node | float]) -> Counter[Node | float | str]:
    """How often each node is needed for the results. The rest count 0."""
    uses = Counter[Node | float | str](results)
    for node in reversed(graph.nodes.values()):
        if uses[node]:
            uses.update(node.operands)
    return uses


def _wrapped(text: str, first: str, later: str) -> str:
    return textwrap.fill(
        text, _LINE_LENGTH, initial_indent=first, subsequent_indent=later, break_on_hyphens=False
    )


def c_function(
    summary: str,
    signature: str,
    graph: Graph,
    outputs: Mapping[str, Sequence[Number]],
    returned: Number | None = None,
    is_wide: bool = False,
) -> str:
    """The text of a static C function that fills arrays with real numbers, and may return a truth value.

    `signature` is its name and parameters, and `outputs` gives the numbers for each array by its name.
    """
    stores = {
        f"{array}[{i}] =": operand_of(value)
        for array, values in outputs.items()
        for i, value in enumerate(values)
    }
    if returned is not None:
        stores["return"] = operand_of(returned)
    uses = _uses(graph, stores.values())
    texts: dict[Node, _Text] = {}
    statements: list[str] = []

    def text_of(operand: Node | float | str) -> _Text:
        if isinstance(operand, str):
            return operand, _ATOM
        return texts[operand] if isinstance(operand, Node) else _constant(operand, is_wide)

    for node in (node for node in graph.nodes.values() if uses[node]):
        operands = list(map(text_of, node.operands))
        if node.operation == INPUT:
            texts[node] = operands[0]
            continue
        texts[node] = _expression(node.operation, operands, is_wide)
        if uses[node] > 1 or len(texts[node][0]) > _LONGEST_INLINE:
            name = f"v{len(statements)}"
            kind = "int" if node.operation in LOGICAL else "wide" if is_wide else "double"
            statements.append(f"const {kind} {name} = {texts[node][0]};")
            texts[node] = name, _ATOM
    statements += [f"{target} {text_of(value)[0]};" for target, value in stores.items()]
    return "\n".join(
        [
            _wrapped(f"/* {summary} */", "", "   "),
            _wrapped(f"static {'void' if returned is None else 'int'} {signature}", "", " " * 8),
            "{",
            *(_wrapped(statement, " " * 4, " " * 8) for statement in statements),
            "}",
        ]
    )
