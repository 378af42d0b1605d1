/* Newton's step on the optimality conditions, with s z = mu in place of s z = 0. */
#define QUESTION_PERIOD 0.1 /* s */

/* A large model's derivatives are found only where a step starts. */
static void differentiate(Solver *m, int with_bends) {
#if NBENDS
  FOR(b, m->blocks) {
    const Point *v = &m->point[b];
    Given given;
    fill_given(m, m->point, b, &given);
    find_slopes(GIVEN(given, v), v->e, v->costate, v->z, m->local[b].slopes);
    if (with_bends) find_bends(GIVEN(given, v), v->e, v->costate, v->z, m->local[b].bends);
  }
#endif
}

static void eliminate_inequalities(Solver *m, double mu) {
  FOR(b, m->blocks) {
    const Point *v = &m->point[b];
    Local *at = &m->local[b];
    UNROLLED(j, NC) {
      lanes inverse = 1 / (v->s[j] + m->give[j] * v->z[j]);
      at->weight[j] = v->z[j] * inverse;
      at->pull[j] = v->z[j] + (mu + v->z[j] * at->c[j]) * inverse;
    }
    condense(at->slopes, at->bends, at->weight, at->pull, at->newton);
  }
}

/* Damps the step until the quadratic model has a minimum. */
static int factorize(Solver *m) {
  m->damping = m->is_concave = 0;
  while (!backward_sweep(m)) {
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
    lanes dw[NW], dc[NC], dcost, de[NE];
    UNROLLED(j, NU) dw[j] = d->u[j];
    UNROLLED(j, NX) dw[NU + j] = PRECEDING(b ? d[-1].y[j] : ALL(0), d->y[j]);
    expand(at->slopes, at->newton, dw, d->y, de, dc, &dcost);
    UNROLLED(j, NE) d->e[j] = only(counts, de[j]);
    slope += only(counts, dcost);
    UNROLLED(j, NC) {
      lanes dz = at->pull[j] + at->weight[j] * dc[j] - v->z[j];
      d->z[j] = only(counts, dz);
      d->s[j] = only(counts, m->give[j] * dz - at->c[j] - dc[j] - v->s[j]);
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

static int must_end(Solver *m) {
  double time = now();
  if (time > m->next_question && !m->gave_up) {
    m->gave_up = m->io->ask(-1) == GIVE_UP;
    m->next_question = time + QUESTION_PERIOD;
  }
  return m->gave_up || time > m->deadline;
}

/* False if there is no step, or no iteration or time left for one. */
static int newton_step(Solver *m, double mu, int with_bends, double *slope) {
  if (m->io->iterations >= m->last_iteration || must_end(m)) return 0;
  differentiate(m, with_bends);
  m->io->iterations++;
  eliminate_inequalities(m, mu);
  if (!factorize(m)) return 0;
  forward_sweep(m);
  *slope = recover_eliminated(m);
  return isfinite(*slope);
}
