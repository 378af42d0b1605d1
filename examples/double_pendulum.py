"""Swing up two rods, one hinged on the other, by pushing their cart. Upright is 0.

CasADi derives the equations of motion from the energies, by Lagrange's method.
"""

import casadi as ca

from bayes_mpc import Prior, Problem

ROD, CART, GRAVITY = 0.5, 0.6, 9.81  # m, kg, m/s^2


def double_pendulum() -> Problem:
    def energies(x, p):
        """The kinetic and the potential one. Each rod's mass is at its middle."""
        q, rates = x[:3], x[3:]
        inner, outer = (ROD * ca.vertcat(ca.sin(a), ca.cos(a)) for a in (x.inner, x.outer))
        kinetic, potential = CART * x.speed**2 / 2 + 0.0021 * ca.sumsqr(rates[1:]), 0
        for mass, arm in ((p.inner_mass, inner / 2), (p.outer_mass, inner + outer / 2)):
            kinetic += mass * ca.sumsqr(ca.jtimes(ca.vertcat(x.cart, 0) + arm, q, rates)) / 2
            potential += mass * GRAVITY * arm[1]
        return kinetic, potential

    def ode(x, u, p):
        q, rates, (kinetic, potential) = x[:3], x[3:], energies(x, p)
        momentum = ca.gradient(kinetic, rates)
        force = ca.vertcat(u.force, 0, 0) + ca.gradient(kinetic - potential, q)
        inertia = ca.jacobian(momentum, rates)
        return [rates, ca.solve(inertia, force - ca.jtimes(momentum, q, rates))]

    mass = Prior(0.2, 0.01, lower=0.1, unit="kg")
    return Problem(
        states=["cart", "inner", "outer", "speed", "inner_rate", "outer_rate"],
        inputs=["force"],
        angles=["inner", "outer"],
        parameters={"inner_mass": mass, "outer_mass": mass},
        ode=ode,
        substeps=2,
        stage_cost=lambda k, x, u, p: 10 * x.cart**2 + 0.01 * u.force**2 - energies(x, p)[1],
        terminal_cost=lambda x, p: energies(x, p)[0] - energies(x, p)[1],
        input_limits={"force": (-4, 4)},
        dt=0.04,
        horizon=101,
        episode_length=151,
        start=[0, 2.83, 2.83, 0, 0, 0],
        process_noise=[1e-4] * 3 + [1e-3] * 3,
    )
