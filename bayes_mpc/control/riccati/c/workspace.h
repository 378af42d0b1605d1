/* All that a solver holds. Stage i is lane i % LANES of block i / LANES. */
#define NW (NU + NX)
#define NVARS (NU + NX + NE)
#define NENTRIES (NVARS + NX + 2 * NC)
#define STAGE(blocks, field, i) AT((blocks)[(unsigned)(i) / LANES].field, (unsigned)(i) % LANES)

/* Not `for (; i--;)`: GCC would unroll that too, if its body ends in an unrolled loop. */
#define BACKWARDS(i, count) for (int i = (count) - 1; i >= 0; i--)
#define BY_EIGHTS(i, count) \
  _Pragma("GCC unroll 8") for (int i = 0, end_##i = (count); i < end_##i; i++)
#if NW <= 32 && NC <= 32
#define UNROLLED(i, count) _Pragma("GCC unroll 32") FOR(i, count)
#else
#define UNROLLED FOR
#endif

typedef union { /* an iterate, or a step from one */
  struct {
    lanes u[NU], y[NX], e[NE]; /* the input, the state it leads to, and the slacks */
    lanes costate[NX];
    lanes s[NC], z[NC]; /* c + s = 0, s z = 0, and neither is negative */
  };
  lanes entry[NENTRIES];
} Point;

#if NRATES
typedef struct { /* one step of the integrator, and the gradient of costate' (its end) */
  lanes is_set, u[NU], costate[NPLANT], signals[NDRIVERS]; /* what it was found for, besides z[0] */
  lanes z[NRATES + 1][NPLANT], J[NRATES][NJ]; /* where each slope was taken, and its Jacobian */
  lanes mu[NRATES][NPLANT], pull[NW];         /* the gradient in each slope, and in w */
} Flow;
#endif

typedef struct { /* the problem around the iterate */
  lanes gap[NX], c[NC], residual[NW + NX + NE]; /* the Lagrangian's gradient in (x, u, y, e) */
  lanes push[NC], gw[NW], gy[NX], e_shift[NE];
  lanes slopes[NSLOPES], bends[NBENDS], weight[NC], newton[NNEWTON]; /* as in the factors */
#if NRATES
  Flow flow;
#endif
  lanes first_gap[NX]; /* where a line search began */
  lanes earlier[NVARS + NX]; /* the entries of the plan before the last */
} Local;

typedef struct Factors Factors; /* of a block's Riccati recursion */

typedef struct { /* how good the iterate is: each figure is a cost, or is relative to `Units` */
  double cost;
  double infeasibility;   /* the sum of |gap| and |c + s| */
  double complementarity; /* the sum of |c z| */
  double unsettled_cost;  /* what gaps and the Lagrangian's gradient may still be worth */
  double worst_gap, worst_excess, worst_gradient, largest_costate;
  int rides_a_limit;
} Merit;

typedef struct { /* typical sizes: every constant of the methods is in these units */
  double cost, u[NU], y[NX], e[NE], c[NC];
  double price[NE]; /* of each slack */
} Units;

enum { GO_ON, GIVE_UP, INPUTS_GUESSED, STATES_GUESSED }; /* what `ask` answers */

typedef struct { /* shared with the caller */
  int horizon, episode_length, max_iterations, iterations, has_guess, data_stride;
  int is_late; /* time ran out before there was an optimum */
  double time_limit, cost;
  const Units *units;
  double *state;
  const double *fixed, *data; /* a row of `data` holds one quantity at every step */
  double *inputs, *states;
  int (*ask)(int k); /* for a guess at step k, in `inputs` and `states`; if k < 0, whether to go on */
} Exchange;

typedef struct { /* what is known of a plan that is not optimal yet */
  double shortfall, cost, worst_gap;
} Draft;

typedef struct Solver {
  Exchange *io;
  struct Solver *scout; /* which looks for lower minima, a little in each step */
  int k, steps, blocks;
  int warm_k; /* the step that `best` can be shifted to, or 0 */
  int has_receded; /* whether `earlier` is of a window as long as that of `best` */
  int has_switched; /* whether the last solve changed which inequalities are active */
  int has_rivals;  /* whether cold starts have ended in different minima, in this episode */
  int has_opening, opening_has_rivals; /* a plan for step 0 that was made ahead of time */
  int last_iteration, gave_up;
  int owes_a_step, pieces_left, is_paused; /* see `must_pause` */
  int searches, age; /* a scout's starts so far, and the steps since the last */
  int has_old_factors; /* from an earlier solve */
  int is_concave, met_concavity; /* in the last step, and in any since the first cold start */
  double began, deadline, last_look, next_question, damping, last_damping;
  double cost, mu; /* of `best`; mu is 0 unless the safe method is to go on from there */
  double first_cost, least_cost; /* of an episode's first plan; the least since the last guess */
  double last_state[NPLANT];
  lanes fixed[NFIXED];
  Units unit;
  double per_y[NX], per_c[NC], z_unit[NC], give[NC], damping_unit[NW]; /* derived from `unit` */
  double end_data[NDATA + 1], end_gradient[NX], end_hessian[NX][NX];
  Merit merit;
  double to_beat; /* a scout gives up once it is plain that it will end no lower */
  Draft draft; /* of `spare`, the quick method's nearest miss */
  Point *point, *trial, *step, *best, *spare, *opening;
  Local *local;
  Factors *factors;
} Solver;

INLINE int most_blocks(const Exchange *io) { return (io->horizon - 1 + LANES - 1) / LANES; }

INLINE int window_steps(const Exchange *io, int k) {
  return (io->episode_length - k < io->horizon ? io->episode_length - k : io->horizon) - 1;
}

INLINE lanes stage_numbers(int block) { return EACH(lane) + (double)(block * LANES); }

/* The last block may have lanes past the window's end. Nothing in them counts. */
INLINE mask live(const Solver *m, int block) { return stage_numbers(block) < (double)m->steps; }

INLINE int live_lanes(const Solver *m, int block) {
  return block + 1 < m->blocks ? LANES : m->steps - block * LANES;
}

typedef struct { /* what the kernels take for one block, besides its own variables */
  lanes k, last, data[NDATA], later[NDATA], x[NX];
} Given;

#define GIVEN(given, v) &given.k, &given.last, m->fixed, given.data, given.later, given.x, v->u, v->y

INLINE Given given_at(const Solver *m, const Point *point, int b) {
  Given given;
  const Point *v = &point[b];
  given.k = stage_numbers(b) + (double)m->k;
  given.last = only(stage_numbers(b) == m->steps - 1.0, ALL(1));
  UNROLLED(j, NDATA) {
    const double *first = m->io->data + j * m->io->data_stride + m->k + b * LANES;
    given.data[j] = EACH(first[lane]);
    given.later[j] = EACH(first[lane + 1]);
  }
  UNROLLED(j, NX) given.x[j] = PRECEDING(b ? v[-1].y[j] : ALL(m->io->state[j]), v->y[j]);
  return given;
}

INLINE void data_at(const Solver *m, int k, double *data) {
  FOR(j, NDATA) data[j] = m->io->data[j * m->io->data_stride + k];
}

INLINE double clipped(double value, double low, double high) {
  value = value > low ? value : low; /* fmax and fmin would be calls */
  return value < high ? value : high;
}

INLINE void copy(const Solver *m, Point *to, const Point *from) {
  memcpy(to, from, m->blocks * sizeof(Point));
}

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
