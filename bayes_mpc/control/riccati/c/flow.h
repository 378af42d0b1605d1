/* The dynamics and their derivatives. A small model's are in the kernels `assess` and
   `find_slopes`. Those of a costly ODE are chained here through the NRATES slopes k of its step:
   within a substep from x, each k is taken at x + REACH * (the k before), and adds WEIGHT * k. */
#if NRATES

/* Takes in slope s, found at z, and tells where the next is. It serves for dx/dw as for x. */
INLINE void advance(int s, int count, const lanes *k, const lanes *z, const lanes *x, lanes *sum,
                    lanes *next) {
  int i = s % ORDER;
  const lanes *so_far = i ? sum : z;
  if (i + 1 == ORDER) BY_EIGHTS(j, count) next[j] = so_far[j] + WEIGHT[i] * k[j];
  else BY_EIGHTS(j, count) {
    sum[j] = so_far[j] + WEIGHT[i] * k[j];
    next[j] = x[j] + REACH[i + 1] * k[j];
  }
}

/* Sets where a block's flow starts. False if it started there before, as most do after a shift. */
INLINE int set_start(Flow *f, Given given, const Point *v) {
  mask is_new = f->is_set == 0;
#define SET(known, values, count) \
  UNROLLED(j, count) is_new |= known[j] != values[j], known[j] = values[j]
  SET(f->z[0], given.x, NPLANT);
  SET(f->u, v->u, NU);
  SET(f->costate, v->costate, NPLANT);
  SET(f->signals, given.data, NDRIVERS);
  f->is_set = ALL(1);
  return any(is_new);
}

static void forget_flows(Solver *m) {
  FOR(b, most_blocks(m->io)) m->local[b].flow.is_set = ALL(0);
}

/* The blocks take turns, so that the processor can work on one while another waits. */
static void integrate(Solver *m, const Point *point) {
  Flow *due[m->blocks];
  int count = 0;
  FOR(b, m->blocks) {
    Flow *f = &m->local[b].flow;
    if (set_start(f, given_at(m, point, b), &point[b])) due[count++] = f;
  }
  FOR(s, NRATES) FOR(b, count) {
    Flow *f = due[b];
    lanes k[NPLANT], *sum = f->pull; /* which is free until the way back */
    find_rates(f->z[s], f->u, m->fixed, f->signals, k, f->J[s]);
    advance(s, NPLANT, k, f->z[s], f->z[s - s % ORDER], sum, f->z[s + 1]);
  }
  FOR(b, count) {
    Flow *f = due[b];
    lanes pull[NW], dw[NW], end[NPLANT];
    UNROLLED(j, NW) pull[j] = dw[j] = j < NPLANT ? f->costate[j] : ALL(0);
    UNROLLED(j, NPLANT) end[j] = pull[j];
    BACKWARDS(s, NRATES) {
      int i = s % ORDER;
      UNROLLED(j, NPLANT) f->mu[s][j] = WEIGHT[i] * end[j] + REACH[i + 1] * dw[j];
      rates_back(f->J[s], f->mu[s], dw);
      UNROLLED(j, NW) pull[j] += dw[j];
      if (!i) UNROLLED(j, NPLANT) end[j] = pull[j];
    }
    UNROLLED(j, NW) f->pull[j] = pull[j];
  }
}

#define INTEGRATED(at) at->flow.z[NRATES], at->flow.pull,

/* At the point that was last integrated. */
INLINE void differentiate(const Solver *m, Given given, const Point *v, Local *at, int with_bends) {
  const Flow *f = &at->flow;
  lanes X[NF], Z[NF], sum[NF], K[NF]; /* the derivatives of x, z, the sum and k, in w */
  FOR(j, NF) X[j] = ALL(IDENTITY[j]);
  if (with_bends) memset(at->bends, 0, sizeof at->bends);
  FOR(s, NRATES) {
    const lanes *here = s % ORDER ? Z : X;
    if (with_bends) add_bends(f->z[s], f->u, m->fixed, f->signals, f->mu[s], here, at->bends);
    rates_forward(f->J[s], here, K);
    advance(s, NF, K, here, X, sum, (s + 1) % ORDER ? Z : X);
  }
  find_slopes(GIVEN(given, v), v->e, v->costate, v->z, X, at->slopes);
}

#else

INLINE void forget_flows(Solver *m) {}
INLINE void integrate(Solver *m, const Point *point) {}

#define INTEGRATED(at)

INLINE void differentiate(const Solver *m, Given given, const Point *v, Local *at, int with_bends) {
  find_slopes(GIVEN(given, v), v->e, v->costate, v->z, at->slopes);
#if NBENDS
  if (with_bends) find_bends(GIVEN(given, v), v->e, v->costate, v->z, at->bends);
#endif
}
#endif
