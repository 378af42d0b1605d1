/* Solves the linear-quadratic problem of one Newton step, in time linear in the horizon.
   Here the entries are in the order (x, u). Of a symmetric matrix, only [i][j] with j <= i count. */
#define SMALLEST_PIVOT 1e-11

#if IS_WIDE /* a matrix is worked on in panels of WIDTH columns, and so in square tiles */
typedef lanes panel;
#define WIDTH LANES
#else
typedef double panel;
#define WIDTH 1
#endif
#define PANELS(count) (((count) + WIDTH - 1) / WIDTH)

typedef union {
  double at[PITCH][PITCH];
  panel row[PITCH][PITCH / WIDTH];
} Matrix;

/* The tile of `a` in rows I and columns J, transposed. */
INLINE void transposed(const Matrix *a, int I, int J, panel *out) {
#if IS_WIDE
  transpose(&a->row[I * WIDTH][J], PITCH / WIDTH, out);
#else
  *out = a->row[I][J];
#endif
}

/* The panel J of a symmetric P, in full. */
INLINE void symmetric_panel(const Matrix *P, int J, panel *out) {
  UNROLLED(I, J + 1) transposed(P, J, I, out + I * WIDTH);
#if IS_WIDE
  FOR(i, WIDTH) {
    panel *both = &out[J * WIDTH + i];
    *both = pick(stage_numbers(0) <= (double)i, P->row[J * WIDTH + i][J], *both);
  }
#endif
  UNROLLED(i, NX) if (i >= (J + 1) * WIDTH) out[i] = P->row[i][J];
}

/* Turns the cost to go from a stage's y into that from its x. False if it has no minimum. */
INLINE int backward_stage(Solver *m, Local *at, int lane, Matrix *H, double *g, Matrix *FP) {
  const double *slopes = &AT(at->slopes[0], lane), *newton = &AT(at->newton[0], lane);
  panel column[PITCH], product[NW], pushed[PANELS(NX)];
  add_limit_terms(newton, H->at[0], g);
  if (m->damping) UNROLLED(i, NX) H->at[i][i] += m->damping * m->damping_unit[i];
  UNROLLED(i, NX) {
    AT(at->p[i], lane) = g[i];
    UNROLLED(j, i + 1) AT(at->P[TRIANGLE(i, j)], lane) = H->at[i][j];
  }
  UNROLLED(J, PANELS(NX)) {
    symmetric_panel(H, J, column);
    pushed[J] = column[0] * AT(at->gap[0], lane);
    UNROLLED(i, NX - 1) pushed[J] += column[i + 1] * AT(at->gap[i + 1], lane);
    times_F_transposed(slopes, column, product);
    UNROLLED(i, NW) FP->row[i][J] = product[i];
  }
  UNROLLED(J, PANELS(NW)) {
    UNROLLED(I, PANELS(NX)) transposed(FP, J, I, column + I * WIDTH);
    times_F_transposed(slopes, column, product);
    UNROLLED(i, NW) H->row[i][J] = product[i];
  }
  UNROLLED(i, NX) column[i] = g[i] + ((double *)pushed)[i] - (panel){0};
  times_F_transposed(slopes, column, product);
  UNROLLED(i, NW) g[i] = AT(product[i], 0);
  add_stage_terms(newton, H->at[0], g);

  UNROLLED(b, NU) { /* eliminate the inputs one by one, from the last */
    int a = NW - 1 - b;
    double unit = m->damping_unit[a], pivot = H->at[a][a] + m->damping * unit;
    if (!(pivot > SMALLEST_PIVOT * unit)) {
      m->is_concave |= pivot < -1e-6 * unit; /* and not just flat */
      return 0;
    }
    double inverse = -1 / pivot;
    AT(at->gain[a - NX][NW], lane) = inverse * g[a];
    UNROLLED(i, a) {
      double gain = AT(at->gain[a - NX][i], lane) = inverse * H->at[a][i];
      g[i] += gain * g[a];
      int panels = i / WIDTH + 1;
      UNROLLED(J, panels) H->row[i][J] += gain * H->row[a][J];
    }
  }
  return 1;
}

static int backward_sweep(Solver *m) {
  Matrix H, FP; /* H starts and ends each stage as the cost to go, P */
  double g[NW];
  if (IS_WIDE) H = FP = (Matrix){0};
  UNROLLED(i, NX) {
    g[i] = m->end_gradient[i];
    UNROLLED(j, i + 1) H.at[i][j] = m->end_hessian[i][j];
  }
  for (unsigned i = m->steps; i--;)
    if (!backward_stage(m, &m->local[i / LANES], i % LANES, &H, g, &FP)) return 0;
  return 1;
}

static void forward_sweep(Solver *m) {
  double dw[NW] = {0}, dy[NX];
  FOR(j, NVARS) m->step[m->blocks - 1].entry[j] = ALL(0);
  for (unsigned i = 0; i < (unsigned)m->steps; i++) {
    Local *at = &m->local[i / LANES];
    int lane = i % LANES;
    UNROLLED(a, NU) {
      double du = AT(at->gain[a][NW], lane);
      UNROLLED(j, NX + a) du += AT(at->gain[a][j], lane) * dw[j];
      STAGE(m->step, u[a], i) = dw[NX + a] = du;
    }
    times_F(&AT(at->slopes[0], lane), dw, dy);
    UNROLLED(j, NX) STAGE(m->step, y[j], i) = dw[j] = dy[j] + AT(at->gap[j], lane);
  }
}
