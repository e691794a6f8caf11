from dataclasses import replace

import numpy as np
import pytest
import torch
from scipy import sparse
from torch_geometric.data import Batch

from l2dive.data.graph.architecture import LARGEST_SCORE, Architecture
from l2dive.data.graph.bipartite import FeatureTable
from l2dive.learning.edge_sums import fused_propagate
from l2dive.learning.module import DiverModule
from l2dive.learning.paper_gnn import BipartiteConv
from l2dive.learning.residual_gnn import Neighbourhood, Standardiser
from l2dive.learning.sample import to_sample
from tests.support import random_milp, root_graph, tiny


@pytest.fixture(scope="module")
def graphs():
    mixed = root_graph(random_milp(1).model())
    rowless = replace(
        mixed,
        rows=FeatureTable(mixed.rows.names, mixed.rows.values[:, :0]),
        edges=sparse.csr_array((0, mixed.edges.shape[1]), dtype=np.float32),
    )
    return [root_graph(tiny("cauctions")), root_graph(tiny("facilities")), mixed, rowless]


@pytest.fixture(params=[("paper", False), ("residual", False), ("residual", True)], ids=str)
def module(request, graphs):
    torch.manual_seed(0)
    kind, scales_inputs = request.param
    module = DiverModule(Architecture(kind, 16, 2, 3, scales_inputs=scales_inputs))
    module.network(to_sample(graphs[0], module.architecture))  # Moves the batch statistics off their start.
    return module.eval().requires_grad_(False)


def test_numpy_inference_equals_the_batched_torch_network(module, graphs):
    together = module.network(Batch.from_data_list([to_sample(graph, module.architecture) for graph in graphs]))
    network = module.to_diver().network
    for graph, logits in zip(graphs, together.split([graph.edges.shape[1] for graph in graphs]), strict=True):
        np.testing.assert_allclose(network.logits(graph), logits[graph.integers], atol=2e-5)


def test_features_are_read_by_name(module, graphs):
    graph, network = graphs[0], module.to_diver().network
    names, values = graph.variables.names, graph.variables.values
    later_release = replace(graph, variables=FeatureTable(("new", *names[::-1]), np.vstack([values[0], values[::-1]])))
    np.testing.assert_array_equal(network.logits(later_release), network.logits(graph))


def test_standard_scores_follow_the_first_batches_of_training_and_then_stay():
    torch.manual_seed(0)
    scores, centre, spread = Standardiser(3), torch.tensor([0.97, -40, 1]), torch.tensor([0.02, 9, 0])
    for _ in range(60):
        scores(centre + spread * torch.randn(200, 3))
    scores(torch.full((200, 3), 1e6))
    assert scores(torch.stack([centre, centre + spread])).flatten().tolist() == pytest.approx(
        [0, 0, 0, 1, 1, 0], abs=0.05
    )
    assert scores(centre[None] + 100).tolist() == [[LARGEST_SCORE] * 3]


def test_nothing_in_the_paper_network_assumes_the_cpu(graphs):
    module = DiverModule(Architecture("paper", 16, 1, 3)).to("meta")
    assert module.network(to_sample(graphs[0], module.architecture).to("meta")).device.type == "meta"


def test_the_sparse_product_has_the_right_gradient():
    target, source = torch.tensor([0, 0, 2, 2, 1]), torch.tensor([1, 3, 0, 1, 1])
    neighbourhood = Neighbourhood(target, source, torch.tensor([1, -0.5, 0.2, -1, 1]), 4, 4)
    assert torch.autograd.gradcheck(neighbourhood.gather, torch.randn(4, 6, dtype=torch.float64, requires_grad=True))


@pytest.mark.parametrize("width", [1, 6, 37])
def test_the_fused_convolution_has_the_sums_and_gradients_of_message_passing(width):
    torch.manual_seed(width)
    edges, coefficient = torch.stack([torch.randint(4, (30,)), torch.randint(5, (30,))]), torch.randn(30)
    conv, weights = BipartiteConv(width), torch.randn(6, width)
    nodes = torch.randn(4, width, requires_grad=True), torch.randn(6, width, requires_grad=True)
    inputs = [*nodes, conv.source.weight, conv.target.bias, conv.edge.weight, *conv.output.parameters()]
    results = [
        [sums, *torch.autograd.grad((sums * weights).sum(), inputs)]
        for sums in (
            fused_propagate(conv, *nodes, edges, coefficient),
            conv.propagate(edges, x=nodes, coefficient=coefficient),
        )
    ]
    torch.testing.assert_close(*results, check_dtype=False, atol=1e-5, rtol=1e-5)


@pytest.mark.parametrize("edge", [(4, 0), (0, 6), (-1, 0)])
def test_the_kernel_refuses_an_edge_to_a_node_that_is_not_there(edge):
    terms = BipartiteConv(3), torch.ones(4, 3), torch.ones(6, 3)
    with pytest.raises(ValueError, match="nodes that exist"):
        fused_propagate(*terms, torch.tensor(edge)[:, None], torch.ones(1))


def test_the_paper_network_trains_in_mixed_precision(graphs):
    module = DiverModule(Architecture("paper", 16, 1, 3))
    with torch.autocast("cpu", torch.bfloat16):
        logits = module.network(to_sample(graphs[0], module.architecture))
    logits.float().square().mean().backward()
    assert all(parameter.grad.isfinite().all() for parameter in module.parameters())
