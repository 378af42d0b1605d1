/* Evaluates the problem at a point, and tests the Karush-Kuhn-Tucker conditions there. */

INLINE double variable_unit(const Solver *m, int j) {
  return j < NU ? m->unit.u[j] : j < NW ? m->unit.y[j - NU] : m->unit.e[j - NW];
}

INLINE mask seems_active(const Solver *m, const Point *v, int j) {
  return v->z[j] > v->s[j] * (m->z_unit[j] * m->per_c[j]);
}

/* False if the problem is not finite there. */
static int evaluate(Solver *m, const Point *point) {
  lanes cost = {0}, infeasibility = {0}, complementarity = {0}, unsettled = {0};
  lanes gap = {0}, excess = {0}, gradient = {0}, costate = {0}, riding = {0}, later[NX] = {{0}};
  double end[NX], end_cost;
  UNROLLED(j, NX) end[j] = STAGE(point, y[j], m->steps - 1);
  terminal(end, m->io->fixed, m->end_data, &end_cost, m->end_gradient, (double *)m->end_hessian);
  integrate(m, point);

  BACKWARDS(b, m->blocks) {
    const Point *v = &point[b];
    Local *at = &m->local[b];
    mask counts = live(m, b), is_last = stage_numbers(b) == m->steps - 1.0;
    lanes stage_cost, r[NVARS]; /* the whole Lagrangian's gradient in (u, y, e) */
    Given given = given_at(m, point, b);
    assess(GIVEN(given, v), v->e, v->costate, v->z, INTEGRATED(at) &stage_cost, at->gap, at->c,
           at->residual);
    cost += only(counts, stage_cost);
    UNROLLED(j, NX) {
      lanes in_x = at->residual[j], size = only(counts, magnitude(at->gap[j]));
      lanes from_later = pick(is_last, ALL(m->end_gradient[j]), FOLLOWING(in_x, later[j]));
      r[NU + j] = at->residual[NW + j] + from_later;
      later[j] = in_x;
      infeasibility += size * m->per_y[j];
      unsettled += size * magnitude(v->costate[j]);
      gap = larger(gap, size * m->per_y[j]);
      costate = larger(costate, only(counts, magnitude(v->costate[j]) * m->unit.y[j]));
    }
    UNROLLED(j, NU) r[j] = at->residual[NX + j];
    UNROLLED(j, NE) r[NW + j] = at->residual[NW + NX + j];
    UNROLLED(j, NVARS) { /* weighted by the last step, the gradient tells what cost is left */
      lanes size = only(counts, magnitude(r[j]));
      gradient = larger(gradient, size * variable_unit(m, j));
      unsettled += size * magnitude(m->step[b].entry[j]);
    }
    UNROLLED(j, NC) {
      lanes c = only(counts, at->c[j]);
      infeasibility += only(counts, magnitude(c + v->s[j])) * m->per_c[j];
      complementarity += magnitude(c * v->z[j]);
      excess = larger(excess, c * m->per_c[j]);
      if (NHARD <= j && j < NC - NE) riding = pick(counts & seems_active(m, v, j), ALL(1), riding);
    }
  }
  m->merit = (Merit){total(cost) + end_cost, total(infeasibility), total(complementarity),
                     total(unsettled),       largest(gap),         largest(excess),
                     largest(gradient),      largest(costate),     largest(riding) > 0};
  return isfinite(m->merit.cost + m->merit.infeasibility);
}

static double cost_tolerance(const Solver *m) {
  return 1e-5 * (fabs(m->merit.cost) + 0.1 * m->unit.cost);
}

/* The largest error over its tolerance. */
static double shortfall(const Solver *m) {
  const Merit *r = &m->merit;
  int is_rough = m->damping || m->has_old_factors; /* such a step may understate what is left */
  double gradient_allowed = is_rough ? 1e-6 : 1e-3;
  double gap_allowed = r->rides_a_limit ? 1e-8 : 1e-6; /* past a limit, an error costs dearly */
  double errors[] = {r->worst_gap / gap_allowed, r->worst_excess / 1e-7,
                     r->worst_gradient / (gradient_allowed * (m->unit.cost + r->largest_costate)),
                     (r->unsettled_cost + r->complementarity) / cost_tolerance(m)};
  double most = 0;
  FOR(i, 4) most = errors[i] > most || isnan(errors[i]) ? errors[i] : most;
  return most;
}

static int is_optimal(const Solver *m) { return shortfall(m) <= 1; }
