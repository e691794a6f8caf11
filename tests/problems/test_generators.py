import itertools
from collections import Counter

import networkx as nx
import numpy as np
import pytest

from l2dive.errors import ConfigError
from l2dive.io.reader import read_model
from l2dive.problems import BUILT_IN, SetCover
from l2dive.problems.generated import built_in
from l2dive.problems.nn_verification import draw_image, nn_verification, train_classifier
from tests.support import public_data, tiny


def rows_of(model):
    return [(model.getLhs(row), model.getValsLinear(row), model.getRhs(row)) for row in model.getConss()]


def small(name):
    return built_in(name).model("test", 0)


@pytest.mark.parametrize("name", BUILT_IN)
def test_an_instance_depends_on_seed_split_and_index_alone(name, tmp_path):
    def content(seed, member, folder):
        return built_in(name, "tiny").write(tmp_path / folder, *member, seed).read_bytes()

    first = content(0, ("train", 1), "a")
    others = [content(1, ("train", 1), "a"), content(0, ("test", 1), "a"), content(0, ("train", 0), "a")]
    assert content(0, ("train", 1), "b") == first
    assert len({first, *others}) == 4


@pytest.mark.parametrize("name", BUILT_IN)
def test_every_size_is_defined_and_tiny_is_feasible(name):
    assert len({str(built_in(name, size).parameters) for size in ("tiny", "small", "medium", "large")}) == 4
    model = tiny(name)
    model.setParam("limits/solutions", 1)
    model.optimize()
    assert model.getNSols() > 0


def test_the_mix_varies_training_instances_only():
    family = SetCover(mix=0.5)
    rows = [family.parameters_of("train", index)["rows"] for index in range(100)]
    assert 30 < rows.count(500) < 70
    assert all(250 <= count <= 650 for count in rows)
    assert family.parameters_of("test", 3) == built_in("setcover").parameters


def test_bad_parameters_name_the_key():
    with pytest.raises(ConfigError, match=r"problem\.params: .*colums"):
        built_in("setcover", params={"colums": 3})
    with pytest.raises(ConfigError, match=r"problem\.params: density"):
        tiny("setcover", density=2)


def test_setcover():
    model = small("setcover")
    rows = rows_of(model)
    uses = Counter(name for _, entries, _ in rows for name in entries)
    assert (len(rows), len(uses), uses.total()) == (500, 1000, 25_000)
    assert min(uses.values()) >= 2
    assert all(lhs == 1 and set(entries.values()) == {1} for lhs, entries, _ in rows)
    assert {variable.getObj() for variable in model.getVars()} == set(range(1, 101))


def test_cauctions():
    model = small("cauctions")
    rows = dict(zip((int(row.name[4:]) for row in model.getConss()), rows_of(model), strict=True))
    assert (model.getObjectiveSense(), model.getNBinVars()) == ("maximize", 500)
    assert all(rhs == 1 and set(entries.values()) == {1} for _, entries, rhs in rows.values())
    assert min(variable.getObj() for variable in model.getVars()) >= 0
    bidders = [sorted(int(name[1:]) for name in entries) for item, (_, entries, _) in rows.items() if item >= 100]
    assert bidders
    assert all(3 <= len(bids) <= 6 and bids[-1] - bids[0] == len(bids) - 1 for bids in bidders)


def test_bidders_of_the_gasse_variant_crowd_on_some_items():
    def spread_of_demand(**parameters):
        model = built_in("cauctions", params={"items": 20, "bids": 600, **parameters}).model("test", 0)
        return np.std([len(entries) for _, entries, _ in rows_of(model)[:20]])

    assert spread_of_demand(variant="gasse") > 2 * spread_of_demand()
    with pytest.raises(ConfigError, match=r"problem\.params: variant must be one of described, gasse"):
        tiny("cauctions", variant="other")


def test_the_variant_parameter_leaves_the_default_auctions_as_they_were():
    for overrides in ({}, {"variant": "described"}):
        model = built_in("cauctions", "tiny", params=overrides).model("test", 0)
        assert sum(variable.getObj() for variable in model.getVars()) == pytest.approx(56142.663)


def test_facilities():
    model = small("facilities")
    assert (model.getNBinVars(), model.getNVars(), model.getNConss()) == (100, 10_100, 10_201)
    demand, capacities, _ = rows_of(model)[200]
    assert 5 * demand - 100 <= sum(capacities.values()) <= 5 * demand
    assert all(316 <= v.getObj() <= 1481 for v in model.getVars() if v.vtype() == "BINARY")


def test_indset():
    rows = [list(entries) for _, entries, _ in rows_of(small("indset"))]
    graph = nx.compose_all(nx.complete_graph(row) for row in rows)
    assert (len(graph), graph.number_of_edges()) == (500, 4 * 496)
    assert sum(len(row) * (len(row) - 1) // 2 for row in rows) == graph.number_of_edges()
    assert max(map(len, rows)) > 2


def test_load_balancing_survives_the_loss_of_any_worker():
    model = tiny("load_balancing")
    model.setParam("limits/solutions", 1)
    model.optimize()
    value = {variable.name: model.getVal(variable) for variable in model.getVars()}
    loads = {row.name[7:].split("_")[0]: model.getLhs(row) for row in model.getConss(False) if "failure" in row.name}
    assert len(loads) == 5
    for j, load in loads.items():
        reserved = [value[f"reserved{i}_{j}"] * round(value[f"used{i}"]) for i in range(40)]
        assert sum(reserved) - max(reserved) >= load - 1e-5


def test_crowded_load_balancing_is_still_feasible():
    """At this load, workloads that each fit alone often do not fit together."""
    for index in range(8):
        model = tiny("load_balancing", index, light_workloads=14, heavy_workloads=0)
        model.setParam("limits/solutions", 1)
        model.optimize()
        assert model.getNSols() > 0


def test_a_corrected_generator_gets_a_new_folder_and_the_others_keep_theirs(tmp_path):
    assert built_in("load_balancing").folder(tmp_path).name != "load_balancing-e16f78c4cc"
    assert built_in("nn_verification").folder(tmp_path).name == "nn_verification-87ccfd60d8"


def test_load_balancing_is_like_the_real_instance():
    def statistics(model):
        model.hideOutput()
        usable = [v.getUbOriginal() for v in model.getVars() if v.vtype() != "BINARY" and v.getUbOriginal() > 0]
        nonzeros = sum(model.getConsNVars(row) for row in model.getConss())
        return [model.getNVars(), model.getNBinVars(), model.getNConss(), nonzeros, len(usable), np.mean(usable)]

    real = read_model(public_data("ml4co") / "load_balancing_9900.mps.gz")
    assert statistics(small("load_balancing")) == pytest.approx(statistics(real), rel=0.08)


@pytest.mark.parametrize("seed", range(3))
def test_the_verification_optimum_is_what_the_network_gives(seed):
    classifier = train_classifier(10, 2)
    image, label = draw_image(np.random.default_rng(seed), classifier)
    model = nn_verification(np.random.default_rng(seed), 10, 2)
    model.hideOutput()
    model.optimize()
    value = {variable.name: model.getVal(variable) for variable in model.getVars()}
    attack = np.array([value[f"pixel{k}"] for k in range(64)])

    def margin(pixels):
        logits = classifier.logits(pixels)
        return np.delete(logits, label).max() - logits[label]

    assert np.abs(attack - image).max() <= 0.1 + 1e-6
    assert margin(attack) == pytest.approx(model.getObjVal(), abs=1e-4)
    corners = np.clip(image + np.random.default_rng(0).choice([-0.1, 0.1], (200, 64)), 0, 1)
    assert max(map(margin, corners)) <= model.getObjVal() + 1e-6


def test_the_classifier_has_really_learned():
    classifier = train_classifier(10, 2)
    assert np.mean([classifier.logits(image).argmax() for image in classifier.images] == classifier.labels) > 0.85


def test_the_routing_optimum_is_the_best_of_all_ways_to_drive():
    model = tiny("routing", stops=5, spread=0, capacity=14)
    demand = {v.name[5:]: v.getLbOriginal() for v in model.getVars() if v.name.startswith("load")}
    length = {tuple(v.name.split("_")[1:]): v.getObj() for v in model.getVars() if v.name.startswith("drive")}

    def best(left):
        tours = (tour for count in range(len(left)) for tour in itertools.permutations(left, count + 1))
        costs = (
            sum(length[arc] for arc in itertools.pairwise(["depot", *tour, "depot"])) + best(left - set(tour))
            for tour in tours
            if sum(demand[stop] for stop in tour) <= 14
        )
        return min(costs, default=0)

    model.optimize()
    assert sum(demand.values()) > 14
    assert model.getObjVal() == pytest.approx(best(set(demand)))


def test_lot_sizing_with_room_to_spare_has_the_optimum_of_wagner_and_whitin():
    model = tiny("lot_sizing", items=1, spread=0, usage=0.01)
    demand = [model.getRhs(row) for row in model.getConss() if row.name.startswith("balance")]
    cost = {variable.name.split("_")[0]: variable.getObj() for variable in model.getVars()}

    def lot(first, end):
        held = sum((t - first) * demand[t] for t in range(first, end))
        return cost["setup"] * any(demand[first:end]) + cost["stock"] * held

    best = [0]
    for end in range(1, len(demand) + 1):
        best.append(min(best[first] + lot(first, end) for first in range(end)))
    model.optimize()
    assert model.getObjVal() == pytest.approx(best[-1])


@pytest.mark.parametrize("name", ["routing", "lot_sizing"])
def test_days_of_new_orders_share_no_integer_variable_and_differ_in_size(name):
    models = [tiny(name, day) for day in range(6)]
    days = [{v.name for v in model.getVars() if v.vtype() == "BINARY"} for model in models]
    assert len(set.union(*days)) == sum(map(len, days))
    assert len(set(map(len, days))) > 1
