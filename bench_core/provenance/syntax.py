"""What one Python file does and imports, read from its syntax tree. Nothing in it is run."""

import ast
import re
import sys
import warnings
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from importlib.util import resolve_name
from pathlib import Path
from typing import Any, NamedTuple

from bench_core.provenance.digests import digest, note, recall

_FINDS_CODE = {
    *("import_module", "__import__", "spec_from_file_location", "SourceFileLoader", "run_path", "run_module"),
    *("iter_modules", "walk_packages", "resolve_name", "__subclasses__", "__init_subclass__", "__path__"),
}
"""Names by which a module comes to code that no import statement names."""
_READS_DOCSTRINGS = {"__doc__", "getdoc", "use_attribute_docstrings"}
_DESCRIBED = {"pydantic.Field", "pydantic.fields.Field", "bench_core.Method", "bench_core.spec.method.Method"}
"""Their `description` is only ever shown."""
_LAYOUT = {"ctx", "kind", "type_comment", "type_ignores", "simple"}
_FILE_NAME = re.compile(r"[\w-][\w./-]{0,200}")
_FUNCTIONS = (ast.FunctionDef, ast.AsyncFunctionDef)


class Outline(NamedTuple):
    """Imported things go by their dotted paths: after `import numpy as np`, `np.fft.fft` is `numpy.fft.fft`."""

    digest: str
    """The same whatever the comments, docstrings and layout, and whichever Python reads the file."""
    uses: list[str]
    """What it imports, anywhere in the file, down to the attribute that it takes."""
    loads: list[str]
    """What it imports outside functions."""
    imported: dict[str, list[str]]
    """What each imported name stands for."""
    defined: list[str]
    """The names that it binds in any other way."""
    acts: bool
    """Whether importing it may do more than define names."""
    dynamic: bool
    """Whether it may come to code that `uses` does not show."""
    file_names: list[str]
    """The texts that may name a file beside it."""


@cache
def outline(source: bytes, package: str) -> Outline:
    """`package` is where relative imports start. A file is parsed once on each machine."""
    key = digest([digest(source), package, _reader()])
    if (known := recall(key)) is not None:
        return Outline(*known)
    try:
        with warnings.catch_warnings(action="ignore"):
            found = _outline(ast.parse(source), package)
    except (SyntaxError, ValueError, RecursionError):
        found = Outline(digest(source), [], [], {}, [], acts=True, dynamic=True, file_names=[])
    note(key, found)
    return found


@cache
def _reader() -> str:
    return digest(Path(__file__).read_bytes() + sys.version.encode())


def _outline(tree: ast.Module, package: str) -> Outline:
    # A module with a `__getattr__` imports on demand what it shows to the type checker.
    if not any(isinstance(node, _FUNCTIONS) and node.name == "__getattr__" for node in _outside_functions(tree)):
        _WithoutTypeChecking().visit(tree)
    nodes = list(ast.walk(tree))
    imports = [found for node in nodes for found in _imports(node, package)]
    imported: dict[str, list[str]] = {}
    for name, target, _ in imports:
        imported.setdefault(name, []).append(target)

    def meanings(node: ast.AST) -> list[str]:
        name, dot, rest = _dotted(node).partition(".")
        return [target + dot + rest for target in imported.get(name, ())]

    inner = {node.value for node in nodes if isinstance(node, ast.Attribute)}
    uses = {path for node in nodes if node not in inner for path in meanings(node)}
    uses |= {path for _, _, path in imports if not any(f"{use}.".startswith(f"{path}.") for use in uses)}
    spelled_out = {node.func: path for node in nodes if isinstance(node, ast.Call) and (path := _named_import(node))}
    uses |= set(spelled_out.values())

    names = {node.id for node in nodes if isinstance(node, ast.Name) and node not in spelled_out}
    attributes = {node.attr for node in nodes if isinstance(node, ast.Attribute) and node not in spelled_out}
    renamed = {node.name for node in nodes if isinstance(node, ast.alias) and node.asname}
    defined = {node.name for node in nodes if isinstance(node, (*_FUNCTIONS, ast.ClassDef))}
    words = names | attributes | renamed | defined
    defined |= {node.id for node in nodes if isinstance(node, ast.Name) and not isinstance(node.ctx, ast.Load)}
    prose = {node.value for node in nodes if isinstance(node, ast.Expr)}
    texts = {str(node.value) for node in nodes if _is_text(node) and node not in prose}  # type: ignore[attr-defined]

    if "description" not in attributes:
        for node in nodes:
            if isinstance(node, ast.Call) and _DESCRIBED.intersection(meanings(node.func)):
                node.keywords = [k for k in node.keywords if not (k.arg == "description" and _is_text(k.value))]

    def is_own(decorator: ast.expr) -> bool:
        """One of the package's own may enter what it decorates in a table."""
        paths = meanings(decorator.func if isinstance(decorator, ast.Call) else decorator)
        return not paths or any(path.partition(".")[0] == package.partition(".")[0] for path in paths)

    return Outline(
        digest=digest(_normal_form(tree, keep_prose=bool(_READS_DOCSTRINGS & (words | texts)))),
        uses=sorted(uses),
        loads=sorted({path for node in _outside_functions(tree) for _, _, path in _imports(node, package)}),
        imported=imported,
        defined=sorted(defined),
        acts=any(_acts(node) or any(map(is_own, getattr(node, "decorator_list", ()))) for node in _top_level(tree)),
        dynamic=bool(_FINDS_CODE & words or {"exec", "eval"} & names)
        or any(f"{use}.".startswith(("sys.path.", "sys.modules.")) for use in uses)
        or any(text.endswith(".py") for text in texts),
        file_names=sorted(filter(_FILE_NAME.fullmatch, texts)) if "__file__" in names else [],
    )


def _normal_form(node: Any, keep_prose: bool) -> Any:
    """The tree as JSON values. Empty fields are left out, since each Python adds some."""
    if isinstance(node, list):
        return [_normal_form(item, keep_prose) for item in node if keep_prose or not _does_nothing(item)]
    if isinstance(node, ast.Constant):
        return hex(node.value) if type(node.value) is int else ascii(node.value)
    if isinstance(node, ast.JoinedStr):  # Pythons differ in where they cut the text of an f-string.
        pieces = [piece.value if isinstance(piece, ast.Constant) else [piece] for piece in node.values]
        return ["f", *(_normal_form(item, keep_prose) for piece in pieces for item in piece)]  # type: ignore[union-attr]
    if isinstance(node, ast.AST):
        fields = {name: _normal_form(value, keep_prose) for name, value in ast.iter_fields(node) if name not in _LAYOUT}
        return [type(node).__name__, {name: value for name, value in fields.items() if value not in (None, [])}]
    return node


class _WithoutTypeChecking(ast.NodeTransformer):
    def visit_If(self, node: ast.If) -> Any:
        self.generic_visit(node)
        return node.orelse if _dotted(node.test) in ("TYPE_CHECKING", "typing.TYPE_CHECKING") else node


def _imports(node: ast.AST, package: str) -> Iterator[tuple[str, str, str]]:
    """For each item of an import statement: the name that it binds, what that stands for, and what is imported."""
    if isinstance(node, ast.Import):
        for alias in node.names:
            top = alias.name.partition(".")[0]
            yield alias.asname or top, alias.name if alias.asname else top, alias.name
    elif isinstance(node, ast.ImportFrom):
        with suppress(ImportError):  # A relative import that leaves the package fails when it runs, too.
            module = resolve_name("." * node.level + (node.module or ""), package)
            for alias in node.names:
                yield alias.asname or alias.name, f"{module}.{alias.name}", f"{module}.{alias.name}"


def _named_import(call: ast.Call) -> str:
    """The module of `import_module("a.b")`."""
    match call.args:
        case [ast.Constant(value=str() as path)] if _dotted(call.func).endswith("import_module"):
            return "" if path.startswith(".") else path
    return ""


def _dotted(node: ast.AST) -> str:
    """`a.b.c` as text, and "" for any other kind of expression."""
    if isinstance(node, ast.Attribute):
        return f"{owner}.{node.attr}" if (owner := _dotted(node.value)) else ""
    return node.id if isinstance(node, ast.Name) else ""


def _outside_functions(node: ast.AST) -> Iterator[ast.AST]:
    for child in ast.iter_child_nodes(node):
        yield child
        if not isinstance(child, (*_FUNCTIONS, ast.expr)):
            yield from _outside_functions(child)


def _top_level(node: ast.AST) -> Iterator[ast.stmt]:
    """The statements of a module, with those of its `if` and `try` in their place."""
    for child in ast.iter_child_nodes(node):
        if isinstance(child, ast.If | ast.Try | ast.ExceptHandler):
            yield from _top_level(child)
        elif isinstance(child, ast.stmt):
            yield child


def _acts(node: ast.stmt) -> bool:
    if isinstance(node, ast.Assign | ast.AnnAssign):
        targets = node.targets if isinstance(node, ast.Assign) else [node.target]
        return any(isinstance(part, ast.Attribute | ast.Subscript) for target in targets for part in ast.walk(target))
    return not (isinstance(node, (ast.Import, ast.ImportFrom, ast.ClassDef, *_FUNCTIONS)) or _does_nothing(node))


def _does_nothing(node: Any) -> bool:
    """A docstring of any kind, `...` or `pass`."""
    return isinstance(node, ast.Pass) or (isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant))


def _is_text(node: ast.AST) -> bool:
    return isinstance(node, ast.Constant) and isinstance(node.value, str)
