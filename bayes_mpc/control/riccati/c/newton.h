/* Newton's step on the optimality conditions, with s z = mu in place of s z = 0.

   A Riccati recursion solves its linear-quadratic problem, in time linear in the horizon and with
   w in the order (x, u). `factor_stages` does the costly part, which depends only on derivatives.
   The two sweeps then turn any residuals into a step, so older factors give a cheap, rough one. */
#define QUESTION_PERIOD 0.1 /* s */
#define SMALLEST_PIVOT 1e-11

typedef enum { KEEP_FACTORS, NEW_SLOPES, NEW_BENDS } Renewal; /* each includes those before it */

/* Inputs are eliminated one by one, from the last. False if the model has no minimum in this. */
INLINE int invert_pivot(Solver *m, int a, double curvature, double *inverse) {
  double unit = m->damping_unit[a], pivot = curvature + m->damping * unit;
  *inverse = -1 / pivot;
  if (pivot > SMALLEST_PIVOT * unit) return 1;
  m->is_concave |= pivot < -1e-6 * unit; /* and not just flat */
  return 0;
}

#if IS_DENSE
#include "riccati_dense.h"
#else
#include "riccati_sparse.h"
#endif

/* Damps the step until the quadratic model has a minimum. */
static int factorize(Solver *m, Renewal renewal) {
  FOR(b, m->blocks) {
    const Point *v = &m->point[b];
    Local *at = &m->local[b];
    differentiate(m, given_at(m, m->point, b), v, at, renewal == NEW_BENDS);
    UNROLLED(j, NC) at->weight[j] = v->z[j] / (v->s[j] + m->give[j] * v->z[j]);
    condense(at->slopes, at->bends, at->weight, at->newton);
  }
  m->damping = m->is_concave = m->has_old_factors = 0;
  while (!factor_stages(m)) {
    m->met_concavity = 1;
    m->damping = m->damping ? 5 * m->damping : fmax(m->last_damping / 3, 1e-9);
    if (m->damping > 1e20) return 0;
  }
  if (m->damping) m->last_damping = m->damping;
  return 1;
}

/* Eliminates z, whose step is push + weight * (change in c), and then e. */
static void eliminate_inequalities(Solver *m, double mu) {
  FOR(b, m->blocks) {
    const Point *v = &m->point[b];
    Local *at = &m->local[b];
    UNROLLED(j, NC) {
      lanes weighted = at->weight[j] * at->c[j];
      at->push[j] = mu ? weighted + mu / (v->s[j] + m->give[j] * v->z[j]) : weighted;
    }
    condense_gradient(at->slopes, at->newton, at->residual, at->push, at->gw, at->gy, at->e_shift);
  }
}

/* Completes the step from its u and y, and returns the slope of the cost along it. */
static double recover_eliminated(Solver *m) {
  lanes slope = {0};
  FOR(b, m->blocks) {
    const Point *v = &m->point[b];
    const Local *at = &m->local[b];
    Point *d = &m->step[b];
    mask counts = live(m, b);
    lanes dw[NW], dc[NC], dcost, de[NE];
    UNROLLED(j, NX) dw[j] = PRECEDING(b ? d[-1].y[j] : ALL(0), d->y[j]);
    UNROLLED(j, NU) dw[NX + j] = d->u[j];
    expand(at->slopes, at->newton, at->e_shift, dw, d->y, de, dc, &dcost);
    UNROLLED(j, NE) d->e[j] = only(counts, de[j]);
    slope += only(counts, dcost);
    UNROLLED(j, NC) {
      lanes dz = at->push[j] + at->weight[j] * dc[j];
      d->z[j] = only(counts, dz);
      d->s[j] = only(counts, m->give[j] * dz - at->c[j] - dc[j] - v->s[j]);
    }
  }
  double sum = total(slope);
  FOR(j, NX) sum += m->end_gradient[j] * STAGE(m->step, y[j], m->steps - 1);
  return sum;
}

/* Lets the method that follows take this many steps, if the solve has as many left. */
static void allow_iterations(Solver *m, int count) {
  int left = m->io->max_iterations - m->io->iterations;
  m->last_iteration = m->io->iterations + (count < left ? count : left);
  m->last_damping = 0.03;
}

/* Asked before each piece of work: a Newton step, or a trial of its length. The next piece is
   expected to last as long as the last. However late it is, a solve takes one step. */
static int must_pause(Solver *m) {
  double time = now(), end = 2 * time - m->last_look;
  m->last_look = time;
  if (time > m->next_question && !m->gave_up) {
    m->gave_up = m->io->ask(-1) == GIVE_UP;
    m->next_question = time + QUESTION_PERIOD;
  }
  int is_late = m->pieces_left-- <= 0 || end > m->deadline;
  return m->is_paused |= m->gave_up || (is_late && !m->owes_a_step);
}

/* False if there is no step, or no iteration or time left for one. */
static int newton_step(Solver *m, double mu, Renewal renewal, double *slope) {
  if (m->io->iterations >= m->last_iteration || must_pause(m)) return 0;
  m->io->iterations++;
  if (renewal != KEEP_FACTORS && !factorize(m, renewal)) return 0;
  eliminate_inequalities(m, mu);
  FOR(j, NVARS + NX) m->step[m->blocks - 1].entry[j] = ALL(0);
  sweep_back(m);
  sweep_forward(m);
  *slope = recover_eliminated(m);
  return isfinite(*slope);
}
