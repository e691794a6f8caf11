"""Learning to predict the integer assignment (paper, section 3.1): networks, loss, and the Lightning modules."""

from l2dive.learning.datamodule import DiverDataModule
from l2dive.learning.loss import VariationalLoss
from l2dive.learning.module import DiverModule
from l2dive.learning.monitor import DiveGapMonitor
from l2dive.learning.paper_gnn import PaperGNN
from l2dive.learning.residual_gnn import ResidualGNN
from l2dive.learning.schedule import LinearSchedule

__all__ = [
    "DiveGapMonitor",
    "DiverDataModule",
    "DiverModule",
    "LinearSchedule",
    "PaperGNN",
    "ResidualGNN",
    "VariationalLoss",
]
