{% from "kernels/templates/macros.c" import pointwise %}
/* Wetting and drying; see water/wetting.py for the method. */

enum { BED = {{ has_bed | int }}, SHORE_FIELDS = {{ num_shore_fields }} };
enum { MEAN_BED, RISE, HOLLOW, PIT, PER_SQUARE, RELIEF }; /* in relief */
static const int MOVING[N] = {{ moving | c }}; /* whether a component belongs to a vector */

INLINE vec relief(const struct filter *filter, ptrdiff_t batch, int entry) {
  return BED ? filter->wetting.relief[batch * RELIEF + entry] : splat(0);
}

INLINE vec clamped(vec x) { return smaller(larger(x, splat(0)), splat(1)); }

INLINE vec momentum_squared(const vec *u) {
  vec sum = splat(0);
  UNROLL FOR(c, N) if (MOVING[c]) sum += u[c] * u[c];
  return sum;
}

{{ pointwise("speed_at_rest", speed_at_rest) }}
INLINE vec sound_speed(const struct filter *filter, ptrdiff_t batch, vec depth) {
  const struct inputs *in = &filter->wetting.inputs;
  vec still[N] = {depth}, speed;
  speed_at_rest(in->parameter, in->field + batch * SHORE_FIELDS, still, &speed);
  return speed;
}

/* How far a partially wet cell's water leans to its low side: 0 for a sheet, and 1 for a pool. */
INLINE vec lean(const struct filter *filter, ptrdiff_t batch, vec depth, const vec *u) {
  vec sum = splat(0);
  for (int j = 1; j < MODES; j++) sum -= filter->wetting.bed[batch * MODES + j] * u[j * N];
  return choose(depth > 1e-200, clamped(sum * relief(filter, batch, PER_SQUARE) / depth), splat(1));
}

{% include "water/templates/levels.c" %}

{% include "water/templates/spill.c" %}

{% if drag_rate %}
{% include "water/templates/friction.c" %}

{% endif %}
/* Over a bed, the OE step moves water within a cell, and a dye must go along. So its share at the
   mean concentration is taken out before (sign = -1), and put back after. */
INLINE void shift_carried(const struct filter *filter, int batch, const vec *mean, double sign,
                          vec *u) {
  if (!BED || {{ moving | sum }} == N - 1) return;
  for (int c = 1; c < N; c++) {
    const vec share = choose(mean[0] > filter->wetting.dry, sign * mean[c] / mean[0], splat(0));
    if (!MOVING[c]) for (int j = 1; j < MODES; j++) u[j * N + c] += share * u[j * N];
  }
  restore_mean(filter, batch, mean, u);
}

/* The factor on a mean's vectors, after friction's: dry land is still, and a film is no faster
   than the deeper water. */
INLINE vec slowing(const struct filter *filter, const vec *mean, vec theta) {
  const struct wetting *s = &filter->wetting;
  const vec most = s->fastest * mean[0], squared = momentum_squared(mean);
  const mask racing = (mean[0] < s->film) & (squared > most * most);
  if (any(racing)) theta = choose(racing, smaller(most / root(squared), theta), theta);
  return choose(mean[0] <= s->dry, splat(0), theta);
}

/* Slow the water down by theta, and give partially wet cells their shape. Return which they are. */
INLINE mask settle(const struct filter *filter, ptrdiff_t batch, vec leaning, vec theta, vec *mean,
                   vec *u) {
  const vec rise = relief(filter, batch, RISE);
  const mask partial = (mean[0] <= filter->wetting.dry) | (mean[0] < rise + 1e-100);
  if (!any(partial | (theta < 1))) return partial;

  const vec tilt = BED ? choose(rise > 0, -leaning / rise, splat(0)) : splat(0);
  /* The survey has noted any negative depth but round-off. A sink must not leave denormals. */
  mean[0] = choose(mean[0] < 1e-100, splat(0), mean[0]);
  UNROLL FOR(c, N) {
    const vec factor = MOVING[c] ? theta : splat(1);
    mean[c] *= factor;
    u[c] = choose(partial, mean[c] * (1 / CONSTANT_MODE), factor * u[c]);
    for (int j = 1; j < MODES; j++) {
      const vec shape = BED ? tilt * filter->wetting.bed[batch * MODES + j] : splat(0);
      u[j * N + c] = choose(partial, mean[c] * shape, factor * u[j * N + c]);
    }
  }
  restore_mean(filter, batch, mean, u);
  return partial;
}

/* Where the limiter has nothing to do: the depth is within 0.9 of its mean, so waves are at most
   0.38 c faster, and the velocity is within 0.6 c of the mean's. */
INLINE mask is_gentle(const struct filter *filter, int batch, const vec *mean, const vec *u) {
  const vec offset = CONSTANT_MODE * u[0] - mean[0];
  vec rise = magnitude(offset), slip = splat(0); /* bounds on |h - H| and on |q H - Q h| */
  UNROLL for (int j = 1; j < MODES; j++) rise += PEAK[j] * magnitude(u[j * N]);
  UNROLL FOR(c, N) if (MOVING[c]) UNROLL for (int j = MEAN_MODES == 1; j < MODES; j++)
    slip += PEAK[j] * magnitude(u[j * N + c] * mean[0] - mean[c] * u[j * N]);
  const vec room = 0.6 * sound_speed(filter, batch, mean[0]) * mean[0] * (mean[0] - rise);
  return (rise < 0.9 * mean[0]) & (slip < room);
}

/* The lean that a stage has left must be taken before the OE step flattens the level. */
INLINE void wetting_before(const struct filter *filter, int batch, struct cells *cells) {
  const vec depth = cells->mean[0];
  if (BED) prefetch(filter->wetting.relief + ((ptrdiff_t)batch + AHEAD) * RELIEF + RISE, 1);
  cells->noted = splat(1);
  const mask wet = depth > filter->wetting.dry;
  if (BED && any(depth < relief(filter, batch, RISE)))
    cells->noted = choose(wet, lean(filter, batch, depth, cells->u), splat(1));
  if (cells->neighbours) shift_carried(filter, batch, cells->mean, -1, cells->u);
}

INLINE void wetting_apply(const struct filter *filter, int batch, struct cells *cells) {
  vec *mean = cells->mean, *u = cells->u;
  if (cells->neighbours) shift_carried(filter, batch, mean, 1, u);
  const vec theta = {{ "stiff_friction(filter, batch, mean)" if drag_rate else "splat(1)" }};
  const mask partial = settle(filter, batch, cells->noted, slowing(filter, mean, theta), mean, u);
  if ({{ only_depth | int }})
    cells->admissible = !any(~(partial | is_gentle(filter, batch, mean, u)));
  /* Still water is deeper than its mean where the bed is low, and the limiter must let it be. */
  if (BED && !cells->admissible)
    cells->flatness = mean[0] / (mean[0] + relief(filter, batch, PIT) + 1e-300);
}

/* Give a copy of a stage's result, ghosts included, the means that it will have. */
void settle_means(struct filter *filter, double *values, double *copy, int packed, int batches) {
  for (ptrdiff_t batch = 0; batch < batches; batch++) {
    if (filter->sweep.awake[batch] == ASLEEP) continue;
    vec mean[N], u[MODES * N] = {0};
    mean_of(filter, (struct array){values, packed}, batch, mean);
    vec theta = {{ "backward_euler(filter, batch, mean)" if drag_rate else "splat(1)" }};
    theta = slowing(filter, mean, theta);
    UNROLL FOR(c, N) u[c] = (MOVING[c] ? theta * mean[c] : mean[c]) * (1 / CONSTANT_MODE);
    if (packed) FOR(i, MEAN_MODES * N) ((vec *)copy)[batch * MODES * N + i] = u[i];
    else store_double(copy, filter->sweep.cells + batch * W, MODES * N, u);
  }
}
