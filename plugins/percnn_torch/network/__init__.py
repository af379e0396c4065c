"""The PeRCNN network (Section 3.2) in PyTorch. Other plugins may build on the names here."""

from percnn_torch.network.generator import InitialStateGenerator, generator_metric, pretrain
from percnn_torch.network.layers import convolve
from percnn_torch.network.leading_terms import survey
from percnn_torch.network.pi_block import PiBlock
from percnn_torch.network.recurrent import Highway, PeRCNN
from percnn_torch.network.task import Task, running
from percnn_torch.network.training import minimise

__all__ = [
    "Highway",
    "InitialStateGenerator",
    "PeRCNN",
    "PiBlock",
    "Task",
    "convolve",
    "generator_metric",
    "minimise",
    "pretrain",
    "running",
    "survey",
]
