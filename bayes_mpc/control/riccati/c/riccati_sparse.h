/* The Riccati recursion for few states: unrolled, on single numbers, and with the zeros of the
   dynamics' Jacobian F left out. Of a symmetric matrix, only [i][j] with j <= i count. */
#define TRIANGLE(i, j) ((j) <= (i) ? (i) * ((i) + 1) / 2 + (j) : (j) * ((j) + 1) / 2 + (i))

struct Factors {
  lanes P[NX * (NX + 1) / 2], p[NX]; /* the cost to go from y */
  lanes gain[NU][NW], inverse[NU], feedforward[NU];
};

INLINE double gain(const Solver *m, int i, int a, int j) { return STAGE(m->factors, gain[a][j], i); }

static int factor_stages(Solver *m) {
  double H[NW][PITCH], FP[NX][NW], column[NX], product[NW]; /* H starts and ends each stage as P */
  UNROLLED(i, NX) UNROLLED(j, i + 1) H[i][j] = m->end_hessian[i][j];
  BACKWARDS(stage, m->steps) {
    Factors *f = &m->factors[stage / LANES];
    const double *slopes = &STAGE(m->local, slopes[0], stage);
    const double *newton = &STAGE(m->local, newton[0], stage);
    int lane = stage % LANES;
    add_limit_terms(newton, H[0]);
    if (m->damping) UNROLLED(i, NX) H[i][i] += m->damping * m->damping_unit[i];
    UNROLLED(i, NX) {
      UNROLLED(j, i + 1) AT(f->P[TRIANGLE(i, j)], lane) = H[i][j];
      UNROLLED(j, NX) column[j] = j <= i ? H[i][j] : H[j][i];
      times_F_transposed(slopes, column, FP[i]);
    }
    UNROLLED(j, NW) {
      UNROLLED(i, NX) column[i] = FP[i][j];
      times_F_transposed(slopes, column, product);
      UNROLLED(i, NW) if (j <= i) H[i][j] = product[i];
    }
    add_stage_terms(newton, H[0]);
    UNROLLED(b, NU) {
      int a = NW - 1 - b;
      double inverse;
      if (!invert_pivot(m, a, H[a][a], &inverse)) return 0;
      AT(f->inverse[a - NX], lane) = inverse;
      UNROLLED(i, a) {
        double gain = AT(f->gain[a - NX][i], lane) = inverse * H[a][i];
        UNROLLED(j, i + 1) H[i][j] += gain * H[a][j];
      }
    }
  }
  return 1;
}

INLINE void times_P(const Factors *f, const lanes *v, lanes *out) {
  UNROLLED(i, NX) {
    lanes sum = {0};
    UNROLLED(j, NX) sum += f->P[TRIANGLE(i, j)] * v[j];
    out[i] = sum;
  }
}

static void sweep_back(Solver *m) {
  double g[NW], v[NX];
  lanes pushed[NX];
  UNROLLED(j, NX) g[j] = m->end_gradient[j];
  BACKWARDS(b, m->blocks) {
    Factors *f = &m->factors[b];
    const Local *at = &m->local[b];
    times_P(f, at->gap, pushed);
    BACKWARDS(lane, live_lanes(m, b)) {
      UNROLLED(j, NX) {
        g[j] += AT(at->gy[j], lane);
        v[j] = (AT(f->p[j], lane) = g[j]) + AT(pushed[j], lane);
      }
      times_F_transposed(&AT(at->slopes[0], lane), v, g);
      UNROLLED(j, NW) g[j] += AT(at->gw[j], lane);
      UNROLLED(c, NU) {
        int a = NU - 1 - c;
        AT(f->feedforward[a], lane) = AT(f->inverse[a], lane) * g[NX + a];
        UNROLLED(j, NX + a) g[j] += AT(f->gain[a][j], lane) * g[NX + a];
      }
    }
  }
}

static void sweep_forward(Solver *m) {
  double dw[NW] = {0}, dy[NX];
  FOR(b, m->blocks) {
    const Factors *f = &m->factors[b];
    const Local *at = &m->local[b];
    Point *d = &m->step[b];
    FOR(lane, live_lanes(m, b)) {
      UNROLLED(a, NU) {
        double du = AT(f->feedforward[a], lane);
        UNROLLED(j, NX + a) du += AT(f->gain[a][j], lane) * dw[j];
        AT(d->u[a], lane) = dw[NX + a] = du;
      }
      times_F(&AT(at->slopes[0], lane), dw, dy);
      UNROLLED(j, NX) AT(d->y[j], lane) = dw[j] = dy[j] + AT(at->gap[j], lane);
    }
  }
  FOR(b, m->blocks) {
    Point *d = &m->step[b];
    times_P(&m->factors[b], d->y, d->costate);
    UNROLLED(j, NX) d->costate[j] = only(live(m, b), d->costate[j] + m->factors[b].p[j]);
  }
}
