"""Generated solvers against SciPy, on equations written out by hand."""

import numpy as np
import paper_equations as paper
import pytest
from paper_equations import FITTED, KNOWN, PAPER
from scipy.integrate import simpson, solve_ivp

from bayesepi import limits
from bayesepi.errors import InputError

STATES = slice(3, 12)


def error(found, expected):
    return np.abs(found / expected - 1).max()


def random_fitted(rng, model):
    drawn = {
        name: rng.uniform(*model.parameters[name].bounds, np.shape(value))
        for name, value in FITTED.items()
    }
    return drawn | {"w1": np.sort(drawn["w1"])}


def test_the_paper_parameters_match_dop853(paper_solver, vector):
    solver, finer = paper_solver(), paper_solver(steps_per_day=3)
    values, expected = vector(solver, FITTED), paper.trajectory(PAPER)
    assert solver.outputs == ["hospitalized", "deaths", "vaccinated", *paper.COMPARTMENTS]
    assert error(solver.solve(values)[:, :3], expected[:, [6, 8, 4]]) < 1e-5
    # The infectious compartments' first days need a third step.
    assert error(finer.solve(values)[:, STATES], expected) < 1e-5


def test_the_hand_written_equations_give_the_reference_values():
    last = [34802857.76, 6522.82, 2193.34, 1640.62, 21284300.39, 4.51, 8734.96, 3766927.64]
    assert paper.trajectory(PAPER)[-1] == pytest.approx([*last, 127356.14], rel=1e-6, abs=0.01)


@pytest.mark.parametrize("seed", range(4))
def test_random_parameters_match_dop853(paper_solver, vector, seed):
    rng = np.random.default_rng(seed)
    constants = paper.random_constants(rng)
    solver = paper_solver(constants, span=119, steps_per_day=16)
    fitted = random_fitted(rng, solver.model)
    expected = paper.trajectory(KNOWN | constants | fitted, span=119)
    assert solver.solve(vector(solver, fitted))[:, STATES] == pytest.approx(
        expected, rel=1e-5, abs=1e-6
    )


def test_convergence_is_of_fourth_order(paper_solver, vector):
    # Nodes on whole days: within a step, the curves' kinks would lower the order.
    expected = paper.trajectory(PAPER, days=149, span=148, rtol=1e-13)
    solvers = [paper_solver(days=149, span=148, steps_per_day=steps) for steps in (2, 4, 8, 16)]
    errors = [error(s.solve(vector(s, FITTED))[:, STATES], expected) for s in solvers]
    assert -np.diff(np.log2(errors)) == pytest.approx([4, 4, 4], abs=0.3)


def test_every_operation_and_kind_of_series(seasonal, vector):
    beta, contact = paper.curve([0.5, 0.3, 0.45, 0.38], 30), paper.curve([1.0, 0.8, 1.1], 30)

    def change(t, state):
        s, i, r, _ = state
        season = 1 + 0.2 * np.sin(2 * np.pi * t / 30 + 0.7) - 0.1 * np.cos(0.7 * i / 1e4)
        infection = beta(t) * contact(t) * season * s * (i / 1e4) ** 0.95
        recovery = 0.2 * i / (1 + np.tanh(i / 1e4))
        waning = np.exp(-4 - 0.7 * s / 1e4) * r
        arrival = np.sqrt(s) * np.log(1.2 + r / 1e4) / 100
        return waning - infection, infection + arrival - recovery, recovery - waning, infection

    s, i, r, cases = solve_ivp(
        change, (0, 40), [9950, 50, 0, 7], "DOP853", np.arange(41), rtol=1e-11, atol=1e-9
    ).y
    expected = np.column_stack([0.2 * i**2 / (i + 1), cases, s, i, r, cases])
    assert seasonal.solve(vector(seasonal)) == pytest.approx(expected, rel=1e-5)


def test_a_curve_is_zero_until_its_onset(paper_solver, vector):
    solver = paper_solver(steps_per_day=4, onsets={"w1": 30})
    beta, w1 = paper.curve(FITTED["beta"], 149), paper.curve(FITTED["w1"], 149)
    expected = solve_ivp(
        lambda t, x: paper.right_hand_side(x, beta(t), w1(t) * np.clip(t - 30, 0, 1), PAPER),
        (0, 149),
        paper.initial_state(PAPER),
        "DOP853",
        np.arange(150),
        rtol=1e-11,
    ).y.T
    assert error(solver.solve(vector(solver, FITTED))[:, STATES], expected) < 1e-5


@pytest.mark.parametrize("seed", range(5))
def test_states_are_non_negative_and_the_population_is_balanced(paper_solver, vector, seed):
    rng = np.random.default_rng(seed)
    constants = paper.random_constants(rng)
    solver = paper_solver(constants)
    values = np.array([vector(solver, random_fitted(rng, solver.model)) for _ in range(100)])
    states = solver.solve(values)[..., STATES]
    assert states.min() >= 0
    # Births are mu N and the dead do not die again, so d(total)/dt = mu (N - living).
    total, living = states.sum(axis=-1), states[..., :-1].sum(axis=-1)
    growth = constants["mu"] * simpson(KNOWN["N"] - living, axis=-1)
    assert total[:, 0] == pytest.approx(KNOWN["N"], rel=1e-14)
    assert total[:, -1] - total[:, 0] == pytest.approx(growth, rel=1e-4)
    closed = paper_solver(constants | {"mu": 0}).solve(values)[..., STATES]
    np.testing.assert_allclose(closed.sum(axis=-1), KNOWN["N"], rtol=1e-13)


def test_draws_are_solved_independently(seasonal, vector):
    values = vector(seasonal) * np.random.default_rng(0).uniform(0.9, 1.1, (2, 3, seasonal.size))
    values[0, 1] = np.nan
    together = seasonal.solve(values)
    for index in np.ndindex(2, 3):
        np.testing.assert_array_equal(together[index], seasonal.solve(values[index]))
    assert np.isfinite(together).all(axis=(2, 3)).sum() == 5


@pytest.mark.parametrize("first", [0, 17, 35])
@pytest.mark.parametrize("model", ["paper", "seasonal"])
def test_advancing_equals_one_long_solve(paper_solver, seasonal, vector, model, first):
    solver = seasonal if model == "seasonal" else paper_solver(span=119, onsets={"w1": 20})
    values = vector(solver) * np.random.default_rng(0).uniform(0.8, 1.2, (3, solver.size))
    whole, last = solver.solve(values), solver.days - 1
    parameters = solver.at(values, solver.half_steps(first, last))
    continued = solver.advance(whole[:, first], parameters, first, last)
    np.testing.assert_allclose(continued, whole[:, first:], rtol=1e-11)


def test_a_step_that_suffices_is_kept(paper_solver, vector):
    solver = paper_solver()
    assert solver.refined(vector(solver, FITTED), "at the fit") is solver


@pytest.mark.parametrize("kappa", [5, 40])
def test_a_fast_rate_is_solved_to_the_tolerance(paper_solver, vector, kappa):
    solver = paper_solver({"kappa": kappa}, days=30)
    values, expected = vector(solver, FITTED), paper.trajectory(PAPER | {"kappa": kappa}, days=30)

    def worst(solver):
        return (np.abs(solver.solve(values)[:, STATES] - expected) / expected.max(axis=0)).max()

    tolerance = solver.model.solver.tolerance
    assert not worst(solver) < tolerance
    # Halving measures 15/16 of a fourth-order error.
    assert worst(solver.refined(values, "at the fit")) < tolerance * 16 / 15


def test_a_rate_too_fast_for_any_step_is_refused(paper_solver, vector):
    solver = paper_solver({"kappa": 5000})
    with pytest.raises(InputError, match=f"at the fit, even at {limits.STEPS_PER_DAY} steps a day"):
        solver.refined(vector(solver, FITTED), "at the fit")


def test_one_bad_draw_among_many_is_found(paper_solver, vector):
    solver = paper_solver()
    values = np.tile(vector(solver, FITTED), (250, 1))
    assert solver.step_error(values) < solver.model.solver.tolerance
    values[-1, solver.free["delta_h"]] = 50
    assert solver.step_error(values) > 1


def test_too_many_nodes_are_refused(paper_solver):
    solver = paper_solver({"beta": {"spacing": 1}}, days=1000, span=999)
    with pytest.raises(InputError, match=r"'beta' would have 1000 nodes.*`spacing`"):
        solver.solve(np.zeros(1))
