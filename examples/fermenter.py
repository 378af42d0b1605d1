"""Feed a penicillin culture for the most product, without overgrowing it. Time is in hours.

The sugar reacts within minutes once it runs low, so the ODE is stiff. The pump changes slowly.
"""

from bayes_mpc import Prior, Problem


def fermenter() -> Problem:
    def ode(x, u, p):
        growth = 0.02 * x.cells * x.sugar / (0.05 + x.sugar + x.sugar**2 / 5)
        production, thinning = 0.004 * x.cells, u.feed / x.volume
        eaten = growth / p.cell_yield + production / 1.2
        return {
            "cells": growth - thinning * x.cells,
            "sugar": thinning * (p.syrup - x.sugar) - eaten,
            "product": production - thinning * x.product,
            "volume": u.feed,
        }

    return Problem(
        states=["cells", "sugar", "product", "volume"],
        inputs=["feed"],
        parameters={
            "cell_yield": Prior(0.4, 0.06, lower=0.2),
            "syrup": Prior(200.0, 12.0, unit="g/l"),
        },
        ode=ode,
        substeps=4,
        stage_cost=lambda k, x, u, p: -x.product,
        terminal_cost=lambda x, p: -x.product,
        input_limits={"feed": (0, 0.2)},
        rate_limits={"feed": (-0.02, 0.02)},
        state_limits={"cells": (0, 3.7), "sugar": (-0.01, None), "product": (0, 3)},
        dt=1.0,
        horizon=21,
        episode_length=151,
        start=[1.0, 0.5, 0.0, 120.0],
        process_noise=[0.001, 0.001, 0.0005, 0.001],
    )
