/* The solver's interface. It allocates nothing and has no global state.
   The problem's generated sizes, bounds and kernels come before this text. */
#include <stddef.h>
#include <string.h>
#include <time.h>

#include "workspace.h"
#include "flow.h"
#include "optimality.h"
#include "newton.h"
#include "active_set.h"
#include "interior_point.h"
#include "starts.h"

size_t memory_needed(const Exchange *io) {
  size_t block = 4 * sizeof(Point) + sizeof(Local) + sizeof(Factors);
  return sizeof(lanes) + sizeof(Solver) + most_blocks(io) * block;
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
  m->factors = (Factors *)(m->local + most_blocks(io));
  const Units *unit = io->units;
  m->unit = *unit;
  FOR(j, NX) m->damping_unit[j] = unit->cost / (unit->y[j] * unit->y[j]);
  FOR(j, NU) m->damping_unit[NX + j] = unit->cost / (unit->u[j] * unit->u[j]);
  FOR(j, NX) m->per_y[j] = 1 / unit->y[j];
  FOR(j, NC) {
    m->per_c[j] = 1 / unit->c[j];
    m->z_unit[j] = unit->cost / unit->c[j];
    /* A constraint may give way by this much for each unit of change in its multiplier. That
       keeps the weights finite when s = 0, and changes no solution. The multiplier of e >= 0 is
       as large as the slack's price, so it gives less. */
    m->give[j] = 1e-9 * unit->c[j] / (m->z_unit[j] + (j < NC - NE ? 0 : unit->price[j - NC + NE]));
  }
  return m;
}

static int is_usable(const double *values, int count) {
  FOR(i, count) if (!(fabs(values[i]) < MAX_MAGNITUDE)) return 0;
  return 1;
}

static void begin(Solver *m) {
  m->gave_up = 0;
  m->next_question = now() + QUESTION_PERIOD;
  int has_changed = 0;
  FOR(j, NFIXED) {
    has_changed |= m->fixed[j][0] != m->io->fixed[j];
    m->fixed[j] = ALL(m->io->fixed[j]);
  }
  if (has_changed) forget_flows(m);
}

static int plan(Solver *m, int k) {
  Exchange *io = m->io;
  int last_steps = m->steps, left = io->episode_length - k;
  int steps = (left < io->horizon ? left : io->horizon) - 1;
  if (!is_usable(io->state, NX) || !is_usable(io->fixed, NTHETA)) return 0;
  FOR(j, NSIGNALS) if (!is_usable(io->data + j * io->data_stride + k, steps + 1)) return 0;
  int is_warm = k && k == m->warm_k;
  int has_jumped = is_warm && !IS_LINEAR && !io->has_guess && !follows_last_plan(m);
  memcpy(m->last_state, io->state, sizeof m->last_state);
  int has_limit = io->time_limit && (k || !io->has_guess); /* a first search may take its time */
  m->deadline = has_limit ? now() + io->time_limit : INFINITY;
  m->k = k;
  m->steps = steps;
  m->blocks = (steps + LANES - 1) / LANES;
  m->warm_k = io->iterations = 0;
  m->has_old_factors = 1;
  data_at(m, k + steps, m->end_data);
  if (is_warm) shift(m, last_steps);
  else m->has_receded = m->has_rivals = 0;
  if (!minimize(m, is_warm, has_jumped)) return 0;
  double step = k, data[NDATA + 1], penalty;
  data_at(m, k, data);
  first_state(io->state, io->fixed, data, &step, &penalty);
  io->cost += penalty;
  if (!isfinite(io->cost)) return 0;
  m->warm_k = k + 1;
  return 1;
}

/* Exactly within its limits. `previous` has the held inputs, and is moved on to this one. */
INLINE void write_input(const Solver *m, int i, double *previous, double *u) {
  UNROLLED(j, NU) u[j] = input_within(m, j, STAGE(m->best, u[j], i), 0);
  UNROLLED(h, NX - NPLANT) {
    int j = HELD[h];
    u[j] = previous[h] = clipped(u[j], previous[h] + MOVE_LOWER[j], previous[h] + MOVE_UPPER[j]);
  }
}

/* Plans from `io->state` at step k, with 0 <= k < episode_length - 1. False if it fails. */
int solve(Solver *m, int k) {
  begin(m);
  if (!plan(m, k)) return 0;
  double x[NX];
  memcpy(x, m->io->state, sizeof x);
  memcpy(m->io->states, x, NPLANT * sizeof(double));
  FOR(i, m->steps) {
    write_input(m, i, x + NPLANT, m->io->inputs + i * NU);
    UNROLLED(j, NPLANT) m->io->states[(i + 1) * NPLANT + j] = STAGE(m->best, y[j], i);
  }
  return 1;
}

/* Carries an episode on from step k, after the held inputs in `io->state`. Returns the first step
   that it could not take. */
int rollout(Solver *m, int k, const double *true_theta, const double *noise, double *states,
            double *inputs, double *times) {
  begin(m);
  for (; k < m->io->episode_length - 1; k++) {
    double began = now(), *x = states + k * NPLANT, *u = inputs + k * NU, y[NX], data[NDATA + 1];
    memcpy(m->io->state, x, NPLANT * sizeof(double));
    int solved = plan(m, k);
    times[k] = now() - began;
    if (!solved) break;
    write_input(m, 0, m->io->state + NPLANT, u);
    data_at(m, k, data);
    dynamics(m->io->state, true_theta, data, u, y);
    FOR(j, NPLANT) x[NPLANT + j] = y[j] + noise[k * NPLANT + j];
  }
  return k;
}
