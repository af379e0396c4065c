"""An analytic solution, and methods that answer at once."""

from dataclasses import replace

import numpy as np
import pytest

from bench_core import Discoverer, Discovery, Equation, Method, Registry


@pytest.fixture
def arrays():
    """Solves u_t = 0.1 u_xx - u_x."""
    t, x = np.linspace(0, 2, 31), np.linspace(0, 2 * np.pi, 48, endpoint=False)
    return {"t": t, "x": x, "u": sum(np.exp(-0.1 * k * k * t[:, None]) * np.sin(k * (x - t[:, None])) for k in (1, 3))}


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
