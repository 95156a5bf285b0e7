"""Equation text to syntax trees. Every mistake is an `EquationError` with its line."""

import functools
import math
import re
from typing import Any, cast

from lark import Lark, Token, Transformer, UnexpectedCharacters, UnexpectedToken, v_args

from relayemu.errors import quoted, suggestion
from relayemu.settings.logic.syntax import (
    FUNCTIONS,
    KEYWORDS,
    Assignment,
    EquationError,
    Expression,
    Name,
    Number,
    Operation,
)
from relayemu.system.native.cache import cache_folder

# Real equations stay far below these; the last two keep recursion over a tree within Python's stack.
MAX_LENGTH = 8000
MAX_STATEMENTS = 5000
MAX_NESTING = 50
MAX_DEPTH = 300
MAX_NAME_LENGTH = 64

_NUMBER = r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:E[+-]?[0-9]+)?"
_NAME = r"[A-Z0-9_]+(?:\.[A-Z0-9_]+)*"
_END = r"(?![A-Z0-9_.])"
_GRAMMAR = rf"""
?start: either
?either: both | either OR both -> binary
?both: equality | both AND equality -> binary
?equality: order | equality EQUALITY order -> binary
?order: sum | order ORDER sum -> binary
?sum: product | sum (PLUS | MINUS) product -> binary
?product: signed | product (TIMES | SLASH) signed -> binary
?signed: power | (PLUS | MINUS | SLASH | PREFIX) signed -> prefix
?power: atom | atom CARET signed -> binary
?atom: NUMBER -> number | NAME -> name | NAME "(" either ("," either)* ")" -> call | "(" either ")"
OR.3: /OR{_END}/
AND.3: /AND{_END}/
PREFIX.3: /(?:NOT|R_TRIG|F_TRIG){_END}|!(?!=)|\\/
EQUALITY.2: "<>" | "="
ORDER: "<=" | ">=" | "<" | ">"
PLUS: "+"
MINUS: "-"
TIMES: "*"
SLASH: "/"
CARET: "^"
NUMBER.2: /{_NUMBER}{_END}/
NAME: /{_NAME}/
%ignore /\s+/
"""
_PREFIXES = {"-": "NEGATE", "!": "NOT", "/": "R_TRIG", "\\": "F_TRIG"}
_TRUTH = {"TRUE": 1.0, "FALSE": 0.0}
_SWAPPED = {">": "<", ">=": "<="}
_CONTINUES = re.compile(r"(?:[-+*/^<>=!\\,]|(?<![A-Z0-9_.])(?:AND|OR|NOT|R_TRIG|F_TRIG))$")
WITHOUT_A_UNIT = "here, write the number without a unit, as a secondary value"
_HINTS = (
    (r"[0-9],[0-9]", "write a decimal point, not a comma"),
    (r":=", "only a line of logic assigns, and only once; start the program with logic: |"),
    (r"==", "write = to compare"),
    (r"!=", "write <> for unequal"),
    (r"&", "write AND"),
    (r"\|", "write OR"),
    (r"\*\*", "write ^ for a power"),
    (r"[0-9]\s*%|(?<![A-Z0-9_])[0-9.]+\s+(?:[KM]?[AVW]|M?S|HZ)\b", WITHOUT_A_UNIT),
)


def _operation(operator: str, *operands: Expression) -> Operation:
    depth = 1 + max(operand.depth for operand in operands)
    if depth > MAX_DEPTH:
        raise EquationError(f"more than {MAX_DEPTH} operations are chained; split the equation in logic")
    return Operation(operator, operands, depth)


def _line(token: Token) -> int:
    return (token.line or 1) - 1


@v_args(inline=True)
class _Builder(Transformer[Token, Expression]):
    def number(self, token: Token) -> Expression:
        if not math.isfinite(float(token)):
            raise EquationError(f"{quoted(token)} is too large a number", _line(token))
        return Number(float(token))

    def name(self, token: Token) -> Expression:
        return Number(_TRUTH[token]) if token in _TRUTH else Name(str(token), _line(token))

    def binary(self, left: Expression, operator: Token, right: Expression) -> Expression:
        if operator in _SWAPPED:
            return _operation(_SWAPPED[operator], right, left)
        return _operation(str(operator), left, right)

    def prefix(self, operator: Token, operand: Expression) -> Expression:
        return operand if operator == "+" else _operation(_PREFIXES.get(operator, str(operator)), operand)

    def call(self, name: Token, *arguments: Expression) -> Expression:
        if name not in FUNCTIONS:
            raise EquationError(f"unknown function {quoted(name)}{suggestion(name, FUNCTIONS)}", _line(name))
        if name in ("MIN", "MAX"):
            if len(arguments) < 2:
                raise EquationError(f"{name} needs two or more arguments", _line(name))
            return functools.reduce(functools.partial(_operation, str(name)), arguments)
        if len(arguments) != 1:
            raise EquationError(f"{name} takes one argument; decimals take a point, not a comma", _line(name))
        return _operation(str(name), *arguments)


@functools.cache
def _parser() -> Lark:
    tables = str(cache_folder() / "equations.lark")  # Lark builds them anew if they are stale or damaged
    return Lark(_GRAMMAR, parser="lalr", lexer="basic", transformer=_Builder(), cache=tables)


def _bare(text: str) -> str:
    """Upper case, without comments, on the same lines."""
    return re.sub(r"#[^\n]*", "", text).upper()


def _check_parentheses(text: str) -> None:
    opened: list[int] = []
    for match in re.finditer(r"[()]", text):
        line = text.count("\n", 0, match.start())
        if match[0] == "(":
            opened.append(line)
            if len(opened) > MAX_NESTING:
                raise EquationError(f"the equation is nested deeper than the limit of {MAX_NESTING}", line)
        elif not opened:
            raise EquationError("a ) has no ( to close", line)
        else:
            opened.pop()
    if opened:
        raise EquationError("a ( is never closed", opened[-1])


def _explain(text: str, error: Any) -> EquationError:
    if isinstance(error, UnexpectedToken) and error.token.type == "$END":
        return EquationError("the equation ends where a value should follow", text.rstrip().count("\n"))
    found = error.char if isinstance(error, UnexpectedCharacters) else error.token
    hint = next((f"; {hint}" for pattern, hint in _HINTS[found != "," :] if re.search(pattern, text)), "")
    return EquationError(f"unexpected {quoted(found)} in {quoted(text.strip())}{hint}", error.line - 1)


@functools.lru_cache(maxsize=8192)
def parse_equation(text: str) -> Expression:
    bare = _bare(text)
    if len(bare) > MAX_LENGTH:
        raise EquationError(f"the equation is longer than the limit of {MAX_LENGTH} characters")
    if not bare.strip():
        raise EquationError("the equation is empty")
    _check_parentheses(bare)
    try:
        return cast(Expression, _parser().parse(bare))
    except (UnexpectedCharacters, UnexpectedToken) as error:
        raise _explain(bare, error) from None


def name_problem(name: str) -> str | None:
    """Why an upper-case text cannot name an element or a variable."""
    if not re.fullmatch(rf"[A-Z0-9_]{{1,{MAX_NAME_LENGTH}}}", name):
        return f"{quoted(name)} is no name: use up to {MAX_NAME_LENGTH} letters, digits and underscores"
    if re.fullmatch(_NUMBER, name):
        return f"{quoted(name)} would read as a number; add a letter, as in {name}P"
    if name in KEYWORDS or name in FUNCTIONS or name in _TRUTH:
        return f"{name} is a word of the equation language"
    return None


def _statements(text: str) -> list[tuple[int, str]]:
    """Each statement with its first line. A new := starts a new one, so one mistake hides no other."""
    statements: list[tuple[int, list[str]]] = []
    open_parentheses, continues = 0, False
    for number, line in enumerate(line.strip() for line in _bare(text).split("\n")):
        if continues and ":=" not in line:
            statements[-1][1].append(line)
        elif line:
            statements.append((number, [line]))
            open_parentheses = 0
        if line:
            open_parentheses += line.count("(") - line.count(")")
            continues = open_parentheses > 0 or bool(_CONTINUES.search(line[-8:]))
    return [(number, "\n".join(lines)) for number, lines in statements]


@functools.lru_cache(maxsize=64)
def parse_program(text: str) -> tuple[tuple[Assignment, ...], tuple[EquationError, ...]]:
    """The statements, and every mistake. Lines within a statement's expression count from its target."""
    statements = _statements(text)
    if len(statements) > MAX_STATEMENTS:
        return (), (EquationError(f"the program has more than the limit of {MAX_STATEMENTS} statements"),)
    assignments, errors = [], []
    for line, statement in statements:
        target, sign, equation = statement.partition(":=")
        if not sign:
            errors.append(EquationError(f"{quoted(statement)} is no statement: write NAME := equation", line))
            target = statement.partition("=")[0]
        if problem := name_problem(target := target.strip()):
            errors += [EquationError(problem, line)] if sign else []
            continue
        expression = None
        try:
            expression = parse_equation(equation) if sign else None
        except EquationError as error:
            errors.append(EquationError(error.cause, line + error.line))
        assignments.append(Assignment(Name(target, line), expression))
    return tuple(assignments), tuple(errors)
