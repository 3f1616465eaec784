"""Split a code cell into the lines that are the method, which stay open, and scaffolding, which opens on a click."""

import ast
import re
from collections.abc import Collection, Iterator
from itertools import groupby, takewhile

AUTHORS_CHOICE = re.compile(r"(?m)^#\|\s*(code-fold|code-summary|echo|include)\s*:")
READS_ARGUMENTS = re.compile(r"_?(check|require|read)_\w+|prepare|resolve_seed|draw_settings")
CANVAS = {"plt", "ax", "axes", "fig", "figure"}
IMPORTS = "Imports"
FIGURE = "The code of the figure"


def names(node: ast.AST) -> set[str]:
    return {part.id for part in ast.walk(node) if isinstance(part, ast.Name)}


def holds(node: ast.AST, kind: type) -> bool:
    return any(isinstance(part, kind) for part in ast.walk(node))


def is_check(node: ast.stmt) -> bool:
    """Whether a statement only reads or refuses an argument."""
    if isinstance(node, ast.If):
        return all(map(is_check, node.body + node.orelse))
    call = getattr(node, "value", None)
    reads = isinstance(call, ast.Call) and READS_ARGUMENTS.fullmatch(ast.unparse(call.func))
    return isinstance(node, ast.Raise) or bool(reads)


def end_of_preamble(function: ast.FunctionDef) -> int:
    """The last line of an entry point's docstring, or of the checks that follow it."""
    docstring, *body = function.body
    end = docstring.end_lineno
    for node in body:
        if is_check(node):
            end = node.end_lineno
        elif holds(node, ast.Call) or holds(node, ast.BinOp):
            break
    return end


def drawing(statements: list[ast.stmt]) -> list[ast.stmt]:
    """The statements from the first that draws to the last, without any that assert."""
    canvas = set(CANVAS)
    for node in statements:
        if isinstance(node, ast.Assign) and "plt" in names(node):
            canvas |= names(node.targets[0]) - {"_"}
    draws = [place for place, node in enumerate(statements) if names(node) & canvas]
    stretch = statements[draws[0] : draws[-1] + 1] if draws else []
    stretch = [node for node in stretch if not holds(node, ast.Assert)]
    # A line or two show how to call a result's own plot.
    return stretch if sum(node.end_lineno - node.lineno + 1 for node in stretch) > 2 else []


def summaries(source: str, results: Collection[str], has_figure: bool) -> list[str | None]:
    """For each line, the label of the fold that hides it, or None if it stays open."""
    statements = ast.parse(source).body
    count = source.count("\n") + 1
    imports = list(takewhile(lambda node: isinstance(node, ast.Import | ast.ImportFrom), statements))
    if len(imports) < min(3, len(statements)):
        imports = []  # one or two belong to the example that they open
    figure = drawing(statements) if has_figure else []
    labels: list[str | None] = []
    for node in statements:
        label, end = None, node.end_lineno
        if node in imports:
            label = IMPORTS
        elif node in figure:
            label = FIGURE
        elif isinstance(node, ast.ClassDef) and node.name in results:
            label = f"The result class {node.name}"
        elif isinstance(node, ast.FunctionDef) and "entry_point" in map(ast.unparse, node.decorator_list):
            label, end = f"The arguments of {node.name}, with their help and checks", end_of_preamble(node)
        labels += [label] * (end - len(labels))  # a comment goes with the statement below it
        labels += [None] * (node.end_lineno - len(labels))
    return labels + [None] * (count - len(labels))


def fold(label: str | None) -> str:
    return f'#| code-fold: true\n#| code-summary: "{label}"\n' if label else ""


def pieces(source: str, results: Collection[str] = (), has_figure: bool = False) -> Iterator[str]:
    """A cell's code as consecutive cells, some of them folded. `results` names the result classes."""
    if AUTHORS_CHOICE.search(source):
        yield source
        return
    options, code = re.fullmatch(r"((?:#\|[^\n]*\n)*)(.*)", source.rstrip(), re.S).groups()
    lines = zip(summaries(code, results, has_figure), code.split("\n"), strict=True)
    parts = []
    for label, run in groupby(lines, key=lambda line: line[0]):
        parts.append(fold(label) + "\n".join(line for _, line in run).strip("\n"))
    parts[-1] = options + parts[-1]  # the last piece has the outputs
    yield from parts
