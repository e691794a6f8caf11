"""The variational objective of the paper, section 3.1."""

import torch
from torch import Tensor, nn
from torch.nn.functional import softplus
from torch_geometric.utils import scatter, softmax

from l2dive.learning.sample import BipartiteSample


def p_tau(sample: BipartiteSample, temperature: float) -> Tensor:
    """Equation 6, marginalised: solutions that agree on the divable variables add their masses."""
    mass = softmax(-sample.excess / temperature, torch.repeat_interleave(sample.solution_count))
    marginal: Tensor = scatter(mass, sample.assignment_index)
    return marginal


def log_q_theta(logits: Tensor, sample: BipartiteSample) -> Tensor:
    """The log-probability of each assignment under the product of Bernoullis."""
    logit = logits[sample.bit_index[0], sample.bit_index[1]]
    assignment, bit = sample.one_index
    all_zero = scatter(-softplus(logit), torch.repeat_interleave(sample.bit_count), dim_size=len(sample.bit_count))
    ones = scatter(logit.index_select(0, bit), assignment, dim_size=int(sample.assignment_count.sum()))
    log_q: Tensor = all_zero.repeat_interleave(sample.assignment_count) + ones
    return log_q


class VariationalLoss(nn.Module):
    """KL(p_tau || q_theta), summed exactly over the solution set (equation 7). It gives one value for each graph."""

    def __init__(self, temperature: float = 0.005) -> None:
        """The temperature is a share of the best objective's magnitude."""
        super().__init__()
        self.temperature = temperature

    def forward(self, logits: Tensor, sample: BipartiteSample) -> Tensor:
        p = p_tau(sample, self.temperature)
        terms = torch.xlogy(p, p) - p * log_q_theta(logits, sample)
        divergence: Tensor = scatter(terms, torch.repeat_interleave(sample.assignment_count))
        return divergence
