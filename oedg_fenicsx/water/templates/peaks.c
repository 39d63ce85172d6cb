{% from "kernels/templates/macros.c" import table %}
{% include "kernels/templates/simd.c" %}

{% include "water/templates/peaks.h" %}

{% include "kernels/templates/cellwise.c" %}

enum { NODES = {{ num_nodes }}, VERTICES = {{ num_vertices }} }; /* which are the first nodes */
enum { MEAN_BED, RISE, HOLLOW, PIT, PER_SQUARE, RELIEF };
enum { SHARE, LEVEL, BOTTOM, POOL_PEAK, PEAK, ENTRIES }; /* in pool */
static const int MOMENTUM[DIM] = {{ momentum | c }};

{{ table("at_nodes", at_nodes) }}
{{ table("bed_at_nodes", at_nodes, in_stride=1, out_stride=1) }}
INLINE void raise_to(double *array, const int32_t *cells, const vec *values) {
  vec known[NODES];
  mask higher = {0};
  load_double(array, cells, NODES, NODES, known);
  FOR(i, NODES) higher |= values[i] > known[i], known[i] = larger(values[i], known[i]);
  if (any(higher)) store_double(array, cells, NODES, known);
}

INLINE vec speed_of(const vec *u) {
  vec sum = splat(0);
  UNROLL FOR(i, DIM) sum += u[MOMENTUM[i]] * u[MOMENTUM[i]];
  return root(sum) / u[0];
}

static void look_at(struct peaks *p, ptrdiff_t batch, double *values, double t) {
  const int32_t *cells = p->sweep.cells + batch * W;
  vec u[MODES * N], mean[N], node[NODES * N], kept[ENTRIES];
  vec sheet[NODES], depth[NODES], speed[NODES];
  load_double(values, cells, MODES * N, MODES * N, u);
  cell_mean(p->mean_weights, batch, u, mean);
  FOR(c, N) at_nodes(u + c, node + c);
  load_double(p->pool, cells, ENTRIES, ENTRIES, kept);

  const vec share = p->bed ? p->pools[2 * batch] : splat(0);
  vec peak = splat(0);
  FOR(i, NODES) depth[i] = sheet[i] = (1 - share) * node[i * N];
  if (any(share > 0)) {
    const vec *relief = p->relief + batch * RELIEF, level = p->pools[2 * batch + 1];
    const vec bottom = relief[MEAN_BED] - relief[HOLLOW];
    vec bed[NODES], under[NODES];
    bed_at_nodes(p->bed + batch * MODES, bed);
    FOR(i, NODES) depth[i] += share * larger(level - larger(bed[i], bottom), splat(0));
    FOR(i, NODES) peak = larger(depth[i], peak);
    const mask deepest = (share > 0) & (peak > kept[POOL_PEAK]);
    const vec now[] = {share, level, bottom, peak};
    FOR(i, POOL_PEAK + 1) kept[i] = choose(deepest, now[i], kept[i]);
    load_double(p->under_pool, cells, NODES, NODES, under);
    FOR(i, NODES) under[i] = choose(deepest, sheet[i], under[i]);
    store_double(p->under_pool, cells, NODES, under);
  }
  FOR(i, NODES) peak = larger(depth[i], peak);
  const mask rising = peak > kept[PEAK] * (1 + 1e-6);
  kept[PEAK] = choose(rising, peak, kept[PEAK]);
  store_double(p->pool, cells, ENTRIES, kept);

  /* Where a node is all but dry, its own velocity means nothing. */
  const vec usual = choose(peak > p->threshold, speed_of(mean), splat(0));
  const vec enough = larger(0.25 * mean[0], splat(p->threshold));
  FOR(i, NODES) speed[i] = choose(node[i * N] > enough, speed_of(node + i * N), usual);
  raise_to(p->depth, cells, depth);
  raise_to(p->sheet, cells, sheet);
  raise_to(p->speed, cells, speed);

  /* A vertex that stays dry is given the time at which the water came closest. */
  vec reached[VERTICES], arrival[VERTICES];
  load_double(p->reached, cells, VERTICES, VERTICES, reached);
  mask open = {0};
  FOR(i, VERTICES) open |= reached[i] == 0;
  if (!any(open)) return;
  load_double(p->arrival, cells, VERTICES, VERTICES, arrival);
  FOR(i, VERTICES) {
    const mask wet = depth[i] > p->threshold;
    arrival[i] = choose((reached[i] == 0) & (wet | rising), splat(t), arrival[i]);
    reached[i] = choose(wet, splat(1), reached[i]);
  }
  store_double(p->reached, cells, VERTICES, reached);
  store_double(p->arrival, cells, VERTICES, arrival);
}

void look(struct peaks *p, double *values, double t, int batches) {
  FOR(batch, batches) if (p->sweep.awake[batch] == FILLED) look_at(p, batch, values, t);
}
