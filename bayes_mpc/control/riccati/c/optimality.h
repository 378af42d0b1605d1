/* Evaluates the problem at a point, and tests the Karush-Kuhn-Tucker conditions there. */

/* False if the problem is not finite there. */
static int evaluate(Solver *m, const Point *point) {
  lanes cost = {0}, infeasibility = {0}, complementarity = {0}, unsettled = {0};
  lanes gap = {0}, excess = {0}, gradient = {0}, costate = {0}, riding = {0}, later[NX] = {{0}};
  double end[NX], end_cost;
  UNROLLED(j, NX) end[j] = STAGE(point, y[j], m->steps - 1);
  terminal(end, m->io->theta, &end_cost, m->end_gradient, (double *)m->end_hessian);

  for (int b = m->blocks; b--;) {
    const Point *v = &point[b];
    Local *at = &m->local[b];
    mask counts = live(m, b), is_last = stage_numbers(b) == m->steps - 1.0;
    lanes k = stage_numbers(b) + (double)m->k, x[NX], stage_cost;
    lanes r[NW + NX + 1]; /* the Lagrangian's gradient in (u, x, y, e), and then in (u, y, e) */
    UNROLLED(j, NX) x[j] = PRECEDING(b ? v[-1].y[j] : ALL(m->io->state[j]), v->y[j]);
    linearize(&k, x, v->u, v->y, &v->e, v->costate, v->z, m->theta, &stage_cost, at->gap, at->c,
              at->slopes, r);
    cost += only(counts, stage_cost);
    UNROLLED(j, NX) {
      lanes in_x = r[NU + j], size = only(counts, magnitude(at->gap[j]));
      r[NU + j] = r[NW + j] + pick(is_last, ALL(m->end_gradient[j]), FOLLOWING(in_x, later[j]));
      later[j] = in_x;
      infeasibility += size;
      unsettled += size * magnitude(v->costate[j]);
      gap = larger(gap, size / (1 + magnitude(v->y[j])));
      costate = larger(costate, only(counts, magnitude(v->costate[j])));
    }
    r[NW] = r[NW + NX];
    UNROLLED(j, NVARS) { /* weighted by the last step, the gradient is free of the units of w */
      lanes size = only(counts, magnitude(r[j]));
      gradient = larger(gradient, size);
      unsettled += size * magnitude(m->step[b].entry[j]);
    }
    UNROLLED(j, NC) {
      lanes c = only(counts, at->c[j]);
      infeasibility += only(counts, magnitude(c + v->s[j]));
      complementarity += magnitude(c * v->z[j]);
      excess = larger(excess, c);
      if (NBOUNDS <= j && j < NC - 1) riding = larger(riding, only(counts, v->z[j] - v->s[j]));
    }
  }
  m->merit = (Merit){total(cost) + end_cost, total(infeasibility), total(complementarity),
                     total(unsettled),       largest(gap),         largest(excess),
                     largest(gradient),      largest(costate),     largest(riding) > 0};
  return isfinite(m->merit.cost + m->merit.infeasibility);
}

static double cost_tolerance(const Solver *m) { return 1e-5 * (fabs(m->merit.cost) + 0.1); }

static int is_optimal(const Solver *m) {
  const Merit *r = &m->merit;
  double gap_allowed = r->rides_a_limit ? 1e-8 : 1e-6;  /* past a limit, an error costs dearly */
  double gradient_allowed = m->damping ? 1e-6 : 1e-3; /* a damped step understates what is left */
  return r->worst_gap <= gap_allowed && r->worst_excess <= 1e-7 &&
         r->worst_gradient <= gradient_allowed * (1 + r->largest_costate) &&
         r->unsettled_cost + r->complementarity <= cost_tolerance(m);
}
