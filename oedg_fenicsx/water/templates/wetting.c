{% from "kernels/templates/macros.c" import pointwise %}
/* Wetting and drying, and stiff friction; see water/wetting.py for the method. */

enum { BED = {{ has_bed | int }}, FRICTION = {{ has_friction | int }} };
enum { SHORE_FIELDS = {{ num_shore_fields }} };
enum { MEAN_BED, RISE, HOLLOW, PIT, PER_SQUARE, RELIEF }; /* in relief */
static const int MOVING[N] = {{ moving | c }}; /* whether a component belongs to a vector */

{{ pointwise("stiff_friction", stiff_friction) }}
{{ pointwise("speed_at_rest", speed_at_rest) }}
INLINE vec relief(const struct filter *filter, ptrdiff_t batch, int entry) {
  return BED ? filter->wetting.relief[batch * RELIEF + entry] : splat(0);
}

INLINE vec clamped(vec x) { return smaller(larger(x, splat(0)), splat(1)); }

INLINE void load_bed(const struct filter *filter, ptrdiff_t batch, vec *bed) {
  load_double(filter->wetting.bed, filter->sweep.cells + batch * W, MODES, MODES, bed);
}

/* How far a partially wet cell's water leans to its low side: 0 for an even sheet, and 1 for a pool. */
INLINE vec lean(const struct filter *filter, int batch, const vec *bed, vec depth, const vec *u) {
  vec sum = splat(0);
  for (int j = 1; j < MODES; j++) sum -= bed[j] * u[j * N];
  return choose(depth > 1e-200, clamped(sum * relief(filter, batch, PER_SQUARE) / depth), splat(1));
}

/* 1 for water that is slow enough to be a pool, and 0 if it outruns waves as deep as the rise. */
INLINE vec slowness(const struct filter *filter, int batch, const vec *mean, vec rise) {
  const struct inputs *in = &filter->wetting.inputs;
  vec still[N] = {rise}, wave, squares = splat(0);
  speed_at_rest(in->parameter, in->field + batch * SHORE_FIELDS, still, &wave);
  UNROLL FOR(c, N) if (MOVING[c]) squares += mean[c] * mean[c];
  return choose(squares > 0, clamped(2 - 2 * root(squares) / (mean[0] * wave)), splat(1));
}

/* Set the reference f, so that in partially wet cells the first component of u - f is the level. */
static void level_batch(const struct filter *filter, int batch, struct array state,
                        const vec *mean) {
  const struct wetting *s = &filter->wetting;
  const int32_t *cells = filter->sweep.cells + batch * W;
  vec buffer[MODES * N], bed[MODES], f[MODES * N];
  const vec *u = view(state, &filter->sweep, batch, buffer), rise = relief(filter, batch, RISE);
  load_bed(filter, batch, bed);
  load_double(s->flat, cells, MODES * N, MODES * N, f);
  const vec depth = larger(mean[0], splat(0));
  const mask partial = depth < rise;
  const vec share = clamped(2 * lean(filter, batch, bed, depth, u) - 0.5)
                    * slowness(filter, batch, mean, rise);
  const vec exposed = 1 - root(depth / rise);
  const vec pool = relief(filter, batch, MEAN_BED) + depth
                   - relief(filter, batch, HOLLOW) * exposed * exposed;
  FOR(j, MODES) {
    const vec level = j == 0 ? pool * (1 / CONSTANT_MODE) : splat(0);
    f[j * N] = choose(partial, share * (u[j * N] - level) - (1 - share) * bed[j], f[j * N]);
  }
  store_double(s->reference, cells, MODES * N, f);
  const mask holds_water = partial & (depth > {{ dry | c }} * rise);
  store_double(s->pools, cells, 2, (vec[]){choose(holds_water, share, splat(0)), pool});
}

/* Prepare for a stage from this state, ghosts included, and return its greatest mean depth. */
double find_levels(struct filter *filter, double *values, int packed, int batches) {
  const struct array state = {values, packed};
  vec deepest = splat(0);
  FOR(batch, batches) {
    vec u[MEAN_MODES * N], mean[N];
    if (packed) FOR(i, MEAN_MODES * N) u[i] = view(state, &filter->sweep, batch, NULL)[i];
    else load_double(values, filter->sweep.cells + batch * W, MODES * N, MEAN_MODES * N, u);
    cell_mean(filter->mean_weights, batch, u, mean);
    const vec depth = larger(mean[0], splat(0));
    deepest = larger(depth, deepest);
    if (!BED) continue;
    const int partial = any(depth < relief(filter, batch, RISE));
    if (partial || filter->wetting.touched[batch]) level_batch(filter, batch, state, mean);
    filter->wetting.touched[batch] = partial;
  }
  return largest_lane(deepest);
}

/* The lean that a stage has left. It must be taken before the OE step flattens the level. */
INLINE vec lean_of(const struct filter *filter, int batch, const vec *mean, const vec *u) {
  if (!BED || !any(mean[0] < relief(filter, batch, RISE))) return splat(1);
  vec bed[MODES];
  load_bed(filter, batch, bed);
  return choose(mean[0] > filter->wetting.dry, lean(filter, batch, bed, mean[0], u), splat(1));
}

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

/* The factor theta on the vectors after a backward Euler step of the friction that the stage has
   left out: theta (1 + step rate(theta)) = 1. Each pass at least halves the error's logarithm. */
INLINE vec slowing(const struct filter *filter, int batch, const vec *mean) {
  const struct inputs *in = &filter->wetting.inputs;
  vec theta = splat(1), slowed[N], rate;
  mask open = ~(mask){0};
  for (int pass = 0; pass < 40 && any(open); pass++) {
    UNROLL FOR(c, N) slowed[c] = MOVING[c] ? theta * mean[c] : mean[c];
    stiff_friction(in->parameter, in->field + batch * SHORE_FIELDS, slowed, &rate);
    const vec excess = theta * (1 + local_step(filter, batch, filter->wetting.step) * rate);
    open &= magnitude(excess - 1) > 1e-9;
    theta = choose(open, theta / root(excess), theta);
  }
  return theta;
}

/* Stop what is dry or held back by friction, and give partially wet cells their shape. */
INLINE void settle(const struct filter *filter, int batch, vec leaning, vec *mean, vec *u) {
  const vec rise = relief(filter, batch, RISE);
  const mask dry = mean[0] <= filter->wetting.dry, partial = dry | (mean[0] < rise);
  const vec theta = choose(dry, splat(0), FRICTION ? slowing(filter, batch, mean) : splat(1));
  if (!any(partial | (theta < 1))) return;

  vec bed[MODES] = {0};
  if (BED) load_bed(filter, batch, bed);
  const vec tilt = choose(rise > 0, -leaning / rise, splat(0));
  mean[0] = larger(splat(0), mean[0]); /* The survey has noted anything but round-off. */
  UNROLL FOR(c, N) {
    const vec factor = MOVING[c] ? theta : splat(1);
    mean[c] *= factor;
    u[c] = choose(partial, mean[c] * (1 / CONSTANT_MODE), factor * u[c]);
    for (int j = 1; j < MODES; j++)
      u[j * N + c] = choose(partial, mean[c] * tilt * bed[j], factor * u[j * N + c]);
  }
  restore_mean(filter, batch, mean, u);
}

INLINE void wetting_before(const struct filter *filter, int batch, struct cells *cells) {
  cells->noted = lean_of(filter, batch, cells->mean, cells->u);
  if (cells->neighbours) shift_carried(filter, batch, cells->mean, -1, cells->u);
}

INLINE void wetting_apply(const struct filter *filter, int batch, struct cells *cells) {
  vec *mean = cells->mean;
  if (cells->neighbours) shift_carried(filter, batch, mean, 1, cells->u);
  settle(filter, batch, cells->noted, mean, cells->u);
  /* Still water is deeper than its mean where the bed is low, and the limiter must let it be. */
  if (BED) cells->flatness = mean[0] / (mean[0] + relief(filter, batch, PIT) + 1e-300);
}

/* Settle a copy of a stage's result, ghosts included. Only its means are of use. */
void settle_means(struct filter *filter, double *values, int packed, int batches) {
  FOR(batch, batches) {
    vec buffer[MODES * N], mean[N];
    vec *u = view((struct array){values, packed}, &filter->sweep, batch, buffer);
    cell_mean(filter->mean_weights, batch, u, mean);
    settle(filter, batch, splat(0), mean, u);
    if (!packed) store_double(values, filter->sweep.cells + batch * W, MODES * N, u);
  }
}
