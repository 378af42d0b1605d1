/* The solver's interface. It allocates nothing and has no global state.
   The problem's generated sizes, bounds and kernels come before this text. */
#include <limits.h>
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
#include "search.h"

static size_t solver_size(const Exchange *io) {
  return sizeof(Solver) + most_blocks(io) * (6 * sizeof(Point) + sizeof(Local) + sizeof(Factors));
}

size_t memory_needed(const Exchange *io) { return 2 * (sizeof(lanes) + solver_size(io)); }

static Solver *lay_out(Exchange *io, char *memory) {
  Solver *m = (Solver *)(memory + (-(uintptr_t)memory % sizeof(lanes)));
  m->io = io;
  m->to_beat = INFINITY;
  m->point = (Point *)(m + 1);
  m->trial = m->point + most_blocks(io);
  m->step = m->trial + most_blocks(io);
  m->best = m->step + most_blocks(io);
  m->spare = m->best + most_blocks(io);
  m->opening = m->spare + most_blocks(io);
  m->local = (Local *)(m->opening + most_blocks(io));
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

/* `memory` is zeroed, and it and `io` outlive the solver. */
Solver *create(Exchange *io, char *memory) {
  Solver *m = lay_out(io, memory);
  m->scout = lay_out(io, (char *)m + solver_size(io));
  return m;
}

static int is_usable(const double *values, int count) {
  FOR(i, count) if (!(fabs(values[i]) < MAX_MAGNITUDE)) return 0;
  return 1;
}

static void begin(Solver *m) {
  m->gave_up = 0;
  int has_changed = 0;
  FOR(j, NFIXED) has_changed |= m->fixed[j][0] != m->io->fixed[j];
  if (!has_changed) return;
  FOR(j, NFIXED) m->fixed[j] = m->scout->fixed[j] = ALL(m->io->fixed[j]);
  forget_flows(m), forget_flows(m->scout);
}

static int plan(Solver *m, int k, double time_limit) {
  Exchange *io = m->io;
  io->iterations = io->is_late = 0;
  if (!is_usable(io->state, NX) || !is_usable(io->fixed, NTHETA)) return 0;
  FOR(j, NSIGNALS)
    if (!is_usable(io->data + j * io->data_stride + k, window_steps(io, k) + 1)) return 0;
  int has_jumped = k && k == m->warm_k && !IS_LINEAR && !io->has_guess && !follows_last_plan(m);
  memcpy(m->last_state, io->state, sizeof m->last_state);
  int has_limit = time_limit && (k || !io->has_guess); /* a first search may take its time */
  m->began = m->last_look = now();
  m->deadline = has_limit ? m->began + time_limit : INFINITY;
  m->next_question = m->began + QUESTION_PERIOD;
  m->pieces_left = INT_MAX, m->owes_a_step = 1;
  int is_warm = move_to(m, k);
  if (!is_warm) {
    m->has_rivals = m->opening_has_rivals;
    m->scout->warm_k = m->scout->age = m->scout->searches = 0;
    if ((is_warm = !k && m->has_opening)) copy(m, m->best, m->opening);
  }
  if (!minimize(m, is_warm, has_jumped)) return 0;
  double step = k, data[NDATA + 1], penalty;
  data_at(m, k, data);
  first_state(io->state, io->fixed, data, &step, &penalty);
  io->cost = m->cost + penalty;
  m->warm_k = isfinite(io->cost) ? k + 1 : 0;
  return m->warm_k != 0;
}

/* A time limit may leave step 0 no time to search. So search now, on a typical episode. */
void prepare_opening(Solver *m) {
  begin(m);
  m->has_opening = plan(m, 0, 0);
  m->opening_has_rivals = m->has_rivals;
  copy(m, m->opening, m->best);
  m->warm_k = 0;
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
  if (!plan(m, k, m->io->time_limit)) return 0;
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
    int solved = plan(m, k, m->io->time_limit);
    times[k] = now() - began;
    if (!solved) break;
    write_input(m, 0, m->io->state + NPLANT, u);
    data_at(m, k, data);
    dynamics(m->io->state, true_theta, data, u, y);
    FOR(j, NPLANT) x[NPLANT + j] = y[j] + noise[k * NPLANT + j];
  }
  return k;
}
