/* Solves the linear-quadratic problem of one Newton step, in time linear in the horizon.
   Of a symmetric matrix, only the entries [i][j] with j <= i are kept. */
#define SMALLEST_PIVOT 1e-11

/* Turns the cost to go from a stage's y into that from its x. False if it has no minimum. */
INLINE int backward_stage(const Solver *m, Local *at, int lane, double P[NX][NX], double p[NX]) {
  const double *slopes = &AT(at->slopes[0], lane), *newton = &AT(at->newton[0], lane);
  double PF[NX][NW], H[NW][NW], g[NW], column[NX];
  add_limit_terms(newton, (double *)P, p);
  UNROLLED(i, NX) {
    AT(at->p[i], lane) = p[i];
    UNROLLED(j, i + 1) AT(at->P[TRIANGLE(i, j)], lane) = P[i][j];
    UNROLLED(j, NX) column[j] = j <= i ? P[i][j] : P[j][i];
    UNROLLED(j, NX) p[i] += column[j] * AT(at->gap[j], lane);
    times_F_transposed(slopes, column, PF[i]);
  }
  UNROLLED(i, NW) {
    UNROLLED(j, NX) column[j] = PF[j][i];
    times_F_transposed(slopes, column, H[i]);
  }
  times_F_transposed(slopes, p, g);
  add_stage_terms(newton, (double *)H, g);

  UNROLLED(a, NU) { /* eliminate the inputs one by one */
    double unit = m->damping_unit[a], pivot = H[a][a] + m->damping * unit;
    if (!(pivot > SMALLEST_PIVOT * unit)) return 0;
    double inverse = -1 / pivot;
    AT(at->gain[a][NW], lane) = inverse * g[a];
    UNROLLED(i, NW) if (i > a) {
      double gain = AT(at->gain[a][i], lane) = inverse * H[i][a];
      g[i] += gain * g[a];
      UNROLLED(j, i + 1) if (j > a) H[i][j] += gain * H[j][a];
    }
  }
  UNROLLED(i, NX) {
    p[i] = g[NU + i];
    UNROLLED(j, i + 1) P[i][j] = H[NU + i][NU + j];
  }
  return 1;
}

static int backward_sweep(Solver *m) {
  double P[NX][NX], p[NX];
  memcpy(P, m->end_hessian, sizeof P);
  memcpy(p, m->end_gradient, sizeof p);
  for (unsigned i = m->steps; i--;)
    if (!backward_stage(m, &m->local[i / LANES], i % LANES, P, p)) return 0;
  return 1;
}

static void forward_sweep(Solver *m) {
  double dw[NW] = {0}, dy[NX];
  FOR(j, NVARS) m->step[m->blocks - 1].entry[j] = ALL(0);
  for (unsigned i = 0; i < (unsigned)m->steps; i++) {
    Local *at = &m->local[i / LANES];
    int lane = i % LANES;
    UNROLLED(b, NU) {
      int a = NU - 1 - b;
      double du = AT(at->gain[a][NW], lane);
      UNROLLED(j, NW - 1 - a) du += AT(at->gain[a][NW - 1 - j], lane) * dw[NW - 1 - j];
      STAGE(m->step, u[a], i) = dw[a] = du;
    }
    times_F(&AT(at->slopes[0], lane), dw, dy);
    UNROLLED(j, NX) STAGE(m->step, y[j], i) = dw[NU + j] = dy[j] + AT(at->gap[j], lane);
  }
}
