"""optimize under a nugget, hidden states and uncertain guesses, against enumeration and known optima."""

import json
import os
import pickle

import numpy as np
import pytest
from scipy.optimize import minimize

import symdesign as sd
from symdesign.search.general import branching, planner
from tests import kernel_oracles as known
from tests import oracles
from tests.search_oracles import Problem, all_designs, allowed

TRENDS = [["2 + sin(9*t^2)"], ["1", "sin(7*t)", "cos(11*t)"], ["1", "t", "t^2"], ["t", "exp(-t)*cos(5*t)"]]
GAUSSIAN = known.Known("exp(-9*(s-t)^2)", "exp(-9*(s-t)^2)")
KERNELS = [
    known.ou(1) + known.nugget("1/4"),
    known.nugget("t"),
    known.ou(2) + known.random_effect("[1, t]", "[[2, 1], [1, 1]]"),
    known.matern32(3),
    known.matern52(4) + known.nugget("1/50"),
    known.brownian() + known.ou(5),
    known.oscillator(1, 6) + known.random_effect("t", 1) + known.nugget("1/10"),
    known.nugget(1) + known.random_effect("1", 2),
    known.integrated_brownian(),
    GAUSSIAN + known.nugget("1/20"),
    known.Known("1/(1 + 5*abs(s-t))", "1/(1 + 5*(t-s))"),
    known.Known("ou(1)*cos(5*(s-t))", "exp(s-t)*cos(5*(s-t))"),
    known.Known("matern32(2)*cos(9*(s-t))", "(1+2*(t-s))*exp(2*(s-t))*cos(9*(s-t))") + known.nugget("1/50"),
    known.Known("matern32(1)*matern32(3)", "(1+t-s)*(1+3*(t-s))*exp(4*(s-t))"),
    known.Known("max(0, 1 - abs(s-t)/2)", "1 - (t-s)/2"),
]
SEEDS = range(int(os.environ.get("SEARCH_EXAMPLES", 4 * len(KERNELS))))
CURVE, GUESSES = "A*(exp(-k*t) - exp(-r*t))", {"A": 1, "k": 0.2, "r": 2}
GRADIENT = ["exp(-t/5) - exp(-2*t)", "-t*exp(-t/5)", "t*exp(-2*t)"]
ASSAY = known.ou("1/2") + known.nugget("1/4")


def drawn(seed, kernel):
    """Draw candidate times, n, and the constraints as optimize and as the oracle take them."""
    rng = np.random.default_rng(seed)
    times = np.round(np.linspace(1.05, 2.95, 12) + rng.uniform(-0.05, 0.05, 12), 3)
    has_nugget, given = "nugget" in kernel.name, {}
    if rng.random() < 0.4:
        given["min_gap"] = 0.2
    if rng.random() < 0.3:
        given["windows"] = [(1, 2), (2.25, 3)]
    if has_nugget and rng.random() < 0.5:
        given["replicates"] = int(rng.integers(1, 4))
    most = given.get("replicates", 99 if has_nugget and "min_gap" not in given else 1)
    if rng.random() < 0.4:
        given["fixed"] = [times[rng.integers(4)]] * min(most, int(rng.integers(1, 3)))
    return times, int(rng.integers(4, 5 if "min_gap" in given else 7)), given, given | {"replicates": most}


def without_enumeration(monkeypatch, hasty):
    """Make the search rely on its bound. A hasty one also has no exchange, and no effort for branching."""
    for name in ("_ENUMERATION_EFFORT", "_LAST_ENUMERATION_EFFORT"):
        monkeypatch.setattr(branching, name, 0)
    monkeypatch.setattr(branching, "_BRANCH_ENUMERATION_EFFORT", 2000)
    if hasty:  # a search that is cut short must not claim more than it has
        monkeypatch.setattr(
            planner,
            "_ON_CANDIDATES",
            branching.StoppingRule(closed_gap=1e-9, good_gap=1, least_effort=0, most_effort=0),
        )
        monkeypatch.setattr(branching.LatticeSearch, "_improve", lambda self, starts: None)


@pytest.mark.parametrize("seed", SEEDS)
def test_the_design_and_its_certificate_agree_with_enumeration(seed, monkeypatch):
    kernel, criterion, f = KERNELS[seed % len(KERNELS)], "DAcI"[seed % 4], TRENDS[seed // 3 % 4]
    times, n, given, constraints = drawn(seed, kernel)
    oracle, model = Problem(f, kernel, (1, 3), criterion), sd.Model(f, kernel=kernel.name, interval=(1, 3))
    best = oracle.phi(all_designs(times, n, **constraints)).max()
    for mode in ("usual", "bound", "hasty"):
        if mode != "usual":
            without_enumeration(monkeypatch, mode == "hasty")
        design = sd.optimize(model, n, candidates=times, criterion=criterion, c=oracle.c, **given)
        efficiency = oracle.phi(design.points) / best
        assert allowed(design.points, **constraints) and set(design.points) <= set(times)
        assert design.certificate <= efficiency + 1e-8
        assert mode == "hasty" or (efficiency > 1 - 1e-8 and design.certificate > 0.999)


@pytest.mark.parametrize("seed", SEEDS[: len(SEEDS) // 3])
def test_enumeration_agrees_over_scenarios(seed, monkeypatch):
    family = [known.ou, lambda x: known.ou(x) + known.nugget("1/4"), known.matern32][seed % 3]
    criterion, robust = "DAcI"[seed // 2 % 4], ("average", "maximin")[seed % 2]
    times, n, given, constraints = drawn(seed, family(1))
    prior = np.array([1, 0, 3, 2]) if robust == "average" else None
    designs = all_designs(times, n, **constraints)
    cases = [
        Problem([f"exp(-{k}*t)", f"-t*exp(-{k}*t)"], family(c), (1, 3), criterion)
        for k in (1, 4)
        for c in (2, 9)
    ]
    table = np.array([x.phi(designs) for x in cases])
    model = sd.Model.local("A*exp(-k*t)", {"A": 1, "k": 2}, kernel=family("c").name, interval=(1, 3))

    def combined(phi):
        shares = phi.T / table.max(axis=1)
        return shares.min(axis=-1) if prior is None else np.prod(shares ** (prior / 6), axis=-1)

    for is_bound in (False, True):
        if is_bound:
            without_enumeration(monkeypatch, False)
        design = sd.optimize(
            model,
            n,
            candidates=times,
            criterion=criterion,
            c=cases[0].c,
            over={"k": [1, 4], "c": [2, 9]},
            robust=robust,
            prior=prior,
            **given,
        )
        own = np.array([x.phi(design.points) for x in cases])
        np.testing.assert_allclose(design.efficiencies, own / table.max(axis=1), rtol=1e-7)
        assert 0.999 < design.certificate <= combined(own) / combined(table).max() + 1e-8 > 1
    assert design.scenarios[1] == {"k": 1, "c": 9} and design.psi(
        criterion=criterion, c=cases[0].c
    ) == pytest.approx(1 / own[0])


HOURS = [0, 0.25, 0.5, 1, 1.5, 2, 3, 4, 6, 8, 10, 12]


@pytest.mark.parametrize(
    ("f", "kernel", "candidates", "n", "options", "psi"),
    [
        (GRADIENT, ASSAY.name, HOURS, 6, {}, 3.2390652158),
        (GRADIENT, ASSAY.name, HOURS, 6, {"replicates": 1, "criterion": "A"}, 61.998783356),
        (["1", "t"], "1+exp(-abs(s-t)/6)", np.arange(0, 25, 3), 4, {"replicates": 1}, 0.067068582371),
        (["1", "t", "t^2"], "nugget(1)", np.linspace(-1, 1, 11), 6, {}, 0.31498026247),
        (["1", "t", "t^2"], "matern32(1) + nugget(1/10)", np.linspace(0, 4, 17), 5, {}, 0.1436118318),
        (
            ["1", "t"],
            "exp(-(s-t)^2) + nugget(1/20)",
            np.linspace(0, 3, 13),
            5,
            {"replicates": 1},
            0.29969979838,
        ),
        ("1 + sin(2*pi*t)/2", "integrated_brownian", np.linspace(1, 2, 101), 4, {}, 1 / 202.49590255),
    ],
)
def test_known_optima_on_candidates_are_found_and_proved(f, kernel, candidates, n, options, psi):
    model = sd.Model(f, kernel=kernel, interval=(candidates[0], candidates[-1]))
    design = sd.optimize(model, n, candidates=candidates, **options)
    assert design.psi(criterion=design.criterion) == pytest.approx(psi, rel=1e-9) and design.certificate == 1


@pytest.mark.parametrize(
    ("robust", "points", "efficiency"),
    [("average", [0, 1, 3.5, 9], 0.8819025518), ("maximin", [0, 1, 3, 9.5], 0.8189536051)],
)
def test_known_optima_over_scenarios_are_found(robust, points, efficiency):
    model = sd.Model.local("A*exp(-k*t)", {"A": 1, "k": 0.3}, kernel="ou(lambda)", interval=(0, 12))
    over = {"k": [0.3, 0.1, 1], "lambda": [0.5, 0.1, 2]}
    design = sd.optimize(model, 4, candidates=np.arange(25) / 2, over=over, robust=robust)
    found = design.efficiencies.min() if robust == "maximin" else design.efficiencies.prod() ** (1 / 9)
    assert design.points.tolist() == points and found == pytest.approx(efficiency, rel=1e-9)
    assert (
        f"{efficiency:.10g}" in str(design.details())
        and pickle.loads(pickle.dumps(design)).scenarios == design.scenarios
    )


def curve(kernel, **guesses):
    return sd.Model.local(CURVE, GUESSES | guesses, kernel=kernel, interval=(0, 12))


def test_the_one_compartment_curve_under_assay_noise_is_certified_and_repeatable():
    design = sd.optimize(curve(ASSAY.name), 7)
    assert np.linalg.slogdet(Problem(GRADIENT, ASSAY, (0, 12)).information(design.points))[1] > -3.22788
    assert (
        design.certificate > 0.999
        and design.points.tolist() == sd.optimize(curve(ASSAY.name), 7).points.tolist()
    )


def test_a_nugget_alone_gives_the_classical_designs():
    cubic = sd.optimize(sd.Model([1, "t", "t^2", "t^3"], kernel="nugget(1)", interval=(-1, 1)), 8)
    assert cubic.points == pytest.approx(np.repeat([-1, -(5**-0.5), 5**-0.5, 1], 2), abs=1e-5)
    assert np.unique(cubic.points).size == 4
    emax = sd.Model.local("V*t/(K + t)", {"V": 1, "K": 2}, kernel="nugget(1)", interval=(0, 8))
    assert sd.optimize(emax, 4).points == pytest.approx([4 / 3, 4 / 3, 8, 8], abs=1e-5)


@pytest.mark.parametrize("robust", ["average", "maximin"])
def test_the_polish_ends_at_a_constrained_optimum(robust):
    constraints = {"fixed": [0.3], "min_gap": 0.45, "windows": [(0, 1.1), (2, 4)]}
    cases = [Problem([1, "t", "t^2"], known.ou(k) + known.nugget("1/10"), (0, 4), "A") for k in (1, 5)]
    model = sd.Model([1, "t", "t^2"], kernel="ou(k) + nugget(1/10)", interval=(0, 4))
    design = sd.optimize(model, 6, criterion="A", over=[{"k": 1}, {"k": 5}], robust=robust, **constraints)
    points = design.points
    assert allowed(points, **constraints)
    best = [x.phi(points) for x in cases] / design.efficiencies

    def loss(t):
        logs = np.log([x.phi(t) for x in cases] / best)
        return -(logs.mean() if robust == "average" else logs.min())

    bounds = [(x, x) if x == 0.3 else (0, 1.1) if x < 1.5 else (2, 4) for x in points]
    gaps = {"type": "ineq", "fun": lambda t: np.diff(t) - 0.45}
    assert (
        loss(points)
        < minimize(loss, points, bounds=bounds, constraints=gaps, method="SLSQP", tol=1e-14).fun + 1e-9
    )


def test_the_polish_follows_a_kink_of_the_kernel(monkeypatch):
    """Under the tent kernel, the criterion has a ridge wherever two times are 1 apart."""
    monkeypatch.setattr(branching.LatticeSearch, "prove", lambda self, stopping, report: None)
    f, tent = ["1", "t", "t^2"], "max(0, 1 - abs(s-t))"
    design = sd.optimize(sd.Model(f, kernel=tent, interval=(0, 3)), 5)
    on_the_ridge = sd.evaluate(design.model, [0, 0.5, 1.5, 2.5, 3])
    assert design.psi() < on_the_ridge.psi() * (1 + 2e-6)


def test_points_that_merge_keep_a_stated_gap():
    design = sd.optimize(curve("matern32(1)"), 6)
    assert np.diff(design.points).min() == pytest.approx(0.0012) and design.certificate > 0.99
    assert any("least gap of 0.0012" in x and "measures the slope" in x for x in design.notes)


def test_where_nothing_is_proved_there_is_no_certificate():
    design = sd.optimize(curve("exp(-(s-t)^2)"), 6)
    assert design.certificate is None and "no certificate" in str(design)
    assert design.psi() < sd.discretize(design.model, 6, rule="equidistant").psi()


@pytest.mark.parametrize(
    "kernel", ["(exp(-s/5) - exp(-2*s))*(exp(-t/5) - exp(-2*t))*ou(1/2)", "nugget((exp(-t/5) - exp(-2*t))^2)"]
)
def test_proportional_error_from_zero_has_no_optimum(kernel):
    design = sd.optimize(curve(kernel), 5)
    assert design.points[0] == 0.012 and "not attained" in design.notes[1] and "nugget" in design.notes[1]
    assert "not attained" not in str(sd.optimize(curve(kernel), 5, windows=[(0.25, 12)]))


@pytest.mark.parametrize("kernel", [known.integrated_brownian(), known.brownian() + known.nugget("t")])
def test_an_exact_observation_under_a_hidden_state_is_the_limit_of_a_small_nugget(kernel):
    f, times = ["1", "t^2", "t^3"], np.linspace(0, 1, 11)
    design = sd.optimize(
        sd.Model(f, kernel=kernel.name, interval=(0, 1)), 4, candidates=times, criterion="A", replicates=1
    )
    best = Problem(f, kernel + known.nugget("1e-12"), (0, 1), "A")
    psi = np.trace(np.linalg.inv(best.information(all_designs(times, 4))), axis1=1, axis2=2).min()
    assert design.psi(criterion="A") == pytest.approx(psi, rel=1e-4)


def test_one_observation_fewer_misses_the_target_under_a_nugget():
    model = sd.Model([1, "t"], kernel="ou(2) + nugget(1/10)", interval=(0, 5))
    design = sd.optimize(model, efficiency=0.9)
    assert (
        sd.optimize(model, design.n - 1).efficiency() < 0.9 <= design.efficiency()
        and design.certificate > 0.99
    )


@pytest.mark.parametrize(
    ("kernel", "options", "cause"),
    [
        ("ou(1)", {"replicates": 2, "min_gap": 1}, "needs a nugget"),
        ("nugget(1)", {"replicates": 2}, "needs candidates or a min_gap"),
        ("nugget(1)", {"replicates": 0, "min_gap": 1}, "positive whole number"),
        ("nugget(1)", {"replicates": 2, "candidates": [1, 2]}, "at most 4 can be placed"),
        ("nugget(1)", {"fixed": [1, 1], "min_gap": 1}, "more than 1 time"),
        ("nugget(1)", {"candidates": np.linspace(0, 12, 1001)}, "limit of 1,000"),
        ("nugget(1)", {"n": None, "efficiency": 0.9}, r"no D\*"),
        ("random_effect(1, 1)", {}, "no correlated process"),
        ("ou(c)", {"over": {"k": [1]}}, "c has no value"),
        ("ou(1)", {"over": {"kk": [1]}}, "kk is not a parameter.*A, k, r"),
        ("ou(c)", {"over": {"c": [1, -1]}}, "scenario c = -1"),
        ("ou(1)", {"over": {"k": [1, 2]}}, "scenario k = 2"),
        ("ou(1)", {"over": {"k": []}}, "at least one scenario"),
        ("ou(1)", {"over": {"k": range(15), "A": range(15)}}, "limit of 200"),
        ("ou(1)", {"over": {"k": [0.1, 1]}, "prior": [1]}, "2 weights"),
        ("ou(1)", {"over": {"k": [0.1, 1]}, "prior": [1, 1], "robust": "maximin"}, "takes none"),
        ("ou(1)", {"robust": "maximin"}, "belong to scenarios"),
    ],
)
def test_impossible_requests_say_why(kernel, options, cause):
    with pytest.raises(sd.SymdesignError, match=cause):
        sd.optimize(curve(kernel), **{"n": 5} | options)


def test_a_singular_model_names_the_confounded_parameters():
    with pytest.raises(sd.ModelError, match="parameters A and F are confounded"):
        sd.Model.local("A*exp(-k*t)*F + c", {"A": 1, "k": 1, "c": 0, "F": 2}, kernel="ou(1)", interval=(0, 1))
    with pytest.raises(sd.ModelError, match=r"functions 1, t and 2\*t - 3 are linearly dependent"):
        sd.Model([1, "t", "t^2", "2*t - 3"], kernel="ou(1)", interval=(0, 1))
    with pytest.raises(sd.SymdesignError, match="parameters A and k are confounded"):
        sd.evaluate(sd.Model.local("A*exp(-k*t)", {"A": 1, "k": 1}, kernel="nugget(1)"), [2, 2, 2])


def test_the_command_speaks_of_parameters_subjects_and_scenarios(command):
    arguments = [
        "optimize",
        "--mean",
        CURVE,
        "--at",
        "A=1",
        "k=0.2",
        "r=2",
        "--kernel",
        "ou(c) + nugget(1/400)",
    ]
    arguments += ["--interval", "0", "12", "-n", "4", "--over", "k=0.2,0.4", "c=1/2", "2", "--subjects", "25"]
    status, out, _ = command(*arguments, "--format", "json")
    found = json.loads(out)
    assert status == 0 and found["names"] == ["A", "k", "r"] and found["scenarios"][3] == {"k": 0.4, "c": 2}
    M = Problem(GRADIENT, known.ou("1/2") + known.nugget("1/400"), (0, 12)).information(
        np.array(found["points"])
    )
    np.testing.assert_allclose(found["stderr"], errors := np.sqrt(np.linalg.inv(M).diagonal() / 25))
    out = command(*arguments)[1]
    assert "with 25 subjects" in out and f"{100 * errors[1] / 0.2:.3g}%" in out


def test_the_plot_of_a_nonlinear_mean_starts_with_that_curve():
    design = sd.evaluate(curve("nugget(1)"), [0.5, 2, 2, 9])
    panel = sd.plot(design).axes[0]
    assert panel.lines[1].get_ydata() == pytest.approx(
        oracles.function(oracles.exact(GRADIENT[0]))(np.array([0.5, 2, 9]))
    )
    assert [x.get_text() for x in panel.texts] == ["×2"]


def test_a_poor_rule_says_so_first():
    model = sd.Model.local(CURVE, {"A": 21.8, "k": 0.05884, "r": 4.298}, kernel="ou(1/2)", interval=(0, 48))
    design = sd.discretize(model, 8)
    lead = str(design).split("Model:")[0]
    assert design.points == pytest.approx(np.linspace(0, 48, 8)) and len(design.notes) <= 4
    assert all(x in lead for x in ("6.3e-09", "sacks-ylvisaker", "0.45", "optimize"))
    assert "poor" not in str(sd.discretize(model, 8, rule="sacks-ylvisaker"))


def test_the_one_compartment_curve_reaches_what_poped_finds():
    guesses, kernel = {"A": 1, "k": 0.2, "r": 2}, "ou(1/2) + nugget(1/4)"
    t = sd.optimize(
        sd.Model.local("A*(exp(-k*t) - exp(-r*t))", guesses, kernel=kernel, interval=(0, 12)), 7
    ).points
    X = np.column_stack([np.exp(-t / 5) - np.exp(-2 * t), t * np.exp(-t / 5), t * np.exp(-2 * t)])
    Sigma = np.exp(-abs(t[:, None] - t) / 2) + np.eye(7) / 4
    assert np.linalg.slogdet(X.T @ np.linalg.solve(Sigma, X))[1] > -3.26537
