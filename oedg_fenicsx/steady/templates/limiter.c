{% from "kernels/templates/macros.c" import pointwise, table %}
/* A scaling limiter in closed form, which Newton's method can differentiate. The fall of a
   constraint g at a point is 1 - g / g(mean). As g is concave, scaling the higher modes by theta
   leaves at most theta times that fall. */

enum {
  CONSTRAINTS = {{ num_constraints }},
  BOUNDS = {{ num_bounds }}, /* the first constraints; the others are the law's positive ones */
  CHECKS = {{ num_checks }},
};
enum onset { ABRUPT, GRADUAL };

{{ pointwise("constraints", constraints) }}
{{ table("at_checks", at_checks) }}
/* Constraint i of the state mean + share * away. */
INLINE vec constraint(const struct equation *e, ptrdiff_t batch, int i, const vec *mean, vec share,
                      const vec *away) {
  vec u[N], g[CONSTRAINTS + 1];
  UNROLL FOR(c, N) u[c] = mean[c] + share * away[c];
  constraints(e->inputs.parameter, fields_at(e, batch, FACETS), u, g);
  return g[i];
}

/* The factor on the higher modes of u that makes them admissible about this mean. */
INLINE vec scaling(const struct equation *e, ptrdiff_t batch, const vec *mean, const vec *u,
                   enum onset onset) {
  vec away[CHECKS * N], own_mean[N], theta = splat(1);
  cell_mean(e->mean_weights, batch, u, own_mean);
  FOR(c, N) at_checks(u + c, away + c);
  FOR(q, CHECKS) UNROLL FOR(c, N) away[q * N + c] -= own_mean[c];
  UNROLL FOR(i, CONSTRAINTS) {
    /* The gradual limiter sets in at the first of these falls, and none passes the second. */
    const double first = i < BOUNDS ? 0.9 : 0.5, most = i < BOUNDS ? 1 : 0.95;
    const vec room = larger(constraint(e, batch, i, mean, splat(0), mean), splat(0));
    const vec inverse = 1 / (room + TINY);
    vec deepest = splat(0), squares = splat(0);
    FOR(q, CHECKS) {
      const vec fall = (room - constraint(e, batch, i, mean, theta, away + q * N)) * inverse;
      const vec excess = larger(fall - first, splat(0));
      deepest = larger(fall, deepest), squares += excess * excess;
    }
    if (onset == ABRUPT) {
      theta /= larger(deepest * (1 / most), splat(1));
    } else if (any(squares > 0)) {
      const vec excess = smaller(root(squares), splat(1 / TINY));
      theta *= (first + excess / (1 + excess / (most - first))) / (first + excess);
    }
  }
  return theta;
}

/* The share of a change of the mean that leaves at least half of each positive quantity. */
INLINE vec safe_share(const struct equation *e, ptrdiff_t batch, const vec *mean,
                      const vec *change) {
  vec share = splat(1);
  for (int i = BOUNDS; i < CONSTRAINTS; i++) {
    const vec now = constraint(e, batch, i, mean, splat(0), mean);
    const vec loss = now - constraint(e, batch, i, mean, share, change);
    share *= choose(2 * loss > now, larger(now / (2 * loss), splat(0)), splat(1));
  }
  return share;
}
