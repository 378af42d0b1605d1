/* Newton's step on the optimality conditions, with s z = mu in place of s z = 0. */

/* A constraint may give way by this much for each unit of change in its multiplier. That keeps
   the weights finite when s = 0, and changes no solution. The last multiplier, that of e >= 0,
   is as large as the slack's price, so it gives less. */
#define GIVE(j) ((j) < NC - 1 ? 1e-9 : 1e-9 / (1 + SLACK_LINEAR))

static void eliminate_inequalities(Solver *m, double mu) {
  FOR(b, m->blocks) {
    const Point *v = &m->point[b];
    Local *at = &m->local[b];
    UNROLLED(j, NC) {
      lanes inverse = 1 / (v->s[j] + GIVE(j) * v->z[j]);
      at->weight[j] = v->z[j] * inverse;
      at->pull[j] = v->z[j] + (mu + v->z[j] * at->c[j]) * inverse;
    }
    condense(at->slopes, at->weight, at->pull, at->newton);
  }
}

/* Damps the inputs' steps until the quadratic model has a minimum. */
static int factorize(Solver *m) {
  m->damping = 0;
  while (!backward_sweep(m, m->damping)) {
    m->met_concavity = 1;
    m->damping = m->damping ? 5 * m->damping : fmax(m->last_damping / 3, 1e-9);
    if (m->damping > 1e20) return 0;
  }
  if (m->damping) m->last_damping = m->damping;
  return 1;
}

/* Completes the step from its u and y, and returns the slope of the cost along it. */
static double recover_eliminated(Solver *m) {
  lanes slope = {0};
  FOR(b, m->blocks) {
    const Point *v = &m->point[b];
    const Local *at = &m->local[b];
    Point *d = &m->step[b];
    mask counts = live(m, b);
    lanes dw[NW], dc[NC], dcost, de;
    UNROLLED(j, NU) dw[j] = d->u[j];
    UNROLLED(j, NX) dw[NU + j] = PRECEDING(b ? d[-1].y[j] : ALL(0), d->y[j]);
    expand(at->slopes, at->newton, dw, d->y, &de, dc, &dcost);
    d->e = only(counts, de);
    slope += only(counts, dcost);
    UNROLLED(j, NC) {
      lanes dz = at->pull[j] + at->weight[j] * dc[j] - v->z[j];
      d->z[j] = only(counts, dz);
      d->s[j] = only(counts, GIVE(j) * dz - at->c[j] - dc[j] - v->s[j]);
    }
    UNROLLED(i, NX) {
      lanes costate = at->p[i];
      UNROLLED(j, NX) costate += at->P[TRIANGLE(i, j)] * d->y[j];
      d->costate[i] = only(counts, costate - v->costate[i]);
    }
  }
  double sum = total(slope);
  FOR(j, NX) sum += m->end_gradient[j] * STAGE(m->step, y[j], m->steps - 1);
  return sum;
}

/* Lets the method that follows take this many steps, if the solve has as many left. */
static void allow_iterations(Solver *m, int count) {
  int left = m->io->max_iterations - m->io->iterations;
  m->last_iteration = m->io->iterations + (count < left ? count : left);
  m->last_damping = 0.03;
}

/* False if there is no step, or no iteration or time left for one. */
static int newton_step(Solver *m, double mu, double *slope) {
  if (m->io->iterations >= m->last_iteration || (m->deadline && now() > m->deadline)) return 0;
  m->io->iterations++;
  eliminate_inequalities(m, mu);
  if (!factorize(m)) return 0;
  forward_sweep(m);
  *slope = recover_eliminated(m);
  return isfinite(*slope);
}
