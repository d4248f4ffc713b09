"""Which of the package's files end up in compiled code, found by reading them.

Nothing is imported, so every process gets the same answer whatever it has loaded.
"""

import ast
from collections import defaultdict
from collections.abc import Iterator
from functools import cache
from pathlib import Path

PACKAGE = Path(__file__).parents[1]
# Python code uses these to prepare and run kernels, which does not make it a kernel.
_USED_FROM_PYTHON = {
    "compiling": {"compiling", "kernel_folder"},
    "lanes": {"LANES"},
    "memory": {"duplicate", "pack", "section"},
    "sharing": {"SHARED"},
}
_WHOLE_MODULE = "*"


@cache
def kernel_files(package: Path = PACKAGE) -> list[Path]:
    """The files that define kernels, or anything that a kernel reads, directly or not."""
    native = package / "native"
    pending = [
        (path, statement)
        for path, tree in _users_of_native(package).items()
        for statement in tree.body
        if any(
            origin.parent == native and name not in _USED_FROM_PYTHON.get(origin.stem, ())
            for origin, name in _imports_used(package, path, statement)
        )
    ]
    reached = set()
    while pending:
        path, statement = found = pending.pop()
        if found in reached or path.parent == native:
            continue
        reached.add(found)
        used = [(path, name) for name in _names(statement)]
        for origin, name in [*used, *_imports_used(package, path, statement)]:
            pending += _definitions(package, origin, name)
    return sorted({path for path, _ in reached} | set(native.glob("*.py")))


def declared_sections(package: Path = PACKAGE) -> list[str]:
    """The names in the package's calls of `declare`, in alphabetical order."""
    return sorted(
        keyword.arg
        for tree in _users_of_native(package).values()
        for statement in tree.body
        if isinstance(statement, ast.Expr) and isinstance(statement.value, ast.Call)
        if ast.unparse(statement.value.func).split(".")[-1] == "declare"
        for keyword in statement.value.keywords
        if keyword.arg
    )


@cache
def _users_of_native(package: Path) -> dict[Path, ast.Module]:
    mark = f"{package.name}.native".encode()
    return {path: _parse(path) for path in package.rglob("*.py") if mark in path.read_bytes()}


@cache
def _parse(path: Path) -> ast.Module:
    return ast.parse(path.read_bytes())


@cache
def _names(statement: ast.stmt) -> set[str]:
    """The names in a statement, but for those in its type annotations."""
    names = set()
    pending: list[object] = [statement]
    while pending:
        node = pending.pop()
        if isinstance(node, ast.Name):
            names.add(node.id)
        elif isinstance(node, list):
            pending += node
        elif isinstance(node, ast.AST):
            pending += [v for k, v in vars(node).items() if k not in ("annotation", "returns")]
    return names


@cache
def _imports(package: Path, path: Path) -> dict[str, tuple[Path, str]]:
    """For each name that a file imports from the package: the file and name it comes from."""
    found = {}
    for node in _parse(path).body:
        if isinstance(node, ast.ImportFrom) and (node.module or "").split(".")[0] == package.name:
            for alias in node.names:
                if module := _file(package, f"{node.module}.{alias.name}"):
                    found[alias.asname or alias.name] = module, _WHOLE_MODULE
                elif module := _file(package, str(node.module)):
                    found[alias.asname or alias.name] = module, alias.name
    return found


def _imports_used(package: Path, path: Path, statement: ast.stmt) -> list[tuple[Path, str]]:
    imports = _imports(package, path)
    return [imports[name] for name in _names(statement) & imports.keys()]


@cache
def _file(package: Path, module: str) -> Path | None:
    stem = package.parent.joinpath(*module.split("."))
    for path in (stem.with_suffix(".py"), stem / "__init__.py"):
        # Listing the folder tells `Solver` from `solver` where file names ignore case.
        if path.is_file() and stem.name in {other.stem for other in stem.parent.iterdir()}:
            return path
    return None


def _definitions(package: Path, path: Path, name: str) -> Iterator[tuple[Path, ast.stmt]]:
    if name == _WHOLE_MODULE:
        yield from ((path, statement) for statement in _parse(path).body)
    elif imported := _imports(package, path).get(name):
        yield from _definitions(package, *imported)
    else:
        yield from ((path, statement) for statement in _bindings(path).get(name, ()))


@cache
def _bindings(path: Path) -> dict[str, list[ast.stmt]]:
    """A file's outermost statements, by the names that they may define."""
    found: dict[str, list[ast.stmt]] = defaultdict(list)
    for statement in _parse(path).body:
        if isinstance(statement, ast.FunctionDef | ast.ClassDef):
            found[statement.name].append(statement)
            continue
        for node in ast.walk(statement):
            if isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store):
                found[node.id].append(statement)
    return found
