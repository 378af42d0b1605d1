/* Where the methods start from, and in which order they are tried. */

#define MOST_ROLLED_OUT 40 /* stages; a longer run under one input strays too far to be a guess */

typedef struct {
  int rolled_out;    /* the states follow the model; otherwise they stay where they are */
  double off_centre; /* the inputs' distance from 0, in half-ranges */
  double barrier;    /* scales the first mu */
} ColdStart;

/* They differ enough to end in different local minima. */
static const ColdStart COLD_STARTS[] = {
    {0, 0, 1}, {1, 0.1, 0.01}, {1, -0.1, 30}, {0, 0.5, 1}, {0, -0.1, 0.01},
    {1, -0.1, 0.01}, {0, 0.1, 1}, {0, -0.5, 1}, {1, 0.1, 1}};

INLINE double clipped(double value, double low, double high) {
  value = value > low ? value : low; /* fmax and fmin would be calls */
  return value < high ? value : high;
}

INLINE double input_within(const Solver *m, int j, double u, double room) {
  return clipped(u, INPUT_LOWER[j] + room * m->unit.u[j], INPUT_UPPER[j] - room * m->unit.u[j]);
}

/* Sets each slack this far above its least value, and evaluates the point. */
static int make_room(Solver *m, double room, int is_cold) {
  FOR(b, m->blocks) {
    Point *v = &m->point[b];
    lanes price[NE];
    Given given;
    fill_given(m, m->point, b, &given);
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
  allow_iterations(m, m->io->max_iterations < 200 ? 100 : m->io->max_iterations / 2);
  return interior_point(m, mu);
}

static int from_cold(Solver *m, ColdStart start) {
  double u[NU], x[NX], y[NX], data[NDATA + 1];
  memset(m->point, 0, m->blocks * sizeof(Point));
  memcpy(y, m->io->state, sizeof y);
  FOR(j, NU) u[j] = input_within(m, j, start.off_centre * m->unit.u[j], 0.1);
  FOR(j, NX - NPLANT) y[NPLANT + j] = u[HELD[j]];
  FOR(i, m->blocks * LANES) {
    memcpy(x, y, sizeof x);
    if (start.rolled_out && i < m->steps && i < MOST_ROLLED_OUT) {
      data_at(m, m->k + i, data);
      dynamics(x, m->io->fixed, data, u, y);
    }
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
  const double barrier = 1e-3, mu = barrier * m->unit.cost;
  memcpy(m->point, m->best, m->blocks * sizeof(Point));
  if (!make_room(m, barrier, 0)) return 0;
  FOR(b, m->blocks) FOR(j, NC) {
    Point *v = &m->point[b];
    v->s[j] = larger(-m->local[b].c[j], mu / (v->z[j] + 0.1 * m->z_unit[j]));
    v->z[j] = larger(v->z[j], mu / v->s[j]);
  }
  allow_iterations(m, 50);
  return interior_point(m, mu);
}

/* After a jump of the state, the last plan may only lead into the wrong local minimum. */
static int follows_last_plan(const Solver *m) {
  FOR(j, NPLANT) if (fabs(m->io->state[j] - STAGE(m->best, y[j], 0)) > m->unit.y[j]) return 0;
  return 1;
}

/* Drops the first stage of the last plan, and repeats its last where the window needs more. */
static void shift(Solver *m, int last_steps) {
  FOR(b, m->blocks) {
    Point *v = &m->best[b];
    mask has_successor = stage_numbers(b) < last_steps - 1.0;
    if ((b + 1) * LANES < last_steps)
      UNROLLED(j, NENTRIES) v->entry[j] = FOLLOWING(v->entry[j], v[1].entry[j]);
    else
      UNROLLED(j, NENTRIES) v->entry[j] = pick(has_successor, FOLLOWING(v->entry[j], v->entry[j]),
                                               ALL(STAGE(m->best, entry[j], last_steps - 1)));
    FOR(j, NBENDS) {
      Local *at = &m->local[b];
      lanes after = (b + 1) * LANES < last_steps ? at[1].bends[j] : at->bends[j];
      at->bends[j] = pick(has_successor, FOLLOWING(at->bends[j], after), at->bends[j]);
    }
  }
}

static void keep(Solver *m) {
  swap(&m->best, &m->point);
  m->io->cost = m->merit.cost;
}

/* Leaves the lowest minimum that it finds in `m->best`, or returns false. */
static int minimize(Solver *m, int is_warm, int has_jumped) {
  m->io->cost = INFINITY;
  if (is_warm && (active_set(m, m->best, 12, 3) || (!has_jumped && from_warm(m)))) keep(m);
  if (m->io->cost < INFINITY && !has_jumped) return 1;

  int answer = m->io->has_guess && !must_end(m) ? m->io->ask(m->k) : GO_ON;
  m->gave_up |= answer == GIVE_UP;
  int is_guessed = answer >= INPUTS_GUESSED && (from_guess(m, 0.01) || from_guess(m, 1));
  if (is_guessed) keep(m);
  /* Later cold solves are rare, but every episode pays for step 0: it tries fewer starts, and
     only if the first was hard. */
  int starts = m->k ? sizeof COLD_STARTS / sizeof *COLD_STARTS : 5;
  m->met_concavity = 0;
  FOR(i, is_guessed || answer == STATES_GUESSED ? 0 : starts) {
    if (from_cold(m, COLD_STARTS[i]) && m->merit.cost < m->io->cost) keep(m);
    int was_easy = !m->met_concavity && (IS_LINEAR || (!m->k && m->io->iterations <= 16));
    if (was_easy && m->io->cost < INFINITY) break;
  }
  if (m->io->cost == INFINITY || m->gave_up) return 0;
  if (active_set(m, m->best, 3, 0)) keep(m); /* puts active constraints exactly on their bounds */
  return 1;
}
