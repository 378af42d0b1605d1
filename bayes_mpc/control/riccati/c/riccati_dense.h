/* The Riccati recursion for many states, on dense matrices whose rows are made of vectors. */
#define PANELS(count) (((count) + LANES - 1) / LANES)
#define X_PANELS PANELS(NX)
#define X_ROWS (X_PANELS * LANES)
#define W_PANELS PANELS(NW)

typedef lanes Row[PITCH / LANES]; /* as long as (x, u). What it holds past that is finite, and unused. */

typedef struct {
  Row F[X_ROWS], P[X_ROWS], p; /* the dynamics' Jacobian, and the cost to go from y */
  Row gain[NU], gap, gy, gw;
  double inverse[NU], feedforward[NU];
} Stage;

struct Factors { Stage stage[LANES]; };

INLINE Stage *stage_at(const Solver *m, int i) { return (Stage *)m->factors + i; }
INLINE double gain(const Solver *m, int i, int a, int j) { return AT(stage_at(m, i)->gain[a], j); }

/* sum = start + left' right, in a tile that is small enough to stay in registers. */
INLINE void multiply_tile(int i, int rows, int J, int panels, int depth, Row *left, Row *right,
                          Row *start, Row *sum) {
  lanes tile[4][3];
  BY_EIGHTS(r, rows) BY_EIGHTS(c, panels) tile[r][c] = start ? start[i + r][J + c] : ALL(0);
  FOR(k, depth) BY_EIGHTS(r, rows) BY_EIGHTS(c, panels)
    tile[r][c] += AT(left[k], i + r) * right[k][J + c];
  BY_EIGHTS(r, rows) BY_EIGHTS(c, panels) sum[i + r][J + c] = tile[r][c];
}

INLINE void multiply_rows(int i, int rows, int panels, int depth, Row *left, Row *right, Row *start,
                          Row *sum) {
  int J = 0;
  for (; panels - J >= 3 && panels - J != 4; J += 3)
    multiply_tile(i, rows, J, 3, depth, left, right, start, sum);
  for (; panels - J >= 2; J += 2) multiply_tile(i, rows, J, 2, depth, left, right, start, sum);
  if (J < panels) multiply_tile(i, rows, J, 1, depth, left, right, start, sum);
}

/* The same for whole matrices. Of a symmetric sum, only the tiles up to the diagonal are found. */
INLINE void multiply(int rows, int is_symmetric, int depth, Row *left, Row *right, Row *start,
                     Row *sum) {
  int rest = rows % 4, last_panels = is_symmetric ? PANELS(rows) : W_PANELS;
  for (int i = 0; i < rows - rest; i += 4)
    multiply_rows(i, 4, is_symmetric ? PANELS(i + 4) : W_PANELS, depth, left, right, start, sum);
  if (rest) multiply_rows(rows - rest, rest, last_panels, depth, left, right, start, sum);
}

INLINE void mirror(Row *P) {
  lanes tile[LANES];
  FOR(I, X_PANELS) {
    FOR(J, I) {
      transpose(&P[I * LANES][J], PITCH / LANES, tile);
      EVERY_LANE(P[J * LANES + lane][I] = tile[lane]);
    }
    transpose(&P[I * LANES][I], PITCH / LANES, tile);
    EVERY_LANE(P[I * LANES + lane][I] =
                   pick(stage_numbers(0) <= (double)lane, P[I * LANES + lane][I], tile[lane]));
  }
}

static int factor_stages(Solver *m) {
  Row PF[NX], H[PITCH], own[PITCH] = {{{0}}};
  FOR(i, NX) FOR(j, i + 1) AT(stage_at(m, m->steps - 1)->P[i], j) = m->end_hessian[i][j];
  BACKWARDS(stage, m->steps) {
    Stage *s = stage_at(m, stage);
    const double *newton = &STAGE(m->local, newton[0], stage);
    add_limit_terms(newton, (double *)s->P);
    if (m->damping) FOR(i, NX) AT(s->P[i], i) += m->damping * m->damping_unit[i];
    write_F(&STAGE(m->local, slopes[0], stage), (double *)s->F);
    write_stage_terms(newton, (double *)own);
    mirror(s->P);
    multiply(NX, 0, NX, s->P, s->F, NULL, PF);
    multiply(NW, 1, NX, s->F, PF, own, H);
    UNROLLED(b, NU) {
      int a = NW - 1 - b;
      if (!invert_pivot(m, a, AT(H[a], a), &s->inverse[a - NX])) return 0;
      BY_EIGHTS(J, PANELS(a))
        s->gain[a - NX][J] = only(stage_numbers(J) < (double)a, s->inverse[a - NX] * H[a][J]);
      for (int i = NX; i < a; i++)
        BY_EIGHTS(J, PANELS(a)) H[i][J] += AT(H[a], i) * s->gain[a - NX][J];
    }
    if (stage) multiply(NX, 1, NU, s->gain, H + NX, H, s[-1].P);
  }
  return 1;
}

/* sum += v' matrix, in the first few panels. Two running sums hide each other's delay. */
INLINE void add_rows(int panels, const double *v, Row *matrix, lanes *sum) {
  Row odd = {{0}};
  FOR(k, NX / 2) BY_EIGHTS(J, panels) {
    sum[J] += v[2 * k] * matrix[2 * k][J];
    odd[J] += v[2 * k + 1] * matrix[2 * k + 1][J];
  }
  BY_EIGHTS(J, panels) sum[J] += NX % 2 ? odd[J] + v[NX - 1] * matrix[NX - 1][J] : odd[J];
}

/* Turns `count` numbers of a block's stages into a row for each stage. */
INLINE void to_rows(const lanes *numbers, int count, lanes *first_row) {
  BY_EIGHTS(J, PANELS(count)) {
    lanes tile[LANES], rows[LANES];
    EVERY_LANE(tile[lane] = J * LANES + lane < count ? numbers[J * LANES + lane] : ALL(0));
    transpose(tile, 1, rows);
    EVERY_LANE(first_row[lane * sizeof(Stage) / sizeof(lanes) + J] = rows[lane]);
  }
}

static void sweep_back(Solver *m) {
  Row g = {{0}}, v;
  memcpy(g, m->end_gradient, sizeof m->end_gradient);
  BACKWARDS(b, m->blocks) {
    Stage *first = m->factors[b].stage;
    to_rows(m->local[b].gap, NX, first->gap);
    to_rows(m->local[b].gy, NX, first->gy);
    to_rows(m->local[b].gw, NW, first->gw);
    BACKWARDS(i, live_lanes(m, b)) {
      Stage *s = first + i;
      Row pushed = {{0}};
      add_rows(X_PANELS, (double *)s->gap, s->P, pushed);
      BY_EIGHTS(J, X_PANELS) v[J] = (s->p[J] = g[J] + s->gy[J]) + pushed[J];
      BY_EIGHTS(J, W_PANELS) g[J] = s->gw[J];
      add_rows(W_PANELS, (double *)v, s->F, g);
      BY_EIGHTS(c, NU) {
        int a = NW - 1 - c;
        double slope = g[a / LANES][a % LANES];
        s->feedforward[a - NX] = s->inverse[a - NX] * slope;
        BY_EIGHTS(J, PANELS(a)) g[J] += slope * s->gain[a - NX][J];
      }
    }
  }
}

INLINE lanes products(const lanes *a, const lanes *b, int panels) {
  lanes sum = a[0] * b[0];
  BY_EIGHTS(J, panels - 1) sum += a[J + 1] * b[J + 1];
  return sum;
}

static void sweep_forward(Solver *m) {
  Row dw = {{0}}, dy;
  FOR(i, m->steps) {
    Stage *s = stage_at(m, i);
    double du[NU];
    BY_EIGHTS(a, NU) {
      du[a] = s->feedforward[a] + total(products(s->gain[a], dw, X_PANELS));
      BY_EIGHTS(b, a) du[a] += AT(s->gain[a], NX + b) * du[b];
      STAGE(m->step, u[a], i) = du[a];
    }
    BY_EIGHTS(a, NU) {
      int J = (NX + a) / LANES;
      dw[J] += only(stage_numbers(J) == (double)(NX + a), ALL(du[a]));
    }
    BY_EIGHTS(I, X_PANELS) {
      lanes rows[LANES] = {{0}}, terms[LANES];
      Row *F = s->F + I * LANES;
      EVERY_LANE(if (I * LANES + lane < NX) rows[lane] = products(F[lane], dw, W_PANELS));
      transpose(rows, 1, terms);
      dy[I] = s->gap[I];
      EVERY_LANE(dy[I] += terms[lane]);
    }
    Row costate;
    BY_EIGHTS(J, W_PANELS) dw[J] = J < X_PANELS ? dy[J] : ALL(0);
    BY_EIGHTS(J, X_PANELS) costate[J] = s->p[J];
    add_rows(X_PANELS, (double *)dy, s->P, costate);
    UNROLLED(j, NX) STAGE(m->step, y[j], i) = AT(dy, j);
    UNROLLED(j, NX) STAGE(m->step, costate[j], i) = AT(costate, j);
  }
}
