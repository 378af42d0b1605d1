/* Linear least squares whose rows each span two neighbouring knots of a path, some of them one-sided. */

enum { X, Y, PHI, HITCH, CURVATURE, LENGTH, KNOT, SPAN = 2 * KNOT };

/* It costs weight * (value + slopes . change)^2, where `change` begins at this knot. */
typedef struct { int knot; double weight, value, slopes[SPAN]; } Row;

typedef struct {
  int size, waiting_count, waiting_room;
  double (*normal)[SPAN], (*factor)[SPAN]; /* entry (i, i + k) of a symmetric matrix is at [i][k] */
  double *gradient, *change;
  Row *waiting; /* one-sided rows that cost nothing so far */
} Band;

static int start_band(Band *b, int knots) {
  size_t n = KNOT * (knots + 2); /* with room for rows that reach past the end */
  *b = (Band){KNOT * knots, 0, 0, malloc(n * sizeof *b->normal), malloc(n * sizeof *b->factor),
              malloc(n * sizeof(double)), calloc(n, sizeof(double))};
  return b->normal && b->factor && b->gradient && b->change;
}

static void end_band(Band *b) { free(b->normal), free(b->factor), free(b->gradient), free(b->change), free(b->waiting); }

static void clear_band(Band *b) {
  memset(b->normal, 0, (b->size + SPAN) * sizeof *b->normal);
  memset(b->gradient, 0, (b->size + SPAN) * sizeof(double));
  b->waiting_count = 0;
}

static inline void add_single(Band *b, int knot, int which, double weight, double value) {
  b->normal[KNOT * knot + which][0] += weight;
  b->gradient[KNOT * knot + which] += weight * value;
}

static void add_row(Band *b, const Row *row) {
  for (int i = 0, at = KNOT * row->knot; i < SPAN; i++, at++) {
    double scaled = row->weight * row->slopes[i];
    if (scaled == 0) continue;
    b->gradient[at] += scaled * row->value;
    for (int k = i; k < SPAN; k++) b->normal[at][k - i] += scaled * row->slopes[k];
  }
}

/* It costs only below 0. */
static void add_one_sided(Band *b, const Row *row) {
  if (row->value < 0) { add_row(b, row); return; }
  if (b->waiting_count == b->waiting_room) {
    Row *more = realloc(b->waiting, (2 * (size_t)b->waiting_room + 256) * sizeof(Row));
    if (!more) return; /* the path is checked afterwards */
    b->waiting = more, b->waiting_room = 2 * b->waiting_room + 256;
  }
  b->waiting[b->waiting_count++] = *row;
}

/* By the banded L D L^T factorisation. 0 if the matrix is not positive definite. */
static int solve_normal(Band *b) {
  double (*f)[SPAN] = b->factor, *x = b->change;
  memcpy(f, b->normal, (b->size + SPAN) * sizeof *f);
  for (int i = 0; i < b->size + SPAN; i++) x[i] = -b->gradient[i];
  for (int i = 0; i < b->size; i++) {
    if (!(f[i][0] > 0)) return 0;
    for (int k = 1, reach = SPAN - i % KNOT; k < reach; k++) {
      double ratio = f[i][k] / f[i][0];
      for (int j = k; j < reach; j++) f[i + k][j - k] -= ratio * f[i][j];
      x[i + k] -= ratio * x[i];
    }
  }
  memset(x + b->size, 0, SPAN * sizeof(double));
  for (int i = b->size; i--;) {
    for (int k = 1; k < SPAN; k++) x[i] -= f[i][k] * x[i + k];
    x[i] /= f[i][0];
  }
  return 1;
}

/* An active-set method that only adds rows; the next linearisation lets go of those not needed. */
static int solve_band(Band *b) {
  for (int pass = 0, added = 1; added && pass < 6; pass++) {
    if (!solve_normal(b)) return 0;
    added = 0;
    for (int n = b->waiting_count; n--;) {
      Row *row = &b->waiting[n];
      double value = row->value;
      for (int i = 0; i < SPAN; i++) value += row->slopes[i] * b->change[KNOT * row->knot + i];
      if (value < 0) add_row(b, row), *row = b->waiting[--b->waiting_count], added = 1;
    }
  }
  return 1;
}
