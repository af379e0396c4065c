"""Methods that answer at once."""

from dataclasses import replace

import pytest

from bench_core import Discoverer, Discovery, Equation, Method, Registry


@pytest.fixture
def fake(monkeypatch):
    """Installs the method `fake`, which calls `action` and answers with the true equation, or as told."""

    def install(action=lambda problem, context: None, **answer):
        class Fake(Discoverer):
            factor: float = 1.0

            def discover(self, problem, reconstruction, context):
                action(problem, context)
                return replace(Discovery(Equation.parse({"u": f"{self.factor}*(0.1*u_xx - u_x)"})), **answer)

        method = Method(name="fake", discoverer=Fake())
        monkeypatch.setattr(Registry, "load", classmethod(lambda cls: cls(methods={"fake": method})))
        return method

    return install
