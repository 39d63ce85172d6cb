/* Before a stage: the level in partially wet cells; see water/wetting.py. */

enum { MIXED, ALL_WET, ALL_EMPTY }; /* in levelled */

INLINE void mean_of(const struct filter *filter, struct array state, ptrdiff_t batch, vec *mean) {
  vec buffer[MEAN_MODES * N];
  const vec *u = state.packed ? view(state, &filter->sweep, batch, NULL) : buffer;
  if (!state.packed)
    load_double(state.values, filter->sweep.cells + batch * W, MODES * N, MEAN_MODES * N, buffer);
  cell_mean(filter->mean_weights, batch, u, mean);
}

/* 1 for water that is slow enough to be a pool, and 0 if it outruns waves as deep as the rise. */
INLINE vec slowness(const struct filter *filter, int batch, const vec *mean, vec rise) {
  const vec squared = momentum_squared(mean), wave = sound_speed(filter, batch, rise);
  return choose(squared > 0, clamped(2 - 2 * root(squared) / (mean[0] * wave)), splat(1));
}

INLINE vec pool_level(const struct filter *filter, int batch, vec depth) {
  const vec rise = relief(filter, batch, RISE), level = relief(filter, batch, MEAN_BED) + depth;
  if (!any(depth < rise)) return level;
  const vec exposed = choose(depth < rise, 1 - root(depth / rise), splat(0));
  return level - relief(filter, batch, HOLLOW) * exposed * exposed;
}

/* Set the reference f, so that in partially wet cells the first component of u - f is the level. */
static void level_batch(const struct filter *filter, ptrdiff_t batch, struct array state,
                        const vec *mean) {
  const struct wetting *s = &filter->wetting;
  vec buffer[MODES * N], f[MODES];
  const vec *u = view(state, &filter->sweep, batch, buffer), *bed = s->bed + batch * MODES;
  const vec rise = relief(filter, batch, RISE), depth = larger(mean[0], splat(0));
  const mask partial = depth < rise;
  const vec share = clamped(2 * lean(filter, batch, depth, u) - 0.5)
                    * slowness(filter, batch, mean, rise) * s->held[2 * batch];
  const vec pool = pool_level(filter, batch, depth);
  FOR(j, MODES) {
    const vec level = j == 0 ? pool * (1 / CONSTANT_MODE) : splat(0);
    f[j] = choose(partial, share * (u[j * N] - level) - (1 - share) * bed[j], -bed[j]);
  }
  FOR(j, MODES) s->packed_reference[(batch * MODES + j) * N] = f[j];
  if (!state.packed) FOR(lane, W) FOR(j, MODES)
    s->reference[((ptrdiff_t)filter->sweep.cells[batch * W + lane] * MODES + j) * N] = f[j][lane];
  s->pools[2 * batch] = choose(partial & (depth > {{ dry | c }} * rise), share, splat(0));
  s->pools[2 * batch + 1] = pool;
}

/* Prepare for a stage from this state, ghosts included. */
void find_levels(struct filter *filter, double *values, int packed, int batches) {
  const struct array state = {values, packed};
  if (BED) FOR(batch, batches) {
    const int empty = filter->sweep.awake[batch] < FILLED;
    uint8_t *levelled = filter->wetting.levelled + 2 * batch;
    const int before = packed || levelled[0] == levelled[1] ? levelled[0] : MIXED;
    if (empty && before == ALL_EMPTY) continue;
    vec mean[N];
    mean_of(filter, state, batch, mean);
    const int partial = any(mean[0] < relief(filter, batch, RISE));
    if (partial || before != ALL_WET) level_batch(filter, batch, state, mean);
    levelled[0] = levelled[!packed] = empty ? ALL_EMPTY : partial ? MIXED : ALL_WET;
  }
}

/* Note the means from which a step starts, and return the greatest depth. */
double deepest(struct filter *filter, double *values, int packed, int batches) {
  const struct wetting *s = &filter->wetting;
  vec greatest = splat(0);
  for (ptrdiff_t batch = 0; batch < batches; batch++) {
    vec *mean = s->start + batch * N, *impulse = s->impulse + batch * N;
    if (s->slowed[batch]) FOR(c, N) impulse[c] = splat(0);
    s->slowed[batch] = 0;
    if (filter->sweep.awake[batch] < FILLED && s->started[batch] < FILLED) continue;
    s->started[batch] = filter->sweep.awake[batch];
    mean_of(filter, (struct array){values, packed}, batch, mean);
    greatest = larger(mean[0], greatest);
  }
  return largest_lane(greatest);
}

/* Of those means, the greatest wave speed in any that is no film. */
double fastest(struct filter *filter, int batches) {
  vec greatest = splat(0);
  for (ptrdiff_t batch = 0; batch < batches; batch++) {
    if (filter->sweep.awake[batch] < FILLED) continue;
    const vec *mean = filter->wetting.start + batch * N;
    const vec speed = root(momentum_squared(mean)) / mean[0] + sound_speed(filter, batch, mean[0]);
    greatest = choose(mean[0] > filter->wetting.film, larger(speed, greatest), greatest);
  }
  return largest_lane(greatest);
}
