/* The quick method, for a point that is nearly right: hold the active inequalities as equalities,
   take a Newton step, and switch those that come out with the wrong sign. */

INLINE void set_active(const Solver *m, Point *v, int j, mask active) {
  v->z[j] = only(active, larger(v->z[j], ALL(1e-12 * m->z_unit[j])));
  v->s[j] = only(~active, larger(v->s[j], ALL(1e-12 * m->unit.c[j])));
}

/* The share of the step that breaks no inequality by much. */
static double modest_length(const Solver *m) {
  lanes most = ALL(1);
  FOR(b, m->blocks) UNROLLED(j, NC - NE) {
    lanes fall = -m->step[b].s[j], room = m->point[b].s[j] + 0.01 * m->unit.c[j];
    most = larger(most, only(m->point[b].z[j] == 0, fall / room));
  }
  return 1 / largest(most);
}

/* Whether the last factors were made with the inequalities that are active now. */
static int factors_fit(const Solver *m) {
  mask differs = {0};
  FOR(b, m->blocks) UNROLLED(j, NC)
    differs |= live(m, b) & ((m->local[b].weight[j] > 0) ^ (m->point[b].z[j] > 0));
  return !m->damping && !any(differs);
}

/* Goes from `from` to an optimum in `m->point`, or returns false. It keeps its factors while they
   promise to get there in two steps, which cost about as much as one with new factors. A warm
   start first tries the last solve's factors, and then three times a large model's old curvature. */
static int active_set(Solver *m, const Point *from, int iterations, int is_warm) {
  allow_iterations(m, iterations);
  FOR(b, m->blocks) {
    m->point[b] = from[b];
    UNROLLED(j, NC) set_active(m, &m->point[b], j, seems_active(m, &from[b], j));
  }
  if (!evaluate(m, m->point)) return 0;
  double slope, left = shortfall(m);
  int idle_steps = 0, until_bends = is_warm ? 3 : 0;
  int keeps = is_warm && factors_fit(m);
  for (;;) {
    Renewal renewal = keeps ? KEEP_FACTORS : until_bends-- ? NEW_SLOPES : NEW_BENDS;
    if (renewal == NEW_BENDS) until_bends = 1;
    if (!newton_step(m, 0, renewal, &slope)) return 0;
    mask switched = {0};
    double length = modest_length(m);
    FOR(b, m->blocks) {
      Point *v = &m->point[b];
      const Point *d = &m->step[b];
      UNROLLED(j, NVARS + NX) v->entry[j] += length * d->entry[j];
      UNROLLED(j, NC) {
        mask was_active = v->z[j] > 0;
        v->z[j] += length * d->z[j];
        v->s[j] += length * d->s[j];
        /* The thresholds keep rounding errors from switching one back and forth. */
        mask active = (was_active & (v->z[j] > -1e-8 * m->z_unit[j])) |
                      (~was_active & (v->s[j] < -1e-9 * m->unit.c[j]));
        switched |= active ^ was_active;
        set_active(m, v, j, active);
      }
    }
    if (!evaluate(m, m->point) || m->merit.worst_gap > 1) return 0;
    m->owes_a_step = 0;
    const Merit *r = &m->merit;
    int is_whole = length == 1;
    int is_steady = is_whole && !any(switched);
    m->has_switched |= !is_steady;
    double before = left;
    left = shortfall(m);
    if (is_steady && left <= 1) return 1;
    if (is_warm && m->deadline < INFINITY && left < m->draft.shortfall) {
      copy(m, m->spare, m->point);
      m->draft = (Draft){left, r->cost, r->worst_gap};
    }
    keeps = is_steady && !m->damping && left * (left / before) * (left / before) < 1;
    /* A plan that grazes a limit may switch for a long time between rows that are all alike. */
    int is_idle = is_whole && !m->damping && !m->has_old_factors &&
                  r->unsettled_cost < 0.3 * cost_tolerance(m);
    idle_steps = is_idle ? idle_steps + 1 : 0;
    if (idle_steps >= 2 && r->worst_gap <= 1e-7 && r->worst_excess <= 1e-6) return 1;
  }
}
