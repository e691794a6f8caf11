from dataclasses import fields, replace
from types import SimpleNamespace

import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import linprog

import l2dive
from l2dive.data.graph.bipartite import hubs_of, smallest_graph
from l2dive.data.graph.bits import decode
from l2dive.data.graph_store import root_graph
from l2dive.diving.diver import Diver
from l2dive.diving.loop import Dives
from l2dive.diving.our_rules import Bulk, Guided, Unguided
from l2dive.diving.paper_rules import Confidence, Dual, DualAmongFractional, violates_complementary_slackness
from l2dive.diving.prediction import Prediction
from l2dive.diving.rule import DiveContext, Rule, Step
from l2dive.diving.settings import RULES as BUILT_IN_RULES
from l2dive.diving.settings import DiveSettings, settings_read_by
from l2dive.evaluation.dive_harness import Learned, Method, Oracle, Root
from l2dive.problems import Routing
from l2dive.scip.lp import LpHandle
from l2dive.scip.probing import Bound, Node, Probing
from l2dive.scip.root import VISITOR, at_root
from l2dive.scip.settings import stop_at_root_lp
from l2dive.scip.solutions import original_variables, values_of
from tests.support import RULES, random_milp, random_packing, tiny


def in_standard_form(seed):
    """Proposition 1 is stated for Ax = b, so the slacks are variables too."""
    milp = random_milp(seed, variables=7, rows=3, width=3, continuous=0, unbounded=0)
    points, zeros = milp.feasible_points(), np.zeros(3)
    standard = replace(
        milp,
        matrix=np.hstack([milp.matrix, -np.eye(3)]),
        lhs=zeros,
        rhs=zeros,
        cost=np.append(milp.cost, zeros),
        lower=np.append(milp.lower, milp.lhs),
        upper=np.append(milp.upper, milp.rhs),
        is_integer=np.ones(10, bool),
    )
    return standard, np.hstack([points, points @ milp.matrix.T])


def test_proposition_1():
    checked = 0
    for milp, points in map(in_standard_form, range(25)):
        model = milp.model(presolve=False)
        model.setParams({"propagating/maxroundsroot": 0, "misc/allowweakdualreds": False})
        found = at_root(model, lambda model: (LpHandle(model).read(), root_graph(model)[1]))
        if found is None or len(found[0].integers) != len(found[0].x):
            continue
        lp, origins = found
        node = Node(lp.x, lp.reduced_costs, lp.lower, lp.upper, np.zeros(0, int), 0.0, 0)
        for target in origins.column_values(points[:: len(points) // 4 + 1]):
            violating = violates_complementary_slackness(target, node)
            lower = np.where(violating & (lp.reduced_costs > 0), target, lp.lower)
            upper = np.where(violating & (lp.reduced_costs < 0), target, lp.upper)
            tightened = linprog(lp.cost, A_eq=lp.matrix.toarray(), b_eq=lp.rhs, bounds=np.column_stack([lower, upper]))
            assert tightened.fun == pytest.approx(lp.cost @ target, abs=1e-6)
            checked += lp.cost @ target > lp.cost @ lp.x + 1e-3
    assert checked >= 30


def binary_graph(count):
    return replace(smallest_graph(), anchor=np.zeros(count), lower=np.zeros(count), upper=np.ones(count))


def test_dual_puts_violations_first_and_agreeing_fixings_are_free():
    prediction = Prediction(binary_graph(4), np.array([[-9.0, 0], [-3, 0], [1, 0], [-2, 0]]))
    node = Node(np.array([0, 0.5, 0, 0]), np.array([1.0, 0, 1, 1]), np.zeros(4), np.ones(4), np.array([1]), 0.0, 9)
    context = DiveContext(prediction, DiveSettings(), np.random.default_rng(0), 0, node)
    assert Dual(context).step(node) == Step([Bound(2, True, 1)], [])
    assert Confidence(context).step(node) == Step([Bound(1, False, 0)], [Bound(0, False, 0)])


def test_dual_fractional_neither_picks_nor_fixes_an_integral_variable():
    prediction = Prediction(binary_graph(4), np.array([[-9.0, 0], [-3, 0], [8, 0], [4, 0]]))
    x, reduced_costs = np.array([0, 0.5, 0, 0.5]), np.array([1.0, 0, 1, 0])
    node = Node(x, reduced_costs, np.zeros(4), np.ones(4), np.array([1, 3]), 0.0, 9)
    context = DiveContext(prediction, DiveSettings(), np.random.default_rng(0), 0, node)
    assert Dual(context).step(node).bounds == [Bound(2, True, 1)]
    assert DualAmongFractional(context).step(node) == Step([Bound(3, True, 1)], [])


def test_a_variable_predicted_to_overflow_is_not_dived_on():
    graph = replace(binary_graph(2), upper=np.array([np.inf, 1]))
    prediction = Prediction(graph, np.array([[9.0, 9], [0.1, 0]]))
    node = Node(np.array([0.5, 0.5]), np.zeros(2), graph.lower, graph.upper, np.array([0, 1]), 0.0, 9)
    step = Confidence(DiveContext(prediction, DiveSettings(), np.random.default_rng(0), 0, node)).step(node)
    assert step == Step([Bound(1, True, 1)], [])


def test_the_chance_of_going_up_matches_sampling():
    graph = replace(binary_graph(2), anchor=np.array([0.0, -2]), lower=np.array([0, -4.0]), upper=np.array([1, 1.0]))
    logits = np.array([[0.3, 5, 5, 5], [0.5, -0.4, -1, 5]])
    patterns = np.random.default_rng(0).random((100_000, 4)) < [*(1 / (1 + np.exp(-logits[1, :3]))), 0]
    values = decode(patterns, graph.anchor[1])
    values = values[(values >= -4) & (values <= 1)]
    for x in (-3.5, -1.2, 0.5):
        chances = Prediction(graph, logits).above(np.array([0, 1]), np.array([0.5, x]))
        assert chances == pytest.approx([1 / (1 + np.exp(-0.3)), np.mean(values > x)], abs=0.01)


@pytest.mark.parametrize("rule", RULES)
def test_max_c_and_min_minus_c_give_the_same_dive(rule):
    def dive(milp):
        model = milp.model()
        stop_at_root_lp(model)
        dives_alone = {"searches": ["dive"], "time_share": 0}
        stats = l2dive.attach(model, "cauctions", rule=rule, dives=3, schedule=dives_alone, strict=True).stats
        model.optimize()
        assert stats.solutions > 0
        return model.getObjVal(), stats.solutions, stats.lp_iterations

    objective, *work = dive(random_packing(2))
    assert dive(random_packing(2).mirrored()) == (-objective, *work)


@pytest.mark.parametrize("rule", BUILT_IN_RULES)
def test_a_setting_that_a_rule_does_not_read_leaves_its_dives_as_they_are(rule):
    def dive(settings):
        def visit(model):
            report = Learned("dive", settings, Diver.load("cauctions")).run(Root(model, LpHandle(model), None, 0))
            return model.getPrimalbound(), report.lp_solves, report.lp_iterations

        return at_root(random_packing(2).model(), visit)

    others = {"direction": "down", "model_weight": 0.1, "network_weight": 0.1, "noise": 5.0, "belief_weight": 0.0}
    others |= {"belief_sweeps": 1, "batch_above": 0.1, "ask_again": 1e-6}
    others |= dict.fromkeys(["hubs_first", "costly_first", "doubtful_first"], True)
    unread = {declared.name for declared in fields(DiveSettings)} - settings_read_by(rule)
    plain = DiveSettings(rule=rule, dives=3)
    assert dive(plain.updated(**{key: others[key] for key in unread})) == dive(plain)
    assert settings_read_by("my_rules.Mine") >= unread


def test_predictions_follow_a_permutation_of_the_variables():
    def by_name(order):
        graph, origins = at_root(random_packing(3).model(order, presolve=False), root_graph)
        return Diver.load("cauctions").network.logits(graph)[np.argsort(origins.index), 0], origins.index

    (plain, columns), (shuffled, other_columns) = by_name(None), by_name(np.random.default_rng(0).permutation(60))
    assert (columns != other_columns).any()
    assert plain.std() > 0.5
    np.testing.assert_allclose(shuffled, plain, atol=1e-3)


class Downwards(Rule):
    def step(self, node):
        return Step([Bound(int(node.fractional[0]), False, 0)])


def dive_with(rule, **settings):
    def visit(model):
        probing = Probing(LpHandle(model), VISITOR)
        chosen, rng = DiveSettings(**settings), np.random.default_rng(0)
        root = probing.read(chosen.max_depth)
        Dives(probing, chosen).run(root, lambda number: rule(DiveContext(None, chosen, rng, number, root)))
        return probing.lp_solves, probing.lp_iterations, model.getNBestSolsFound()

    return at_root(tiny("cauctions"), visit)


def test_depth_counts_lp_solves_for_each_dive():
    assert dive_with(Downwards)[0] > 10
    assert dive_with(Downwards, max_depth=4)[0] == 4
    assert dive_with(Downwards, max_depth=4, dives=2)[0] == 8


def test_the_lp_iteration_limit():
    assert dive_with(Downwards, max_lp_iterations=10)[1] <= 15 < dive_with(Downwards)[1]


def test_a_failed_bound_is_replaced_by_its_opposite():
    seen = []

    class Impossible(Rule):
        def step(self, node):
            return None if seen else Step([Bound(0, True, 2), Bound(1, True, 1)])

        def observe(self, before, bound, after):
            seen.append(bound)

    dive_with(Impossible)
    assert seen == [Bound(0, False, 1)]


def first_step(rule, hubs=None, **settings):
    """Four fractional binaries, which the prediction puts at 1 with chances 0.95, 0.9, 0.6 and 0.2."""
    x, chances = np.full(4, 0.5), np.array([0.95, 0.9, 0.6, 0.2])
    root = Node(x, 0 * x, 0 * x, 2 * x, np.arange(4), 0.0, 100)
    prediction = SimpleNamespace(above=lambda columns, _: chances[columns])
    settings = DiveSettings(model_weight=1, **settings)
    step = rule(DiveContext(prediction, settings, np.random.default_rng(0), 0, root, None, hubs)).step(root)
    return [(bound.column, bound.up) for bound in step.bounds]


def test_sure_variables_are_rounded_together():
    assert first_step(Guided) == [(0, True)]
    assert first_step(Guided, batch_above=0.75) == [(0, True), (1, True)]
    assert first_step(Guided, batch_above=0.75, direction="both") == [(0, True), (1, True), (3, False)]


def test_the_most_doubtful_variable_can_go_first():
    assert first_step(Guided, direction="both", doubtful_first=True) == [(2, True)]


@pytest.mark.parametrize(("costs", "first"), [([1, 1, -3], 2), ([1, 1, 1.5], 0), ([0, 0, 0], 0), ([0, 1, 0], 1)])
def test_the_size_of_the_cost_can_weigh_the_chance(costs, first):
    x = np.array([0.9, 0.6, 0.4])
    root = Node(x, 0 * x, 0 * x, 0 * x + 1, np.arange(3), 0.0, 100)
    context = DiveContext(None, DiveSettings(), np.random.default_rng(0), 0, root, costs=np.array(costs, float))
    assert Unguided(context).step(root).bounds[0].column == first


def test_costly_variables_first_give_shorter_routes():
    def length(seed, **settings):
        def visit(model):
            Method("dive", DiveSettings(rule="unguided", **settings)).run(Root(model, LpHandle(model), None, 0))
            return model.getPrimalbound()

        return at_root(Routing().model("valid", seed), visit)

    assert sum(length(seed, costly_first=True) for seed in range(3)) < sum(length(seed) for seed in range(3))


def test_the_network_is_asked_again_once_the_doubts_add_up():
    x, asked = np.full(4, 0.5), []
    root = Node(x, 0 * x, 0 * x, 2 * x, np.arange(4), 0.0, 100)

    def predicting(*chances):
        return SimpleNamespace(above=lambda columns, _: np.array(chances)[columns])

    def ask():
        asked.append(len(steps))
        return predicting(0.1, 0.99), np.array([2, 3])

    settings, steps = DiveSettings(model_weight=1, ask_again=0.25), []
    first = predicting(0.9, 0.8, 0.7, 0.1)
    rule = Guided(DiveContext(first, settings, np.random.default_rng(0), 0, root, ask=ask))
    for left in ([0, 1, 2, 3], [1, 2, 3], [2, 3], [2]):
        steps.append(rule.step(root._replace(fractional=np.array(left))).bounds[0].column)
    assert (steps, asked) == ([0, 1, 3, 2], [2])


@pytest.mark.parametrize(("weight", "first"), [(1, 0), (0.5, 1), (0, 2)])
def test_the_network_can_give_way_to_what_the_control_would_do(weight, first):
    x = np.array([0.1, 0.7, 0.9])
    root = Node(x, 0 * x, 0 * x, 0 * x + 1, np.arange(3), 0.0, 100)
    prediction = SimpleNamespace(above=lambda columns, _: np.array([0.9, 0.7, 0.1])[columns])
    context = DiveContext(prediction, DiveSettings(network_weight=weight), np.random.default_rng(0), 0, root)
    assert Guided(context).step(root).bounds[0].column == first
    assert Unguided(context).step(root).bounds[0].column == 2


def test_bulk_fixes_the_surest_share_while_it_can_ask_and_then_all_the_rest():
    x, logits = np.where(np.arange(30) % 2, 0.5, 0), np.column_stack([np.arange(30.0, 0, -1) / 10, np.zeros(30)])
    root = Node(x, 0 * x, 0 * x, 0 * x + 1, np.arange(1, 30, 2), 0.0, 100)
    answers = [None, (Prediction(binary_graph(18), -logits[:11:-1]), np.arange(12, 30))]
    prediction, rng = Prediction(binary_graph(30), logits), np.random.default_rng(0)
    context = DiveContext(prediction, DiveSettings(ask_again=0.3), rng, 0, root, ask=answers.pop)
    rule, fixed = Bulk(context), np.arange(30) < 12
    assert rule.step(root).bounds == [Bound(j, True, 1) for j in range(12)]
    node = root._replace(lower=fixed * 1.0)
    assert rule.step(node).bounds == [Bound(j, False, 0) for j in range(29, 21, -1)]
    node = node._replace(upper=(np.arange(30) < 22) * 1.0)
    assert rule.step(node).bounds == [Bound(j, False, 0) for j in range(21, 11, -1)]
    first_of_two = Bulk(replace(context, settings=DiveSettings(ask_again=0.3, dives=2)))
    assert len(first_of_two.step(root).bounds) == 30


def test_a_step_in_bulk_that_fails_is_halved_until_it_holds():
    nodes = []

    class TooMany(Rule):
        halves_failed_steps = True

        def step(self, node):
            nodes.append(node)
            return None if nodes[1:] else Step([*(Bound(j, False, 0) for j in range(5)), *[Bound(5, True, 2)] * 11])

    dive_with(TooMany)
    assert nodes[1].upper[:4].tolist() == [0] * 4


def lot_sizing_dive(kind=Method, known=None, **settings):
    """The objective that one dive reaches, and its LP solves."""

    def visit(model):
        report = kind("dive", DiveSettings(**settings)).run(Root(model, LpHandle(model), known, 0))
        return model.getPrimalbound(), report.lp_solves

    return at_root(tiny("lot_sizing", items=3, periods=10, usage=0.4), visit)


def test_a_dive_that_runs_out_of_depth_can_finish():
    assert lot_sizing_dive(rule="unguided", max_depth=5)[0] >= 1e20 > lot_sizing_dive(max_depth=5, finish=True)[0]


def test_looking_ahead_finds_the_cheaper_side_of_a_big_m_and_is_skipped_for_a_sure_prediction():
    model, deep = tiny("lot_sizing", items=3, periods=10, usage=0.4), {"max_depth": 2000, "direction": "down"}
    model.optimize()
    blind = min(lot_sizing_dive(max_depth=2000, direction=way)[0] for way in ("up", "down", "both"))
    assert lot_sizing_dive(**deep, lookahead=True)[0] - model.getObjVal() < 0.6 * (blind - model.getObjVal())
    known = SimpleNamespace(best=0, values=[values_of(model.getBestSol(), original_variables(model))])
    deep["direction"] = "both"
    objective, solves = lot_sizing_dive(Oracle, known, **deep, lookahead=True)
    assert (objective, solves) == (pytest.approx(model.getObjVal()), lot_sizing_dive(Oracle, known, **deep)[1])


def test_the_oracle_finds_the_optimum_under_settings_that_ask_again_and_ignore_the_network():
    model = tiny("lot_sizing", items=3, periods=10, usage=0.4)
    model.optimize()
    known = SimpleNamespace(best=0, values=[values_of(model.getBestSol(), original_variables(model))])
    objective, _ = lot_sizing_dive(Oracle, known, max_depth=2000, direction="both", ask_again=1e-9, network_weight=0)
    assert objective == pytest.approx(model.getObjVal())


def test_a_perfect_prediction_in_bulk_needs_one_lp():
    model = tiny("lot_sizing", items=3, periods=10, usage=0.4)
    model.optimize()
    known = SimpleNamespace(best=0, values=[values_of(model.getBestSol(), original_variables(model))])
    assert lot_sizing_dive(Oracle, known, rule="bulk") == (pytest.approx(model.getObjVal()), 1)


def test_hubs_come_first_and_go_the_way_of_their_odds():
    assert first_step(Guided, np.array([False, False, True, True])) == [(2, True)]
    assert first_step(Guided, np.array([False, False, False, True])) == [(3, False)]
    assert first_step(Guided, np.zeros(4, dtype=bool)) == [(0, True)]


def test_the_hubs_of_a_star_are_its_centre():
    star = sparse.csr_array(np.column_stack([np.eye(8), np.ones(8), np.ones(8)]))
    assert hubs_of(star, np.arange(9)).tolist() == [False] * 8 + [True]
