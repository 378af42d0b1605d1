"""do-mpc, on the same discrete model, with IPOPT started warm. It needs `pip install do-mpc`."""

import time

import casadi as ca
import do_mpc
import numpy as np

from bayes_mpc.arrays import Array
from bayes_mpc.control.formulation import window_steps
from bayes_mpc.control.plan import Plan
from benchmark.solver.peer_statement import PeerStatement

_IPOPT = {"tol": 1e-6, "mu_init": 1e-3, "warm_start_init_point": "yes", "max_iter": 300}


class DoMpcPeer:
    """Only its `solve` is timed. Its horizon is fixed, so steps past the episode's end idle."""

    def __init__(self, statement: PeerStatement) -> None:
        self._statement, model = statement, do_mpc.model.Model("discrete")
        stated = [statement.x, statement.u, statement.p]
        x, u, p = own = [
            model.set_variable(kind, kind[1:] + "s", symbols.shape)
            for kind, symbols in zip(("_x", "_u", "_tvp"), stated, strict=True)
        ]
        live, last = model.set_variable("_tvp", "live"), model.set_variable("_tvp", "last")

        def restated(expression: ca.SX, state: ca.SX = x) -> ca.SX:
            return ca.Function("f", stated, [expression])(state, u, p)

        following = ca.if_else(live, restated(statement.following), x)
        model.set_rhs("xs", following)
        model.setup()
        x, u, p = own = model.x["xs"], model.u["us"], model.tvp["tvps"]
        live, last = model.tvp["live"], model.tvp["last"]
        self._mpc = mpc = do_mpc.controller.MPC(model)
        mpc.settings.n_horizon, mpc.settings.t_step = statement.scenario.horizon - 1, 1.0
        mpc.settings.supress_ipopt_output()
        mpc.settings.nlpsol_opts.update({f"ipopt.{name}": v for name, v in _IPOPT.items()})
        cost = ca.if_else(live, restated(statement.cost, x), ca.sumsqr(u))
        mpc.set_objective(lterm=cost, mterm=restated(statement.end_cost, x))
        mpc.set_rterm(us=0.0)
        mpc.bounds["lower", "_u", "us"], mpc.bounds["upper", "_u", "us"] = (
            statement.lower,
            statement.upper,
        )
        end = ca.Function("f", stated, [statement.following])(*own)
        for i, limit in enumerate(statement.limits):
            for side, bound in ((-1, limit.lower), (1, limit.upper)):
                if bound.is_constant() and np.isinf(float(bound)):
                    continue
                row = restated(side * (limit.value - bound), x if limit.on_stages else end)
                row = ca.if_else(live if limit.on_stages else last, row, -1)
                price = limit.prices[0] if limit.prices else 1
                mpc.set_nl_cons(f"limit_{i}_{side + 1}", row, 0, bool(limit.prices), price)
        self._known = mpc.get_tvp_template()
        mpc.set_tvp_fun(lambda _: self._known)
        mpc.setup()
        self._solve, mpc.solve = mpc.solve, self._timed_solve

    def begin(self, plan: Plan) -> None:
        mpc, moves = self._mpc, np.vstack([plan.inputs[:1], plan.inputs])
        mpc.reset_history()
        mpc.set_initial_guess()
        for i, (state, move) in enumerate(zip(plan.states, moves, strict=True)):
            mpc.opt_x_num["_x", i, 0, -1] = self._statement.scaled_state(state, move)
        for i, inputs in enumerate(plan.inputs):
            mpc.opt_x_num["_u", i, 0] = inputs / self._statement.u_size

    def control(
        self, k: int, state: Array, previous: Array, theta: Array, signals: Array
    ) -> tuple[Array, float, bool]:
        statement, mpc = self._statement, self._mpc
        steps, numbers = window_steps(statement.scenario, k), np.arange(mpc.settings.n_horizon + 1)
        p = statement.parameters(k, mpc.settings.n_horizon, theta, signals)
        self._known.master = ca.DM(np.c_[p, numbers < steps, numbers == steps - 1].ravel())
        inputs = mpc.make_step(statement.scaled_state(state, previous)).ravel()
        return inputs * statement.u_size, self._seconds, mpc.solver_stats["success"]

    def _timed_solve(self) -> None:
        began = time.perf_counter()
        self._solve()
        self._seconds = time.perf_counter() - began
