/* Arithmetic on several stages at once, in the vector extensions of GCC and Clang. */
#include <math.h>
#include <stdint.h>

#define FOUR_LANES(first, value) \
  IN_LANE(first, value), IN_LANE(first + 1, value), IN_LANE(first + 2, value), IN_LANE(first + 3, value)
#if defined __AVX512DQ__
#define LANES 8
#define EACH(value) ((lanes){FOUR_LANES(0, value), FOUR_LANES(4, value)})
#define PRECEDING(before, these) SHUFFLE(before, these, 7, 8, 9, 10, 11, 12, 13, 14)
#define FOLLOWING(these, after) SHUFFLE(these, after, 1, 2, 3, 4, 5, 6, 7, 8)
#elif defined __AVX2__
#define LANES 4
#define EACH(value) ((lanes){FOUR_LANES(0, value)})
#define PRECEDING(before, these) SHUFFLE(before, these, 3, 4, 5, 6)
#define FOLLOWING(these, after) SHUFFLE(these, after, 1, 2, 3, 4)
#else
#define LANES 2
#define EACH(value) ((lanes){IN_LANE(0, value), IN_LANE(1, value)})
#define PRECEDING(before, these) SHUFFLE(before, these, 1, 2)
#define FOLLOWING(these, after) SHUFFLE(these, after, 1, 2)
#endif

typedef double lanes __attribute__((vector_size(8 * LANES)));
typedef int64_t mask __attribute__((vector_size(8 * LANES))); /* all ones where true */
typedef uint64_t bits __attribute__((vector_size(8 * LANES)));

#ifdef __clang__
#define ROUGH static __attribute__((noinline, optnone))
#define UNFUSED CALLED
#define NO_FUSING _Pragma("clang fp contract(off)")
#define SHUFFLE __builtin_shufflevector
#else
#define ROUGH static __attribute__((noinline, optimize("Og")))
#define UNFUSED CALLED __attribute__((optimize("fp-contract=off")))
#define NO_FUSING
#define SHUFFLE(a, b, ...) __builtin_shuffle(a, b, (mask){__VA_ARGS__})
#endif

#define INLINE static inline __attribute__((always_inline))
#define CALLED static __attribute__((noinline, unused))
#define FOR(i, count) for (int i = 0; i < (count); i++)
#define IN_LANE(number, value) ({ enum { lane = number }; (double)(value); })
#define EVERY_LANE(statement) _Pragma("GCC unroll 8") FOR(lane, LANES) statement
#define AT(vector, lane) (((double *)&(vector))[lane])
#define ALL(value) ((double)(value) - (lanes){0})

INLINE lanes pick(mask test, lanes yes, lanes no) {
  return (lanes)((test & (mask)yes) | (~test & (mask)no));
}
INLINE lanes only(mask test, lanes value) { return (lanes)(test & (mask)value); }
INLINE lanes magnitude(lanes a) { return (lanes)((mask)a & INT64_MAX); }
#if LANES == 8 && !defined __clang__ /* the same, in one instruction */
INLINE lanes larger(lanes a, lanes b) { return __builtin_ia32_maxpd512_mask(a, b, a, -1, 4); }
#elif LANES == 4
INLINE lanes larger(lanes a, lanes b) { return __builtin_ia32_maxpd256(a, b); }
#else
INLINE lanes larger(lanes a, lanes b) { return pick(a > b, a, b); }
#endif
INLINE lanes smaller(lanes a, lanes b) { return pick(a < b, a, b); }

/* Of the square tile whose rows are `stride` apart. */
INLINE void transpose(const lanes *rows, int stride, lanes *out) {
#if LANES == 8
  EVERY_LANE(out[lane] = rows[lane * stride]);
  _Pragma("GCC unroll 3") FOR(round, 3) { /* three perfect shuffles */
    lanes before[LANES];
    EVERY_LANE(before[lane] = out[lane]);
    _Pragma("GCC unroll 4") FOR(i, 4) {
      out[2 * i] = SHUFFLE(before[i], before[i + 4], 0, 8, 1, 9, 2, 10, 3, 11);
      out[2 * i + 1] = SHUFFLE(before[i], before[i + 4], 4, 12, 5, 13, 6, 14, 7, 15);
    }
  }
#elif LANES == 4
  lanes a = rows[0], b = rows[stride], c = rows[2 * stride], d = rows[3 * stride];
  lanes ab0 = SHUFFLE(a, b, 0, 4, 2, 6), ab1 = SHUFFLE(a, b, 1, 5, 3, 7);
  lanes cd0 = SHUFFLE(c, d, 0, 4, 2, 6), cd1 = SHUFFLE(c, d, 1, 5, 3, 7);
  out[0] = SHUFFLE(ab0, cd0, 0, 1, 4, 5), out[1] = SHUFFLE(ab1, cd1, 0, 1, 4, 5);
  out[2] = SHUFFLE(ab0, cd0, 2, 3, 6, 7), out[3] = SHUFFLE(ab1, cd1, 2, 3, 6, 7);
#else
  lanes a = rows[0], b = rows[stride];
  out[0] = SHUFFLE(a, b, 0, 2), out[1] = SHUFFLE(a, b, 1, 3);
#endif
}

INLINE double total(lanes a) {
#if LANES == 8
  a += SHUFFLE(a, a, 4, 5, 6, 7, 0, 1, 2, 3);
#endif
  return LANES >= 4 ? (a[0] + a[2 % LANES]) + (a[1] + a[3 % LANES]) : a[0] + a[1];
}

INLINE int any(mask test) {
  int64_t some = 0;
  EVERY_LANE(some |= test[lane]);
  return some != 0;
}

INLINE double largest(lanes a) {
  double most = a[0];
  FOR(lane, LANES) most = a[lane] > most ? a[lane] : most;
  return most;
}

typedef struct { lanes sine, cosine; } Turn;

/* To 2e-16 for |x| < 1e6. The series are summed in pairs, so that few operations wait in line. */
INLINE Turn turn(lanes x) {
  const double rounder = 0x1.8p52; /* adding it leaves the nearest integer in the lowest bits */
  lanes rounded = x * M_2_PI + rounder, n = rounded - rounder;
  lanes r = x - n * 0x1.921fb544p0 - n * 0x1.0b4611a626331p-34, q = r * r, q2 = q * q, q4 = q2 * q2;
  lanes s = (1. / 362880 * q - 1. / 5040) * q2 + (1. / 120 * q - 1. / 6);
  lanes c = (1. / 40320 * q - 1. / 720) * q2 + (1. / 24 * q - 1. / 2);
  s += q4 * ((1. / 6227020800 * q - 1. / 39916800) - 1. / 1307674368000 * q2);
  c += q4 * ((1. / 479001600 * q - 1. / 3628800) +
             (1. / 20922789888000 * q - 1. / 87178291200) * q2);
  s = r + r * q * s, c = 1 + q * c;
  bits quadrant = (bits)rounded, swapped = -(quadrant & 1) & ((bits)s ^ (bits)c);
  return (Turn){(lanes)((bits)s ^ swapped ^ (quadrant >> 1 << 63)),
                (lanes)((bits)c ^ swapped ^ ((quadrant + 1) >> 1 << 63))};
}

/* The same for long kernels, which would take too long to compile with a copy at each use. */
static __attribute__((noinline, const, unused)) Turn called_turn(lanes x) { return turn(x); }

/* exp(x), to 3e-16 of its value for |x| < 708, and 0 or infinite beyond. */
static __attribute__((noinline, const, unused)) lanes exponential(lanes x) {
  const double rounder = 0x1.8p52;
  lanes rounded = x * M_LOG2E + rounder, n = rounded - rounder;
  lanes r = x - n * 0x1.62e42feep-1 - n * 0x1.a39ef35793c76p-33, q = r * r;
  lanes odd = 1. / 5040 + q * (1. / 362880 + q * (1. / 39916800 + q * (1. / 6227020800)));
  lanes even = 1. / 720 + q * (1. / 40320 + q * (1. / 3628800 + q * (1. / 479001600)));
  lanes rest = r * (1. / 6 + q * (1. / 120 + q * odd)) + (1. / 2 + q * (1. / 24 + q * even));
  lanes value = (1 + (r + q * rest)) * (lanes)((((mask)rounded + 1023) & 2047) << 52);
  return pick(magnitude(x) > 708, only(x > 0, ALL(INFINITY)), value);
}
