"""The paper's own optimiser: Adam with a decaying learning rate, hold-out selection and checkpoints."""

import hashlib
import io
import pickle
import time
from collections.abc import Sequence
from copy import deepcopy
from datetime import timedelta
from pathlib import Path
from typing import Any

import numpy as np
import torch

from bench_core import Context, write_atomically
from percnn_torch.network import PeRCNN

_DECAY, _DECAY_EVERY = 0.97, 200
"""The authors' schedule: the learning rate falls to 97% every 200 iterations."""
_CHECKPOINT_SECONDS = 60
"""The most work that an interruption loses. Writing takes a negligible share of it."""


def train_with_adam(
    network: PeRCNN,
    context: Context,
    iterations: int,
    learning_rate: float,
    eta: float,
    horizons: Sequence[float] = (1.0,),
    hold_out: bool = True,
) -> tuple[dict[str, list[float]], float]:
    """Train on each share of the frames in turn, and keep the weights that do best on the held-out frames.

    Adam (Kingma and Ba 2015) lowers the loss of Equation 5, and the hold-out is that of Appendix C.
    Without `hold_out` all frames are trained on, and the lowest loss decides. Returns the learning curves, and the
    processor seconds of the iterations, those before an interruption included.
    """
    task, optimiser = network.task, torch.optim.Adam(network.parameters(), learning_rate)
    last = task.training_frames if hold_out else task.frames
    plan = [max(2, round(last * horizons[i * len(horizons) // iterations])) for i in range(iterations)]
    path = _checkpoint_path(network, context, (iterations, learning_rate, eta, hold_out))
    progress: dict[str, Any] = {"train": [], "validation": [], "score": np.inf, "shrink": 1.0, "seconds": 0.0}
    progress["best"] = deepcopy(network.state_dict())
    if stored := _load(path):
        network.load_state_dict(stored["network"])
        optimiser.load_state_dict(stored["optimiser"])
        progress |= stored["progress"]
        context.log(f"resuming at iteration {len(progress['train'])} of {iterations}")

    first, saved = len(progress["train"]), time.monotonic()
    for iteration in range(first, iterations):
        started, spent, frames = time.monotonic(), time.process_time(), plan[iteration]
        if iteration and frames != plan[iteration - 1]:
            progress["score"] = np.inf
        validating = hold_out and frames == last
        seen, initial = network(task.frames if validating else frames)
        loss = task.loss(seen, initial, eta, frames)
        score = (task.misfit(seen, last) if validating else loss).item()
        if score < progress["score"]:
            progress.update(score=score, best=deepcopy(network.state_dict()))
        optimiser.zero_grad()
        loss.backward()
        if np.isfinite(score) and all(p.grad is None or p.grad.isfinite().all() for p in network.parameters()):
            optimiser.param_groups[0]["lr"] = learning_rate * progress["shrink"] * _DECAY ** (iteration // _DECAY_EVERY)
            optimiser.step()
        else:  # A blow-up: go back to the best weights, and on more gently.
            network.load_state_dict(progress["best"])
            optimiser.state.clear()
            progress["shrink"] /= 2
        progress["train"].append(loss.item())
        progress["validation"] += [score] if validating else []
        progress["seconds"] += time.process_time() - spent
        if iteration == first + 1:
            left = (time.monotonic() - started) * sum(plan[iteration:]) / frames
            context.log(f"{iterations} Adam iterations; about {timedelta(seconds=round(left))} to go")
        if path and (time.monotonic() - saved > _CHECKPOINT_SECONDS or iteration + 1 == iterations):
            content = io.BytesIO()
            torch.save(
                {"network": network.state_dict(), "optimiser": optimiser.state_dict(), "progress": progress}, content
            )
            write_atomically(path, content.getvalue())
            saved = time.monotonic()
    network.load_state_dict(progress["best"])
    curves = {name: [x for x in progress[name] if np.isfinite(x)] for name in ("train", "validation")}
    return curves, progress["seconds"]


def _checkpoint_path(network: PeRCNN, context: Context, settings: tuple[object, ...]) -> Path | None:
    """Named after the starting weights, so that each stage and round of a cell has its own."""
    digest = hashlib.sha256(repr(settings).encode())
    for parameter in network.block.parameters():
        digest.update(parameter.detach().cpu().numpy().tobytes())
    return context.checkpoints / f"adam-{digest.hexdigest()[:16]}.pt" if context.checkpoints else None


def _load(path: Path | None) -> dict[str, Any] | None:
    """A missing or damaged checkpoint means starting afresh."""
    try:
        return torch.load(path, map_location="cpu", weights_only=True) if path else None
    except (OSError, RuntimeError, EOFError, pickle.UnpicklingError):
        return None
