import itertools
import math
from collections import defaultdict
from dataclasses import replace

import numpy as np
import pytest
import torch
from torch_geometric.data import Batch

from l2dive.data.graph.architecture import Architecture
from l2dive.data.labels import make_labels
from l2dive.data.solution_store import Solutions
from l2dive.learning.loss import VariationalLoss
from l2dive.learning.sample import to_sample
from l2dive.scip.original import Origins
from tests.support import random_packing, root_graph

TEMPERATURE = 0.1


def example(seed, count):
    """Three binaries and one integer in 0..3 are divable. The fifth original variable is not, so solutions merge."""
    rng = np.random.default_rng(seed)
    graph = root_graph(random_packing(seed).model())
    domains = {"anchor": np.array([0.0, 0, 0, 1]), "lower": np.zeros(4), "upper": np.array([1.0, 1, 1, 3])}
    graph = replace(graph, integers=np.array([1, 4, 5, 9]), **domains)
    values = rng.integers(0, [2, 2, 1, 4, 99], (count, 5)).astype(float)
    solutions = Solutions.none_yet(5, "minimize").joined_with(values, rng.uniform(10, 13, count))
    labels = make_labels(graph, Origins(np.arange(4), np.ones(4), np.zeros(4)), solutions, "pool", 2)
    logits = torch.tensor(rng.normal(0, 2, (graph.edges.shape[1], 3)), dtype=torch.float32)
    return to_sample(graph, Architecture("residual", 4, 1, 2), labels), logits, solutions


def brute_force(logits, solutions):
    mass = defaultdict(float)
    for values, objective in zip(solutions.values, solutions.objectives, strict=True):
        mass[tuple(values[:4])] += math.exp(-objective / (TEMPERATURE * solutions.best))
    ones = torch.sigmoid(logits[[1, 4, 5, 9, 9], [0, 0, 0, 0, 1]].double()).tolist()
    integer_value = {(0, 0): 1, (1, 0): 2, (0, 1): 0, (1, 1): 3}
    total = 0.0
    for bits in itertools.product([0, 1], repeat=5):
        p = mass.get((*bits[:3], integer_value[bits[3:]]), 0) / sum(mass.values())
        q = math.prod(one if bit else 1 - one for bit, one in zip(bits, ones, strict=True))
        total += p * math.log(p / q) if p else 0
    return total


def test_kl_matches_brute_force_for_each_graph_of_a_batch():
    samples, logits, solutions = zip(*(example(seed, count) for seed, count in enumerate([1, 30, 4, 12])), strict=True)
    assert samples[1].assignment_count < samples[1].solution_count
    losses = VariationalLoss(TEMPERATURE)(torch.cat(logits), Batch.from_data_list(list(samples)))
    assert losses.tolist() == pytest.approx(list(map(brute_force, logits, solutions)), rel=1e-4)


def test_a_perfect_fit_to_one_solution_costs_nothing():
    sample, logits, _ = example(0, 1)
    logits[:] = -30
    logits[tuple(sample.bit_index[:, sample.one_index[1]])] = 30
    assert VariationalLoss(TEMPERATURE)(logits, sample).item() == pytest.approx(0, abs=1e-5)


def test_a_vanishing_mass_leaves_loss_and_gradient_finite():
    sample, logits, _ = example(1, 30)
    VariationalLoss(1e-9)(logits.requires_grad_(), sample).backward()
    assert logits.grad.isfinite().all()
    assert logits.grad.any()
