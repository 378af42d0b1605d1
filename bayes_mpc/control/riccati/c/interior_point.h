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
    UNROLLED(j, NENTRIES - NC) t->entry[j] = v->entry[j] + length * d->entry[j];
    UNROLLED(j, NC) t->z[j] = larger(v->z[j] + d->z[j], smaller(v->z[j], mu / t->s[j]));
  }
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
  for (int tries = 0; tries < 25; tries++, length /= 2) {
    make_trial(m, search->mu, length);
    if (!evaluate(m, m->trial)) continue;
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
    return length;
  }
  return 0;
}

/* Goes from `m->point`, whose s and z are positive, to an optimum, or returns false. */
static int interior_point(Solver *m, double mu) {
  if (!evaluate(m, m->point)) return 0;
  double scale = fmax(1, m->merit.infeasibility), pairs = m->steps * NC, slope;
  Search search = {.mu = mu, .small_infeasibility = 1e-4 * scale, .most_infeasibility = 1e4 * scale};
  int raises = 6;
  while (newton_step(m, mu, 1, &slope)) {
    double longest = longest_step(m, mu, &slope), length = line_search(m, &search, longest, slope);
    if (!length) return 0;
    if (is_optimal(m)) return 1;
    double mean_product = m->merit.complementarity / pairs, least = 0.1 * cost_tolerance(m) / pairs;
    if (longest < 0.1 && raises-- > 0) /* hemmed in by the bounds: back away from them */
      mu = fmax(mu, 10 * fmin(mu, mean_product));
    else if (length > 0.3 && m->merit.unsettled_cost <= 0.3 * mu * pairs && mean_product <= 5 * mu)
      mu = fmin(mu, fmax(least, fmin(0.1 * mu, mu * sqrt(mu / m->unit.cost))));
    if (mu != search.mu) search.mu = mu, search.refusals = 0;
  }
  return 0;
}
