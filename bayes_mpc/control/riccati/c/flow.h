/* The dynamics' derivatives for one block. A small model's are in the kernels `assess` and
   `find_slopes`. Those of a costly ODE are chained here through the NRATES slopes k of its step:
   within a substep from x, each k is taken at x + REACH * (the k before), and adds WEIGHT * k. */
#if NRATES
#define LOOP(i, count) _Pragma("GCC unroll 6") FOR(i, count)

/* Takes in slope s, and leaves in z where the next is taken. It serves for dx/dw as for x. */
INLINE void advance(int s, int count, const lanes *k, lanes *x, lanes *sum, lanes *z) {
  int i = s % ORDER;
  if (i + 1 == ORDER) LOOP(j, count) z[j] = (i ? sum[j] : z[j]) + WEIGHT[i] * k[j];
  else if (i) LOOP(j, count) sum[j] += WEIGHT[i] * k[j], z[j] = x[j] + REACH[i + 1] * k[j];
  else LOOP(j, count) x[j] = z[j], sum[j] = z[j] + WEIGHT[0] * k[j], z[j] += REACH[1] * k[j];
}

/* The gradient of costate' (next state): in w, and in each slope. */
static void pull_back(const Local *at, const lanes *costate, lanes *pull, lanes (*mu)[NPLANT]) {
  lanes end[NPLANT], dw[NW];
  UNROLLED(j, NW) pull[j] = j < NPLANT ? costate[j] : ALL(0);
  for (int s = NRATES; s--;) {
    int i = s % ORDER;
    if (i + 1 == ORDER) UNROLLED(j, NPLANT) mu[s][j] = WEIGHT[i] * (end[j] = pull[j]);
    else UNROLLED(j, NPLANT) mu[s][j] = WEIGHT[i] * end[j] + REACH[i + 1] * dw[j];
    rates_back(at->J[s], mu[s], dw);
    UNROLLED(j, NW) pull[j] += dw[j];
  }
}

INLINE void assess_block(const Solver *m, Given given, const Point *v, Local *at, lanes *cost) {
  lanes z[NPLANT], x[NPLANT], sum[NPLANT], k[NPLANT], pull[NW], mu[NRATES][NPLANT];
  UNROLLED(j, NPLANT) z[j] = given.x[j];
  FOR(s, NRATES) {
    UNROLLED(j, NPLANT) at->z[s][j] = z[j];
    find_rates(z, v->u, m->fixed, given.data, k, at->J[s]);
    advance(s, NPLANT, k, x, sum, z);
  }
  pull_back(at, v->costate, pull, mu);
  assess(GIVEN(given, v), v->e, v->costate, v->z, z, pull, cost, at->gap, at->c, at->residual);
}

/* At the point that was last assessed. */
INLINE void differentiate(const Solver *m, Given given, const Point *v, Local *at, int with_bends) {
  lanes Z[NF], X[NF], sum[NF], K[NF], pull[NW], mu[NRATES][NPLANT];
  FOR(j, NF) Z[j] = ALL(IDENTITY[j]);
  if (with_bends) {
    pull_back(at, v->costate, pull, mu);
    memset(at->bends, 0, sizeof at->bends);
  }
  FOR(s, NRATES) {
    if (with_bends) add_bends(at->z[s], v->u, m->fixed, given.data, mu[s], Z, at->bends);
    rates_forward(at->J[s], Z, K);
    advance(s, NF, K, X, sum, Z);
  }
  find_slopes(GIVEN(given, v), v->e, v->costate, v->z, Z, at->slopes);
}

#else

INLINE void assess_block(const Solver *m, Given given, const Point *v, Local *at, lanes *cost) {
  assess(GIVEN(given, v), v->e, v->costate, v->z, cost, at->gap, at->c, at->residual);
}

INLINE void differentiate(const Solver *m, Given given, const Point *v, Local *at, int with_bends) {
  find_slopes(GIVEN(given, v), v->e, v->costate, v->z, at->slopes);
#if NBENDS
  if (with_bends) find_bends(GIVEN(given, v), v->e, v->costate, v->z, at->bends);
#endif
}
#endif
