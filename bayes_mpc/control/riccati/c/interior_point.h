/* The safe method: a primal-dual interior-point method with a filter line search. */
#define FILTER_SIZE 32

typedef struct {
  double mu, logs; /* the barrier function is cost - mu logs, up to a constant */
  double small_infeasibility, most_infeasibility;
  int refusals; /* no point may be worse in both ways than one of the latest of these */
  struct { double infeasibility, barrier; } refused[FILTER_SIZE];
} Search;

/* The sum of log(s) at the trial point less that at the iterate, with few calls of log. */
static double change_in_logs(const Solver *m) {
  double sum = 0;
  lanes ratio = ALL(1);
  FOR(b, m->blocks) FOR(j, NC) {
    ratio *= m->trial[b].s[j] / m->point[b].s[j];
    if (j % 8 == 0 && largest(ratio + 1 / ratio) > 1e100) {
      sum += total(EACH(log(ratio[lane])));
      ratio = ALL(1);
    }
  }
  return sum + total(EACH(log(ratio[lane])));
}

/* The longest step that leaves each s a hundredth of its value. Adds the barrier's slope. */
static double longest_step(const Solver *m, double mu, double *slope) {
  lanes fall = {0}, sum = {0};
  FOR(b, m->blocks) UNROLLED(j, NC) {
    lanes relative = m->step[b].s[j] / m->point[b].s[j];
    sum += relative;
    fall = larger(fall, -relative);
  }
  *slope -= mu * total(sum);
  double most = fmax(0.99, 1 - mu / m->unit.cost);
  return most / fmax(most, largest(fall));
}

/* Multipliers take their whole step, but stop where s z = mu if it would take them below. */
static void make_trial(Solver *m, double mu, double length) {
  FOR(b, m->blocks) {
    const Point *v = &m->point[b], *d = &m->step[b];
    Point *t = &m->trial[b];
    FOR(j, NENTRIES - NC) t->entry[j] = v->entry[j] + length * d->entry[j];
    UNROLLED(j, NC) t->z[j] = larger(v->z[j] + d->z[j], smaller(v->z[j], mu / t->s[j]));
  }
}

/* Bends the trial point onto the dynamics, steering by the step's own feedback gains, so that its
   gaps shrink as the linear model promised. */
static void follow_dynamics(Solver *m, double length) {
  double x[NX], u[NU], y[NX], off[NW] = {0}, data[NDATA + 1];
  memcpy(x, m->io->state, sizeof x);
  FOR(i, m->steps) {
    FOR(a, NU) {
      double du = 0, planned = STAGE(m->trial, u[a], i);
      FOR(j, NX + a) du += gain(m, i, a, j) * off[j];
      off[NX + a] = clipped(du, 0.4 * (INPUT_LOWER[a] - planned), 0.4 * (INPUT_UPPER[a] - planned));
      STAGE(m->trial, u[a], i) = u[a] = planned + off[NX + a];
    }
    data_at(m, m->k + i, data);
    dynamics(x, m->io->fixed, data, u, y);
    FOR(j, NX) {
      x[j] = y[j] - (1 - length) * STAGE(m->local, first_gap[j], i);
      off[j] = x[j] - STAGE(m->trial, y[j], i);
      STAGE(m->trial, y[j], i) = x[j];
    }
  }
}

/* A curved inequality that is far from its bound is no reason to shorten a step. */
static void reset_slacks(Solver *m) {
  lanes mended = {0};
  FOR(b, m->blocks) UNROLLED(j, NC) {
    lanes room = -m->local[b].c[j], *s = &m->trial[b].s[j];
    mask resets = live(m, b) & (room > 0.5 * *s);
    mended += only(resets, magnitude(room - *s)) * m->per_c[j];
    *s = pick(resets, room, *s);
  }
  m->merit.infeasibility = fmax(m->merit.infeasibility - total(mended), 0);
}

static int passes_filter(const Search *search, double infeasibility, double barrier) {
  FOR(i, search->refusals < FILTER_SIZE ? search->refusals : FILTER_SIZE)
    if (infeasibility >= search->refused[i].infeasibility && barrier >= search->refused[i].barrier)
      return 0;
  return infeasibility <= search->most_infeasibility;
}

/* Halves the step until it lowers the barrier function or the infeasibility enough, by the rules
   of Waechter and Biegler (2006). Takes it and returns its length, or returns 0. */
static double line_search(Solver *m, Search *search, double length, double slope) {
  double infeasibility = m->merit.infeasibility, before = m->merit.cost - search->mu * search->logs;
  double rounding = 1e-9 * (fabs(before) + 1e-3 * m->unit.cost);
  double most_gap = fmax(2, m->merit.worst_gap);
  Merit at_point = m->merit;
  FOR(b, m->blocks) memcpy(m->local[b].first_gap, m->local[b].gap, sizeof m->local->gap);
  for (int tries = 0; tries < 25 && !must_pause(m); tries++, length /= 2) {
    make_trial(m, search->mu, length);
    if (tries || m->damping) follow_dynamics(m, length);
    if (!evaluate(m, m->trial) || m->merit.worst_gap > most_gap) continue;
    reset_slacks(m);
    double logs = search->logs + change_in_logs(m);
    double barrier = m->merit.cost - search->mu * logs - rounding;
    if (!passes_filter(search, m->merit.infeasibility, barrier)) continue;
    if (infeasibility <= search->small_infeasibility && slope < 0 &&
        length * pow(-slope / m->unit.cost, 2.3) > pow(infeasibility, 1.1)) {
      if (!(barrier <= before + 1e-8 * length * slope)) continue;
    } else {
      if (!(m->merit.infeasibility <= (1 - 1e-5) * infeasibility ||
            barrier <= before - 1e-8 * infeasibility * m->unit.cost))
        continue;
      int i = search->refusals++ % FILTER_SIZE;
      search->refused[i].infeasibility = infeasibility;
      search->refused[i].barrier = before;
    }
    search->logs = logs;
    swap(&m->point, &m->trial);
    m->owes_a_step = 0;
    return length;
  }
  m->merit = at_point;
  return 0;
}

/* Goes from `m->point`, whose s and z are positive, to an optimum, or returns false. If it only
   paused, it can go on from that point with `m->mu`. */
static int interior_point(Solver *m, double mu) {
  if (!evaluate(m, m->point)) return 0;
  double scale = fmax(1, m->merit.infeasibility), pairs = m->steps * NC, slope;
  Search search = {.mu = mu, .small_infeasibility = 1e-4 * scale, .most_infeasibility = 1e4 * scale};
  int raises = 6;
  while (newton_step(m, mu, NEW_BENDS, &slope)) {
    double longest = longest_step(m, mu, &slope), length = line_search(m, &search, longest, slope);
    if (!length) break;
    if (is_optimal(m)) return 1;
    double still_to_gain = 3 * (m->merit.unsettled_cost + m->merit.complementarity);
    if (!m->damping && length == longest && m->merit.cost - still_to_gain > m->to_beat) break;
    double mean_product = m->merit.complementarity / pairs, least = 0.1 * cost_tolerance(m) / pairs;
    double unsettled = m->merit.unsettled_cost / pairs;
    if (longest < 0.1 && raises-- > 0) /* hemmed in by the bounds: back away from them */
      mu = fmax(mu, 10 * fmin(mu, mean_product));
    else if (m->is_concave && unsettled > 100 * mu && raises-- > 0) /* on the way to another minimum */
      mu *= 10;
    else if (length > 0.3 && !m->is_concave && unsettled <= 0.3 * mu && mean_product <= 5 * mu)
      mu = fmin(mu, fmax(least, fmin(0.1 * mu, mu * sqrt(mu / m->unit.cost))));
    if (mu != search.mu) search.mu = mu, search.refusals = 0;
  }
  m->mu = m->is_paused ? mu : 0;
  return 0;
}
