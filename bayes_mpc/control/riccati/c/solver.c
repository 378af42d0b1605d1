/* The solver's interface. It allocates nothing and has no global state.
   The problem's generated sizes, bounds and kernels come before this text. */
#include <stddef.h>
#include <string.h>
#include <time.h>

#include "workspace.h"
#include "optimality.h"
#include "riccati.h"
#include "newton.h"
#include "active_set.h"
#include "interior_point.h"
#include "starts.h"

static size_t most_blocks(const Exchange *io) { return (io->horizon - 1 + LANES - 1) / LANES; }

size_t memory_needed(const Exchange *io) {
  return sizeof(lanes) + sizeof(Solver) + most_blocks(io) * (4 * sizeof(Point) + sizeof(Local));
}

/* `memory` is zeroed, and it and `io` outlive the solver. */
Solver *create(Exchange *io, char *memory) {
  Solver *m = (Solver *)(memory + (-(uintptr_t)memory % sizeof(lanes)));
  m->io = io;
  m->point = (Point *)(m + 1);
  m->trial = m->point + most_blocks(io);
  m->step = m->trial + most_blocks(io);
  m->best = m->step + most_blocks(io);
  m->local = (Local *)(m->best + most_blocks(io));
  return m;
}

static int is_usable(const double *values, int count) {
  FOR(i, count) if (!(fabs(values[i]) < MAX_MAGNITUDE)) return 0;
  return 1;
}

static int plan(Solver *m, int k) {
  Exchange *io = m->io;
  if (!is_usable(io->state, NX) || !is_usable(io->theta, NTHETA)) return 0;
  int last_steps = m->steps, left = io->episode_length - k;
  int is_warm = k && k == m->warm_k && (IS_LINEAR || follows_last_plan(m));
  m->deadline = io->time_limit ? now() + io->time_limit : 0;
  m->k = k;
  m->steps = (left < io->horizon ? left : io->horizon) - 1;
  m->blocks = (m->steps + LANES - 1) / LANES;
  m->warm_k = io->iterations = 0;
  FOR(j, NTHETA) m->theta[j] = ALL(io->theta[j]);
  if (is_warm) shift(m, last_steps);
  if (!minimize(m, is_warm)) return 0;
  double e, penalty;
  least_slack(io->state, &e, &penalty);
  io->cost += penalty;
  if (!isfinite(io->cost)) return 0;
  m->warm_k = k + 1;
  return 1;
}

INLINE void write_input(const Solver *m, int i, double *u) {
  UNROLLED(j, NU) u[j] = input_within(j, STAGE(m->best, u[j], i), 0);
}

/* Plans from `io->state` at step k, with 0 <= k < episode_length - 1. False if it fails. */
int solve(Solver *m, int k) {
  if (!plan(m, k)) return 0;
  memcpy(m->io->states, m->io->state, NX * sizeof(double));
  FOR(i, m->steps) {
    write_input(m, i, m->io->inputs + i * NU);
    UNROLLED(j, NX) m->io->states[(i + 1) * NX + j] = STAGE(m->best, y[j], i);
  }
  return 1;
}

/* Carries an episode on from step k. Returns the first step that it could not take. */
int rollout(Solver *m, int k, const double *true_theta, const double *noise, double *states,
            double *inputs, double *times) {
  for (; k < m->io->episode_length - 1; k++) {
    double began = now(), *x = states + k * NX, *u = inputs + k * NU;
    memcpy(m->io->state, x, NX * sizeof(double));
    int solved = plan(m, k);
    times[k] = now() - began;
    if (!solved) break;
    write_input(m, 0, u);
    dynamics(x, u, true_theta, x + NX);
    FOR(j, NX) x[NX + j] += noise[k * NX + j];
  }
  return k;
}
