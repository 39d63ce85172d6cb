/* Vectors of W doubles, one lane for each cell of a batch. */

#include <math.h>
#include <stddef.h>
#include <stdint.h>

enum { W = {{ W }} };
typedef double vec __attribute__((vector_size(8 * W)));
typedef double unaligned __attribute__((vector_size(8 * W), aligned(8)));
typedef double quad __attribute__((vector_size(32), aligned(8)));
typedef int64_t mask __attribute__((vector_size(8 * W))); /* what a comparison gives */

#define INLINE static inline __attribute__((always_inline))
#define UNROLL _Pragma("GCC unroll 16")
#define FOR(i, count) for (int i = 0; i < (count); i++)
#define FOR_LANES(lane) UNROLL FOR(lane, W)

INLINE vec splat(double x) { return (vec){ {{- (["x"] * W) | join(", ") -}} }; }
{% if W == 8 %}
INLINE vec choose(mask m, vec yes, vec no) {
  __asm__("vpternlogq $0xca, %2, %1, %0" : "+v"(m) : "v"(yes), "vm"(no));
  return (vec)m;
}
{% else %}
INLINE vec choose(mask m, vec yes, vec no) { return (vec)((m & (mask)yes) | (~m & (mask)no)); }
{% endif %}
INLINE vec magnitude(vec x) { return (vec)((mask)x & ~(mask)splat(-0.0)); }

/* A function of the C library, lane by lane. */
static inline vec each_1(double (*f)(double), vec x) {
  FOR(lane, W) x[lane] = f(x[lane]);
  return x;
}

static inline vec each_2(double (*f)(double, double), vec x, vec y) {
  FOR(lane, W) x[lane] = f(x[lane], y[lane]);
  return x;
}

/* The vector extensions lack these three. Intrinsics have them, but their header alone would take
   longer to compile than most kernels. If an operand is NaN, both versions return the second. */
#ifdef __AVX__
#define INSTRUCTION(text, ...) ({ vec result; __asm__(text : "=v"(result) : __VA_ARGS__); result; })
INLINE vec root(vec x) { return INSTRUCTION("vsqrtpd %1, %0", "v"(x)); }
INLINE vec larger(vec a, vec b) { return INSTRUCTION("vmaxpd %2, %1, %0", "v"(a), "v"(b)); }
INLINE vec smaller(vec a, vec b) { return INSTRUCTION("vminpd %2, %1, %0", "v"(a), "v"(b)); }
#else
INLINE vec root(vec x) { FOR_LANES(lane) x[lane] = __builtin_sqrt(x[lane]); return x; }
INLINE vec larger(vec a, vec b) { return choose(a > b, a, b); }
INLINE vec smaller(vec a, vec b) { return choose(a < b, a, b); }
#endif

/* For a user's physics: NaN if either operand is. A mask that is set reads as a NaN. */
INLINE vec larger_or_nan(vec a, vec b) { return (vec)((mask)larger(a, b) | (a != a)); }
INLINE vec smaller_or_nan(vec a, vec b) { return (vec)((mask)smaller(a, b) | (a != a)); }

/* x^(-1/3) by Newton's method, from a guess within 4% that a third of the exponent's bits gives. */
INLINE vec inverse_cube_root(vec x) {
  const mask tiny = x < 0x1p-900;
  const vec y = choose(tiny, x * 0x1p300, x);
  vec r = (vec)(0x553ef0ff00000000 - ((mask)y >> 32 & 0x7fffffff) * 0x55555555);
  UNROLL FOR(i, 4) r += (r * (1. / 3)) * (1 - (y * r) * (r * r));
  r = choose(x == INFINITY, splat(0), choose(tiny, r * 0x1p100, r));
  return choose(x > 0, r, choose(x == 0, splat(INFINITY), splat(NAN)));
}

#ifdef __clang__
#define SHUFFLE(a, b, ...) __builtin_shufflevector(a, b, __VA_ARGS__)
#else
#define SHUFFLE(a, b, ...) __builtin_shuffle(a, b, (mask){__VA_ARGS__})
#endif

INLINE double largest_lane(vec x) {
{% for step in [4, 2, 1] if step < W %}
  x = larger(x, SHUFFLE(x, x{% for lane in range(W) %}, {{ (lane + step) % W }}{% endfor %}));
{% endfor %}
  return x[0];
}

INLINE int any(mask m) { return largest_lane((vec)(m & (mask)splat(1))) > 0; }

/* Which of W bytes are not zero. */
INLINE mask nonzero(const uint8_t *bytes) {
  int64_t all = 0;
  __builtin_memcpy(&all, bytes, W);
  const mask byte = { {%- for lane in range(W) %}0x7fLL << {{ 8 * lane }}, {% endfor -%} };
  return (all & byte) != 0;
}

/* Transpose each block of four lanes of four vectors. */
INLINE void transpose(vec *v) {
{% if W == 8 %}
#define EVEN 0, 8, 2, 10, 4, 12, 6, 14
#define ODD 1, 9, 3, 11, 5, 13, 7, 15
#define LOW 0, 1, 8, 9, 4, 5, 12, 13
#define HIGH 2, 3, 10, 11, 6, 7, 14, 15
{% else %}
#define EVEN 0, 4, 2, 6
#define ODD 1, 5, 3, 7
#define LOW 0, 1, 4, 5
#define HIGH 2, 3, 6, 7
{% endif %}
  const vec a = SHUFFLE(v[0], v[1], EVEN), b = SHUFFLE(v[0], v[1], ODD);
  const vec c = SHUFFLE(v[2], v[3], EVEN), d = SHUFFLE(v[2], v[3], ODD);
  v[0] = SHUFFLE(a, c, LOW), v[1] = SHUFFLE(b, d, LOW);
  v[2] = SHUFFLE(a, c, HIGH), v[3] = SHUFFLE(b, d, HIGH);
}

/* largest_lane of several vectors; four at a time takes far fewer shuffles. */
INLINE void largest_lanes(const vec *x, int count, double *out) {
  UNROLL FOR(block, count / 4) {
    vec v[4] = {x[4 * block], x[4 * block + 1], x[4 * block + 2], x[4 * block + 3]};
    transpose(v);
    vec best = larger(larger(v[0], v[1]), larger(v[2], v[3]));
{% if W == 8 %}
    best = larger(best, SHUFFLE(best, best, 4, 5, 6, 7, 0, 1, 2, 3));
{% endif %}
    __builtin_memcpy(out + 4 * block, &best, sizeof(quad));
  }
  for (int i = count / 4 * 4; i < count; i++) out[i] = largest_lane(x[i]);
}

{% include "kernels/templates/transfer.c" %}
