{% from "kernels/templates/macros.c" import pointwise, table %}
{% include "filters/templates/admissible.c" %}

{% if at_check_points %}
/* The limiter of Zhang and Shu: scale a cell's polynomial towards its mean until it is admissible
   at every check point, with each constraint above a small floor.

   Waves are limited near vacuum; elsewhere a positive pressure bounds the velocity. But if the
   positive quantities are linear, as in an isothermal gas, nothing does. Then they are limited at
   all points, unless the law has no sound, and so no range of speeds to stay within. */

enum {
  CHECK_POINTS = {{ num_check_points }},
  LIMITS_WAVES = {{ limits_waves | int }},
  LINEAR = {{ linear | int }},
};
static const double NEAR_VACUUM = {{ near_vacuum | c }};

/* What the points of a cell are measured against. */
struct thresholds {
  vec at_mean[CONSTRAINTS], size[CONSTRAINTS], floor[CONSTRAINTS];
  vec enough[CONSTRAINTS]; /* above this, there is nothing more to check */
  vec unit[CONSTRAINTS];   /* one over the mean's height above the floor */
  vec waves[FACETS][2];    /* of the mean */
  mask everywhere;         /* whether the waves are limited at all points */
  vec flatness;            /* see struct cells */
};

{{ table("at_check_points", at_check_points) }}
{{ pointwise("wave_margin_along", wave_margin) }}
INLINE vec negative_if_nan(vec x) { return choose(x == x, x, splat(-1)); }

/* 1 for a state whose waves are the mean's, and negative if they are too far from those. */
INLINE vec wave_margin(const struct filter *filter, int batch, const struct thresholds *s,
                       const vec *state) {
  const struct limiter *l = &filter->limiter;
  vec scaled[N], along, least = splat(1);
  UNROLL FOR(c, N) scaled[c] = s->flatness * state[c]; /* so that a state at rest passes */
  UNROLL FOR(f, FACETS) {
    wave_margin_along(l->inputs.parameter, l->inputs.field + batch * CONSTRAINT_FIELDS, scaled,
                      l->normals + ((ptrdiff_t)batch * FACETS + f) * DIM, s->waves[f], &along);
    least = smaller(least, negative_if_nan(along));
  }
  return least;
}

/* The box around a cell's values lies in the hull of the 2 N states centre +- N radius[c] e_c.
   A concave function that is large enough at those is so in the whole cell. The waves' margin is
   only nearly concave, so that must have room to spare. */
INLINE int surely_admissible(const struct filter *filter, int batch, const vec *u,
                             const struct thresholds *s) {
  vec centre[N], radius[N], corner[N], value[CONSTRAINTS];
  mask valid = ~(mask){0};
  enclose(u, centre, radius);
  UNROLL FOR(c, N) UNROLL for (int sign = -1; sign <= 1; sign += 2) {
    UNROLL FOR(i, N) corner[i] = i == c ? centre[i] + (double)(sign * N) * radius[i] : centre[i];
    constraints_at(filter, batch, corner, value);
    UNROLL FOR(i, CONSTRAINTS) valid &= value[i] >= s->enough[i];
    if (LINEAR) valid &= wave_margin(filter, batch, s, corner) >= 0.5;
  }
  return !any(~valid);
}

/* The largest factor that keeps the bounds, which are linear. */
INLINE vec scale_to_bounds(const struct filter *filter, int batch, const struct thresholds *s,
                           const vec *point) {
  vec lowest[CONSTRAINTS], value[CONSTRAINTS], theta = splat(1);
  FOR(i, BOUNDS) lowest[i] = s->at_mean[i];
  FOR(q, CHECK_POINTS) {
    constraints_at(filter, batch, point + q * N, value);
    UNROLL FOR(i, BOUNDS) lowest[i] = smaller(lowest[i], value[i]);
  }
  FOR(i, BOUNDS) {
    /* A bound may be touched; but when scaling, aim inside it by more than the round-off. */
    const vec depth = s->at_mean[i] - lowest[i];
    const vec room = larger(s->at_mean[i] - ROUND_OFF * (depth + s->size[i]), splat(0));
    theta = smaller(theta, choose(lowest[i] < s->floor[i], room / depth, splat(1)));
  }
  return theta;
}

/* How admissible mean + theta (point - mean) is: 1 at the mean, and negative if it is not. */
static vec margin(const struct filter *filter, int batch, const struct thresholds *s,
                  const vec *mean, const vec *point, vec theta) {
  vec state[N], value[CONSTRAINTS], above_floor = splat(1);
  vec from_vacuum = choose(s->everywhere, splat(-1), splat(1));
  UNROLL FOR(c, N) state[c] = mean[c] + theta * (point[c] - mean[c]);
  constraints_at(filter, batch, state, value);
  UNROLL for (int i = BOUNDS; i < CONSTRAINTS; i++) {
    above_floor = smaller(above_floor, negative_if_nan((value[i] - s->floor[i]) * s->unit[i]));
    from_vacuum = smaller((value[i] - NEAR_VACUUM * s->at_mean[i]) * s->unit[i], from_vacuum);
  }
  if (!LIMITS_WAVES) return above_floor;
  return smaller(above_floor, larger(from_vacuum, wave_margin(filter, batch, s, state)));
}

/* The largest factor that makes one point admissible: bisection to 1%, and then a secant. */
static vec scale_to_margin(const struct filter *filter, int batch, const struct thresholds *s,
                           const vec *mean, const vec *point) {
  vec low = splat(0), high = splat(1), at_low = splat(1);
  vec at_high = margin(filter, batch, s, mean, point, high);
  const mask admissible = at_high >= 0;
  for (mask open = ~admissible; any(open);) {
    const mask close = (high <= 1.01 * low) | (high < 1e-9);
    const vec secant = larger(at_low - 1e-10, splat(0)) / (at_low - at_high);
    const vec theta = low + choose(close, secant, splat(0.5)) * (high - low);
    const vec there = margin(filter, batch, s, mean, point, theta);
    const mask good = open & (there >= 0);
    low = choose(good, theta, low), at_low = choose(good, there, at_low);
    high = choose(good, high, theta), at_high = choose(good, at_high, there);
    open &= ~close;
  }
  return choose(admissible, splat(1), low);
}

/* Whether a point is above its floors, and not near vacuum. */
INLINE int far_from_vacuum(const struct filter *filter, int batch, const struct thresholds *s,
                           const vec *point) {
  vec value[CONSTRAINTS];
  mask valid = ~(mask){0};
  constraints_at(filter, batch, point, value);
  UNROLL for (int i = BOUNDS; i < CONSTRAINTS; i++) valid &= value[i] >= s->enough[i];
  return !any(~valid);
}

static void scale_cell(const struct filter *filter, int batch, struct thresholds *s,
                       const vec *mean, vec *u) {
  vec point[CHECK_POINTS * N];
  FOR(c, N) at_check_points(u + c, point + c);
  FOR(i, CONSTRAINTS) s->unit[i] = 1 / larger(s->at_mean[i] - s->floor[i], splat(1e-300));
  if (LIMITS_WAVES && !LINEAR) waves_at(filter, batch, mean, s->waves);
  s->everywhere = (mask){0};
  if (LINEAR) {
    vec less[N], at_rest[N] = {mean[0]}, waves[FACETS][2], sound[FACETS][2];
    FOR(c, N) less[c] = 0.25 * mean[c]; /* exactly */
    waves_at(filter, batch, less, waves);
    waves_at(filter, batch, at_rest, sound);
    FOR(f, FACETS) s->everywhere |= (waves[f][1] != s->waves[f][1]) | (sound[f][1] > sound[f][0]);
  }

  vec theta = scale_to_bounds(filter, batch, s, point);
  FOR(q, CHECK_POINTS)
    if (LINEAR || !far_from_vacuum(filter, batch, s, point + q * N))
      theta = smaller(theta, scale_to_margin(filter, batch, s, mean, point + q * N));
  if (!any(theta < 1)) return;
  for (int i = N; i < MODES * N; i++) u[i] *= theta;
  restore_mean(filter, batch, mean, u);
}

INLINE void limiter_apply(const struct filter *filter, int batch, struct cells *cells) {
  if (cells->admissible && !BOUNDS) return;
  vec *u = cells->u, *mean = cells->mean;
  struct thresholds s;
  s.flatness = cells->flatness;
  constraints_at(filter, batch, mean, s.at_mean);
  constraint_sizes_at(filter, batch, mean, s.size);
  UNROLL FOR(i, CONSTRAINTS) {
    const vec least = i < BOUNDS ? splat(0) : 1e-8 * s.at_mean[i] + ROUND_OFF * s.size[i];
    s.floor[i] = smaller(s.at_mean[i], least);
    s.enough[i] = s.floor[i];
    if (i >= BOUNDS && LIMITS_WAVES) s.enough[i] = larger(NEAR_VACUUM * s.at_mean[i], s.floor[i]);
  }
  if (LINEAR) waves_at(filter, batch, mean, s.waves);
  if (!surely_admissible(filter, batch, u, &s)) scale_cell(filter, batch, &s, mean, u);
}
{% endif %}
