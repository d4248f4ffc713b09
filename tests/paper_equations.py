"""The paper's model, written out by hand. It shares no code with the package."""

from types import SimpleNamespace

import numpy as np
from scipy.integrate import solve_ivp
from scipy.interpolate import PchipInterpolator

COMPARTMENTS = ["S", "E", "I1", "I2", "V", "P", "H", "R", "F"]
KNOWN = {"N": 60e6, "hospitalized_0": 25779.571, "deaths_0": 74621.0, "vaccinated_0": 51643.0}
CONSTANTS = {
    "kappa": 0.2, "gamma_a": 0.2, "gamma_i": 0.1, "gamma_r": 0.1, "rho_1": 0.58, "rho_2": 0.001,
    "delta_i": 0.005, "delta_p": 0.005, "mu": 3.535e-5, "m": 0.005, "r_1": 0.05, "r_2": 0.05,
    "sigma": 0.8, "psi": 0.002, "delta": 0.001, "c_2": 1.5, "c_p": 1.5,
}  # fmt: skip
FITTED = {
    "beta": [0.212, 0.335, 0.366, 0.275, 0.405],
    "w1": [0.0008, 0.0008, 0.00278, 0.0056, 0.00988],
    "infected_factor": 0.158,
    "delta_h": 0.01262,
    "exposed_factor": 10.825,
    "recovered_factor": 49.927,
}
PAPER = KNOWN | CONSTANTS | FITTED


def right_hand_side(state, beta, w1, parameters):
    p = SimpleNamespace(**parameters)
    S, E, I1, I2, V, P, H, R, _ = state
    force = beta * (I1 + p.c_p * P + p.c_2 * I2) / p.N
    return np.array([
        p.mu * p.N + p.psi * V + p.delta * R - force * S - (p.mu + w1) * S,
        force * S + (1 - p.sigma) * force * V - (p.mu + p.kappa) * E,
        p.kappa * p.rho_1 * E - (p.gamma_a + p.gamma_i + p.delta_i + p.m + p.r_1 + p.mu) * I1,
        p.kappa * (1 - p.rho_1 - p.rho_2) * E + p.m * I1
        - (p.gamma_a + p.gamma_i + p.delta_i + p.r_2 + p.mu) * I2,
        w1 * S - (1 - p.sigma) * force * V - (p.mu + p.psi) * V,
        p.kappa * p.rho_2 * E - (p.gamma_a + p.gamma_i + p.delta_p + p.mu) * P,
        p.gamma_a * (I1 + I2 + P) - (p.gamma_r + p.delta_h + p.mu) * H,
        p.gamma_i * (I1 + I2 + P) + p.gamma_r * H + p.r_1 * I1 + p.r_2 * I2 - (p.mu + p.delta) * R,
        p.delta_i * (I1 + I2) + p.delta_p * P + p.delta_h * H,
    ])  # fmt: skip


def initial_state(parameters):
    p = SimpleNamespace(**parameters)
    H, F, V = p.hospitalized_0, p.deaths_0, p.vaccinated_0
    I1 = p.infected_factor * H
    I2, P = I1 * (1 - p.rho_1 - p.rho_2) / p.rho_1, I1 * p.rho_2 / p.rho_1
    others = [p.exposed_factor * I1, I1, I2, V, P, H, p.recovered_factor * F, F]
    return np.array([p.N - sum(others), *others])


def curve(nodes, span):
    """PCHIP through evenly spaced nodes, constant after the last."""
    spline = PchipInterpolator(np.linspace(0, span, len(nodes)), nodes)
    return lambda t: spline(np.minimum(t, span))


def trajectory(parameters, days=150, span=149, rtol=1e-11):
    """The nine compartments by day, from DOP853."""
    beta, w1 = curve(parameters["beta"], span), curve(parameters["w1"], span)
    return solve_ivp(
        lambda t, state: right_hand_side(state, beta(t), w1(t), parameters),
        (0, days - 1),
        initial_state(parameters),
        method="DOP853",
        t_eval=np.arange(days),
        rtol=rtol,
        atol=1e-9,
    ).y.T


def reproduction_number(beta, parameters):
    """The paper's closed form of R₀."""
    p = SimpleNamespace(**parameters)
    alpha_1 = p.gamma_a + p.gamma_i + p.delta_i + p.m + p.r_1 + p.mu
    alpha_2 = p.gamma_a + p.gamma_i + p.delta_i + p.r_2 + p.mu
    alpha_p = p.gamma_a + p.gamma_i + p.delta_p + p.mu
    bracket = (
        p.rho_1 / alpha_1
        + p.c_2 * (1 - p.rho_1 - p.rho_2) / alpha_2
        + p.c_2 * p.m * p.rho_1 / (alpha_1 * alpha_2)
        + p.c_p * p.rho_2 / alpha_p
    )
    return beta * p.kappa / (p.mu + p.kappa) * bracket


def random_constants(rng):
    """Each constant between half and one and a half times the paper's; shares stay below 1."""
    drawn = {name: value * rng.uniform(0.5, 1.5) for name, value in CONSTANTS.items()}
    return drawn | {"sigma": rng.uniform()}
