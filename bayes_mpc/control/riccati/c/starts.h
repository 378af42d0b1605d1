/* Where the methods start from. */

#define MOST_ROLLED_OUT 40 /* stages; a longer run under one input strays too far to be a guess */

typedef struct {
  int rolled_out;    /* the states follow the model; otherwise they stay where they are */
  double off_centre; /* the inputs' distance from 0, in half-ranges */
  double barrier;    /* scales the first mu */
  double half_waves; /* of the inputs, along the window */
} ColdStart;

/* They differ enough to end in different local minima. */
static const ColdStart COLD_STARTS[] = {
    {0, 0, 1}, {1, 0.1, 0.01}, {1, -0.1, 30}, {0, 0.5, 1}, {0, -0.1, 0.01},
    {1, -0.1, 0.01}, {0, 0.1, 1}, {0, -0.5, 1}, {1, 0.1, 1},
    {1, 0.7, 0.01, 6}, {1, -0.7, 0.3, 5}, {1, -0.7, 1, 2}, {1, 0.7, 0.3, 6}, {1, 0.7, 1, 3},
    {1, -0.7, 0.01, 5}, {1, 0.7, 1, 8}, {1, -0.7, 0.1, 10}};
#define FIRST_WAVE 9

/* A guess is the only start, so it is tried with each of these until one converges. */
static const double GUESS_BARRIERS[] = {0.01, 1, 0.1, 30, 1e-3};

INLINE double input_within(const Solver *m, int j, double u, double room) {
  return clipped(u, INPUT_LOWER[j] + room * m->unit.u[j], INPUT_UPPER[j] - room * m->unit.u[j]);
}

/* Sets each slack this far above its least value, and evaluates the point. */
static int make_room(Solver *m, double room, int is_cold) {
  FOR(b, m->blocks) {
    Point *v = &m->point[b];
    lanes price[NE];
    Given given = given_at(m, m->point, b);
    least_slack(GIVEN(given, v), v->e, price);
    FOR(j, NE) {
      double dearness = is_cold ? 1 : 1 + m->unit.price[j] / m->z_unit[NC - NE + j];
      v->e[j] += room * m->unit.e[j] / dearness;
      if (is_cold) v->z[NC - NE + j] = price[j];
    }
  }
  return evaluate(m, m->point);
}

/* Of `m->point`, only u and y are set. */
static int from_motion(Solver *m, double room, double barrier) {
  if (!make_room(m, room, 1)) return 0;
  double mu = barrier * (0.1 * m->unit.cost + 0.01 * fabs(m->merit.cost) / m->steps);
  FOR(b, m->blocks) FOR(j, NC) {
    Point *v = &m->point[b];
    v->s[j] = larger(-m->local[b].c[j], ALL(0.1 * room * m->unit.c[j]));
    v->z[j] = larger(v->z[j], mu / v->s[j]);
  }
  allow_iterations(m, m->io->max_iterations < 500 ? 100 : m->io->max_iterations / 5);
  return interior_point(m, mu);
}

static int from_cold(Solver *m, ColdStart start) {
  double u[NU], x[NX], y[NX], data[NDATA + 1];
  memset(m->point, 0, m->blocks * sizeof(Point));
  memcpy(y, m->io->state, sizeof y);
  FOR(i, m->blocks * LANES) {
    FOR(j, NU) {
      double wave = start.half_waves ? cos(M_PI * start.half_waves * i / m->steps + j) : 1;
      u[j] = input_within(m, j, wave * start.off_centre * m->unit.u[j], 0.1);
    }
    memcpy(x, y, sizeof x);
    if (start.rolled_out && i < m->steps && i < MOST_ROLLED_OUT) {
      data_at(m, m->k + i, data);
      dynamics(x, m->io->fixed, data, u, y);
    }
    FOR(j, NX - NPLANT) y[NPLANT + j] = u[HELD[j]];
    FOR(j, NU) STAGE(m->point, u[j], i) = u[j];
    FOR(j, NX) STAGE(m->point, y[j], i) = y[j];
  }
  return from_motion(m, 0.1, start.barrier);
}

static int from_guess(Solver *m, double barrier) {
  memset(m->point, 0, m->blocks * sizeof(Point));
  FOR(i, m->blocks * LANES) {
    int row = i < m->steps ? i : m->steps - 1;
    const double *u = m->io->inputs + row * NU, *y = m->io->states + (row + 1) * NPLANT;
    FOR(j, NU) STAGE(m->point, u[j], i) = input_within(m, j, u[j], 0.01);
    FOR(j, NX) STAGE(m->point, y[j], i) = j < NPLANT ? y[j] : u[HELD[j - NPLANT]];
  }
  return from_motion(m, 0.01, barrier);
}

static int from_warm(Solver *m) {
  const double barrier = 0.03, mu = barrier * m->unit.cost;
  copy(m, m->point, m->best);
  if (!make_room(m, barrier, 0)) return 0;
  FOR(b, m->blocks) FOR(j, NC) {
    Point *v = &m->point[b];
    v->s[j] = larger(-m->local[b].c[j], mu / (v->z[j] + 0.1 * m->z_unit[j]));
    v->z[j] = larger(v->z[j], mu / v->s[j]);
  }
  allow_iterations(m, m->io->max_iterations < 500 ? 50 : 150);
  return interior_point(m, mu);
}

static int from_pause(Solver *m) {
  double mu = m->mu;
  m->mu = 0;
  copy(m, m->point, m->best);
  allow_iterations(m, 200);
  return interior_point(m, mu);
}

/* After a jump of the state, the last plan may only lead into the wrong local minimum. A model
   that merely misjudges how far a step goes makes no jump. */
static int follows_last_plan(const Solver *m) {
  FOR(j, NPLANT) {
    double planned = STAGE(m->best, y[j], 0), move = fabs(planned - m->last_state[j]);
    if (fabs(m->io->state[j] - planned) > m->unit.y[j] + move) return 0;
  }
  return 1;
}

/* As a window recedes, its early inputs move forward with time, but late ones often stay where
   they are, since they answer to its end. This is the first stage that stayed the last time. */
static int first_staying(Solver *m) {
  int first = m->steps - 1;
  double sum = 0, most = 0; /* by how much staying foretold the stages from i on better */
  BACKWARDS(b, m->blocks) {
    const Local *at = &m->local[b];
    lanes better = {0};
    UNROLLED(j, NU) {
      lanes u = m->best[b].u[j], stayed = at->earlier[j];
      lanes moved = FOLLOWING(stayed, at[b + 1 < m->blocks].earlier[j]);
      better += (magnitude(u - moved) - magnitude(u - stayed)) * (1 / m->unit.u[j]);
    }
    better = only(stage_numbers(b) < m->steps - 1.0, better - 1e-6);
    BACKWARDS(lane, LANES)
      if ((sum += better[lane]) > most) most = sum, first = b * LANES + lane;
  }
  return first;
}

INLINE void move_up(mask moves, lanes *own, const lanes *later, int count) {
  BY_EIGHTS(j, count) own[j] = pick(moves, FOLLOWING(own[j], later[j]), own[j]);
}

/* Drops the first stage of the last plan, and repeats one where the window needs more. While the
   same inequalities stay active, the stages that stay also go on changing as they last did. */
static void shift(Solver *m, int last_steps) {
  int recedes = m->steps == last_steps && !m->mu;
  double staying = recedes && m->has_receded ? first_staying(m) : last_steps - 1;
  int drifts = recedes && m->has_receded && !m->has_switched;
  m->has_receded = recedes, m->has_switched = 0;
  FOR(b, m->blocks) {
    Point *v = &m->best[b];
    Local *at = &m->local[b];
    mask moves = stage_numbers(b) < staying;
    int next = (b + 1) * LANES < last_steps;
    mask is_last = stage_numbers(b) == last_steps - 1.0;
    lanes drift[NVARS + NX];
    if (drifts) FOR(j, NVARS + NX) {
      lanes change = v->entry[j] - at->earlier[j];
      drift[j] = pick(is_last, change, FOLLOWING(change, v[next].entry[j] - at[next].earlier[j]));
    }
    UNROLLED(j, NVARS + NX) at->earlier[j] = v->entry[j];
    move_up(moves, v->entry, v[next].entry, NENTRIES);
    if (drifts) FOR(j, NVARS + NX) v->entry[j] += only(live(m, b) & ~moves, drift[j]);
    if (drifts) FOR(j, NU)
      v->u[j] = smaller(larger(v->u[j], ALL(INPUT_LOWER[j])), ALL(INPUT_UPPER[j]));
    if (!any(moves)) continue;
    move_up(moves, at->bends, at[next].bends, NBENDS);
#if NRATES
    move_up(moves, (lanes *)&at->flow, (lanes *)&at[next].flow, sizeof(Flow) / sizeof(lanes));
#endif
  }
}

/* Turns to the window of step k. True if `best` is the last step's plan, now shifted. */
static int move_to(Solver *m, int k) {
  const Exchange *io = m->io;
  int last_steps = m->steps, is_warm = k && k == m->warm_k;
  m->k = k;
  m->steps = window_steps(io, k);
  m->blocks = (m->steps + LANES - 1) / LANES;
  m->warm_k = m->is_paused = 0;
  m->has_old_factors = 1;
  data_at(m, k + m->steps, m->end_data);
  if (is_warm) shift(m, last_steps);
  else m->mu = m->has_receded = 0;
  return is_warm;
}
