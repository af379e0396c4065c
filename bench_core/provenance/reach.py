"""The code that some modules reach through their imports. The unit is the module: it counts whole or not at all."""

import sys
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cache, cached_property

from bench_core.provenance import libraries, modules
from bench_core.provenance.digests import digest
from bench_core.provenance.modules import CORE, SCRIPT, top

_HOLDS_CODE = (".so", ".pyd", ".pyx", ".pkl", ".pickle", ".joblib", ".pt", ".pth")
"""Extensions and pickles can import any module of their package."""
_LONGEST_PATH = 16
"""Names in a dotted path. `from .f import f` makes `f` stand for `f.f`, and so on without end."""
_DATA = "/"
READERS = "bench_core.observations.readers"
_COUNTS_WITH_THE_DATASET = {("bench_core.datasets.generation", f"{READERS}.read_file")}
"""A module, and a name that it needs only for datasets that are files."""


@dataclass(frozen=True)
class Reach:
    sources: dict[str, str]
    """The digest of each module, and under `package/` of a package's data files."""
    code: dict[str, str]
    files: dict[str, str]
    """The same, by top-level package."""
    imported: frozenset[str]
    """The top-level modules that count by their versions."""

    @cached_property
    def libraries(self) -> dict[str, str]:
        return libraries.versions(self.imported)

    @cached_property
    def digest(self) -> str:
        return digest([self.code, self.files, self.libraries])


@cache
def reach(roots: frozenset[str], required: frozenset[str] = frozenset()) -> Reach:
    """From the modules `roots`. `required` are further modules that they import, perhaps in ways that do not show."""
    walk = _Walk()
    for module in roots:
        walk.start(module)
    for module in required:
        # Of a package that they are seen to import, only the parts that they are seen to use count.
        if not any(f"{used}.".startswith(f"{module}.") for used in walk.used):
            walk.take(module)
    walk.imported |= {top(module) for module in required if not modules.counts_by_source(top(module))}
    packages = sorted({top(name) for name in (*walk.used, *walk.links)})
    entries = walk.used | walk.links
    files = {package: found for package in packages if (found := modules.data_digest(package))}
    return Reach(
        sources=walk.used | {package + _DATA: files.get(package, "") for package in packages},
        code={package: digest({k: v for k, v in entries.items() if top(k) == package}) for package in packages},
        files=files,
        imported=frozenset(walk.imported - sys.stdlib_module_names - {SCRIPT}),
    )


def changed_packages(sources: Mapping[str, str]) -> list[str]:
    """The top-level packages whose files, here and now, differ from some `Reach.sources`."""

    def present(source: str) -> str | None:
        if source.endswith(_DATA):
            return modules.data_digest(source.removesuffix(_DATA))
        return code.digest if (code := modules.read(source)) else None

    modules.forget()
    return sorted({top(source.removesuffix(_DATA)) for source, then in sources.items() if present(source) != then})


def defining_modules(classes: Iterable[type]) -> frozenset[str]:
    """Of these classes and their bases."""
    return frozenset(base.__module__ for kind in classes for base in kind.__mro__)


def without_source(classes: Iterable[type]) -> list[str]:
    """Digests of the classes that no file holds, as in a notebook. They are new in each process."""
    bases = [base for kind in classes for base in kind.__mro__ if top(base.__module__) not in sys.stdlib_module_names]
    if not (homeless := [base for base in bases if not modules.locate(base.__module__)]):
        return []
    import cloudpickle

    return [digest(cloudpickle.dumps(base)) for base in homeless]


def forget() -> None:
    """Look at the files afresh, for a process that has outlived an edit or an installation."""
    reach.cache_clear()
    modules.forget()
    libraries.forget()


class _Walk:
    """A module is used if something is taken from it. One that is merely loaded on the way counts only if it acts."""

    def __init__(self) -> None:
        self.used: dict[str, str] = {}
        self.links: dict[str, str] = {}
        """What each name that was taken from a re-exporting `__init__` stands for."""
        self.imported: set[str] = set()
        self._pending: list[str] = []
        self._taken: set[str] = set()
        self._loaded: set[str] = set()

    def start(self, module: str) -> None:
        """A plugin's own `__init__` counts with all that it imports, since it may set up anything."""
        self.take(*([module] if top(module) == CORE else _lineage(module)))

    def take(self, *paths: str) -> None:
        self._pending += paths
        while self._pending:
            if (path := self._pending.pop()) not in self._taken:
                self._taken.add(path)
                self._resolve(path)

    def _resolve(self, path: str) -> None:
        if path.startswith(f"{__package__}."):  # Keeping track of results computes none.
            return
        if not modules.counts_by_source(top(path)):
            self.imported.add(top(path))
            return
        names = path.split(".")[:_LONGEST_PATH]
        for depth, module in enumerate(_lineage(".".join(names)), 1):
            place, code = modules.locate(module), modules.read(module)
            if place is None or code is None:
                return
            self._load(module)
            name, *rest = names[depth:] or ["*"]
            targets = code.imported.get(name, []) if name != "*" else []
            self._pending += [".".join([target, *rest]) for target in targets]
            if targets:
                self.links[f"{module}.{name} ="] = " ".join(targets)
            if not place.folders or name in code.defined or not (targets or modules.locate(f"{module}.{name}")):
                self._use(module)

    def _use(self, module: str) -> None:
        if module in self.used or not (code := modules.read(module)):
            return
        package = top(module)
        self.used[module] = code.digest
        self._pending += [path for path in code.uses if (module, path) not in _COUNTS_WITH_THE_DATASET]
        if code.dynamic or any(name.endswith(_HOLDS_CODE) for name in modules.files(package)):
            self._pending += modules.all_modules(package)

    def _load(self, module: str) -> None:
        """No module of the core changes another's results by being imported."""
        if module in self._loaded or top(module) == CORE or not modules.counts_by_source(top(module)):
            return
        self._loaded.add(module)
        if code := modules.read(module):
            if code.acts:
                self._use(module)
            for path in code.loads:
                for other in _lineage(path):
                    self._load(other)


def _lineage(path: str) -> list[str]:
    """a, a.b, a.b.c."""
    names = path.split(".")
    return [".".join(names[:depth]) for depth in range(1, len(names) + 1)]
