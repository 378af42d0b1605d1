/* All that a solver holds. Stage i is lane i % LANES of block i / LANES. */
#define NW (NU + NX)
#define NVARS (NU + NX + 1)
#define NENTRIES (NVARS + NX + 2 * NC)
#define STAGE(blocks, field, i) AT((blocks)[(unsigned)(i) / LANES].field, (unsigned)(i) % LANES)
#define TRIANGLE(i, j) ((j) <= (i) ? (i) * ((i) + 1) / 2 + (j) : (j) * ((j) + 1) / 2 + (i))

#if NW <= 16 && NC <= 32
#define UNROLLED(i, count) _Pragma("GCC unroll 32") FOR(i, count)
#else
#define UNROLLED FOR
#endif

typedef union { /* an iterate, or a step from one */
  struct {
    lanes u[NU], y[NX], e; /* the input, the state it leads to, and that state's slack */
    lanes costate[NX];
    lanes s[NC], z[NC]; /* c + s = 0, s z = 0, and neither is negative */
  };
  lanes entry[NENTRIES];
} Point;

typedef struct { /* the problem around the iterate */
  lanes gap[NX], c[NC], slopes[NSLOPES];
  lanes weight[NC], pull[NC], newton[NNEWTON];
  lanes P[NX * (NX + 1) / 2], p[NX]; /* the cost to go from y */
  lanes gain[NU][NW + 1];            /* each input's step, given those of the later entries of w */
} Local;

typedef struct { /* how good the iterate is */
  double cost;
  double infeasibility;   /* the sum of |gap| and |c + s| */
  double complementarity; /* the sum of |c z| */
  double unsettled_cost;  /* what gaps and the Lagrangian's gradient may still be worth */
  double worst_gap, worst_excess, worst_gradient, largest_costate;
  int rides_a_limit;
} Merit;

typedef struct { /* shared with the caller */
  int horizon, episode_length, max_iterations, iterations;
  double time_limit, cost;
  double *state, *theta, *inputs, *states;
} Exchange;

typedef struct {
  Exchange *io;
  int k, steps, blocks;
  int warm_k; /* the step that `best` can be shifted to, or 0 */
  int last_iteration, met_concavity;
  double deadline, damping, last_damping;
  lanes theta[NTHETA];
  double end_gradient[NX], end_hessian[NX][NX];
  Merit merit;
  Point *point, *trial, *step, *best;
  Local *local;
} Solver;

INLINE lanes stage_numbers(int block) { return EACH(lane) + (double)(block * LANES); }

/* The last block may have lanes past the window's end. Nothing in them counts. */
INLINE mask live(const Solver *m, int block) { return stage_numbers(block) < (double)m->steps; }

static void swap(Point **a, Point **b) {
  Point *first = *a;
  *a = *b;
  *b = first;
}

static double now(void) {
  struct timespec time;
  clock_gettime(CLOCK_MONOTONIC, &time);
  return time.tv_sec + 1e-9 * time.tv_nsec;
}
