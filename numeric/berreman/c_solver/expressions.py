"""Stand-ins for real numbers and truth values, whose arithmetic records a graph of C expressions.

The kernel's functions are called once on these. Complex numbers are pairs of them, exactly as in the compiled
backend. Importing this module registers the kernel's primitives for them.
"""

from dataclasses import dataclass, field

from berreman.compiled.split_complex import Complex, TracedReal
from berreman.generated import Number
from berreman.kernel import primitives
from berreman.kernel.structural import plain

# The operation of a node that reads an input. Its operand is the C text that does so.
INPUT = "input"
SELECT = "select"
NEGATE = "negate"
# The operations that give a truth value.
LOGICAL = frozenset({"<", "<=", ">", ">=", "&", "|", "!"})


@dataclass(frozen=True, eq=False)
class Node:
    """One operation: a C operator, a function of math.h, or one of the names above."""

    operation: str
    operands: tuple["Node | float | str", ...]


@dataclass
class Graph:
    """The operations of one C function, in the order in which they were met. Each is held only once."""

    nodes: dict[tuple[str, tuple[Node | float | str, ...]], Node] = field(default_factory=dict)

    def node(self, operation: str, *operands: Node | float | str) -> Node:
        """The node of this operation, which is added if it is new."""
        return self.nodes.setdefault((operation, operands), Node(operation, operands))

    def real(self, text: str) -> "Real":
        """The real input that this C text reads."""
        return Real(self, self.node(INPUT, text))

    def complexes(self, array: str, count: int, first: int = 0) -> list[Complex]:
        """`count` complex inputs from a C array of real and imaginary parts, from number `first` on."""
        return [
            Complex(self.real(f"{array}[{2 * i}]"), self.real(f"{array}[{2 * i + 1}]"))
            for i in range(first, first + count)
        ]


def operand_of(value: Number) -> Node | float:
    """The node of a stand-in, or the value of a real constant."""
    return value.node if isinstance(value, Real | Condition) else float(plain(value))


class Condition:
    """A truth value that is known only when the C code runs."""

    def __init__(self, graph: Graph, node: Node) -> None:
        self.graph = graph
        self.node = node

    def __and__(self, other: "Condition | bool") -> "Condition | bool":
        if not isinstance(other, Condition):
            return self if other else False
        return Condition(self.graph, self.graph.node("&", self.node, other.node))

    def __or__(self, other: "Condition | bool") -> "Condition | bool":
        if not isinstance(other, Condition):
            return True if other else self
        return Condition(self.graph, self.graph.node("|", self.node, other.node))

    __rand__ = __and__
    __ror__ = __or__

    def __invert__(self) -> "Condition":
        return Condition(self.graph, self.graph.node("!", self.node))

    def __bool__(self) -> bool:
        raise TypeError("Traced code cannot branch on a value; use where().")


class Real(TracedReal):
    """A real number that is known only when the C code runs."""

    def __init__(self, graph: Graph, node: Node) -> None:
        self.graph = graph
        self.node = node

    def call(self, function: str, *others: Number) -> "Real":
        return Real(self.graph, self.graph.node(function, self.node, *map(operand_of, others)))

    def combined(self, operator: str, first: Number, second: Number) -> "Real":
        operands = operand_of(first), operand_of(second)
        if operator == "*" and 1.0 in operands:
            return self
        if operator == "*" and -1.0 in operands:
            return -self
        return Real(self.graph, self.graph.node(operator, *operands))

    def compared(self, relation: str, other: Number) -> Condition:
        return Condition(self.graph, self.graph.node(relation, self.node, operand_of(other)))

    def __neg__(self) -> "Real":
        inner = self.node.operands[0]
        if self.node.operation == NEGATE and isinstance(inner, Node):
            return Real(self.graph, inner)
        return self.call(NEGATE)


@primitives.where.register(Condition)
def _where(condition: Condition, yes: Number, no: Number) -> Number:
    if isinstance(yes, Condition) or isinstance(no, Condition):
        return (condition & yes) | (~condition & no)
    if isinstance(yes, Complex | complex) or isinstance(no, Complex | complex):
        return Complex(_where(condition, yes.real, no.real), _where(condition, yes.imag, no.imag))
    graph = condition.graph
    return Real(graph, graph.node(SELECT, condition.node, operand_of(yes), operand_of(no)))


@primitives.real_cbrt.register(Real)
def _cbrt(value: Real) -> Real:
    return value.call("cbrt")


@primitives.real_exponentials.register(Real)
def _exponentials(value: Real) -> tuple[Real, Real]:
    return value.call("exp"), value.call("expm1")


@primitives.sine_versine.register(Real)
def _sine_versine(angle: Real) -> tuple[Real, Real]:
    half = 0.5 * angle
    sine = half.call("sin")
    return 2 * sine * half.call("cos"), 2 * sine * sine
