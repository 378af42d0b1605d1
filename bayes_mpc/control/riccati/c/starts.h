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

INLINE double input_within(int j, double u, double room) {
  double low = INPUT_LOWER[j] + room * INPUT_SCALE[j], high = INPUT_UPPER[j] - room * INPUT_SCALE[j];
  u = u > low ? u : low; /* fmax and fmin would be calls */
  return u < high ? u : high;
}

/* Sets each slack this far above its least value, and evaluates the point. */
static int make_room(Solver *m, double room) {
  FOR(i, m->blocks * LANES) {
    double y[NX], e, penalty;
    FOR(j, NX) y[j] = STAGE(m->point, y[j], i);
    least_slack(y, &e, &penalty);
    STAGE(m->point, e, i) = e + room;
  }
  return evaluate(m, m->point);
}

static int from_cold(Solver *m, ColdStart start) {
  double u[NU], x[NX], y[NX];
  memset(m->point, 0, m->blocks * sizeof(Point));
  memcpy(y, m->io->state, sizeof y);
  FOR(j, NU) u[j] = input_within(j, start.off_centre * INPUT_SCALE[j], 0.1);
  FOR(i, m->blocks * LANES) {
    memcpy(x, y, sizeof x);
    if (start.rolled_out && i < m->steps && i < MOST_ROLLED_OUT) dynamics(x, u, m->io->theta, y);
    FOR(j, NU) STAGE(m->point, u[j], i) = u[j];
    FOR(j, NX) STAGE(m->point, y[j], i) = y[j];
  }
  if (!make_room(m, 0.1)) return 0;
  double mu = start.barrier * (0.1 + 0.01 * fabs(m->merit.cost) / m->steps);
  FOR(b, m->blocks) {
    Point *v = &m->point[b];
    FOR(j, NC) {
      v->s[j] = larger(-m->local[b].c[j], ALL(1e-2));
      v->z[j] = mu / v->s[j];
    }
    v->z[NC - 1] = larger(v->z[NC - 1], ALL(SLACK_LINEAR));
  }
  allow_iterations(m, m->io->max_iterations < 200 ? 100 : m->io->max_iterations / 2);
  return interior_point(m, mu);
}

static int from_warm(Solver *m) {
  const double mu = 1e-3;
  memcpy(m->point, m->best, m->blocks * sizeof(Point));
  if (!make_room(m, mu / (1 + SLACK_LINEAR))) return 0;
  FOR(b, m->blocks) FOR(j, NC) {
    Point *v = &m->point[b];
    v->s[j] = larger(-m->local[b].c[j], mu / (v->z[j] + 0.1));
    v->z[j] = larger(v->z[j], mu / v->s[j]);
  }
  allow_iterations(m, 50);
  return interior_point(m, mu);
}

/* After a jump of the state, the last plan would only lead into the wrong local minimum. */
static int follows_last_plan(const Solver *m) {
  FOR(j, NX) {
    double planned = STAGE(m->best, y[j], 0);
    if (fabs(m->io->state[j] - planned) > 0.5 + 0.1 * fabs(planned)) return 0;
  }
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
  }
}

static void keep(Solver *m) {
  swap(&m->best, &m->point);
  m->io->cost = m->merit.cost;
}

/* Leaves the lowest minimum that it finds in `m->best`, or returns false. */
static int minimize(Solver *m, int is_warm) {
  m->io->cost = INFINITY;
  if (is_warm && active_set(m, m->best, 12)) return keep(m), 1;
  if (is_warm && from_warm(m)) return keep(m), 1;
  /* Later cold solves are rare, but every episode pays for step 0: it tries fewer starts, and
     only if the first was hard. */
  int starts = m->k ? sizeof COLD_STARTS / sizeof *COLD_STARTS : 5;
  m->met_concavity = 0;
  FOR(i, starts) {
    if (from_cold(m, COLD_STARTS[i]) && m->merit.cost < m->io->cost) keep(m);
    int was_easy = !m->met_concavity && (IS_LINEAR || (!m->k && m->io->iterations <= 16));
    if (was_easy && m->io->cost < INFINITY) break;
  }
  if (m->io->cost == INFINITY) return 0;
  if (active_set(m, m->best, 3)) keep(m); /* puts the active constraints exactly on their bounds */
  return 1;
}
