{% from "kernels/templates/macros.c" import sweep %}
{% include "kernels/templates/simd.c" %}

{% include "steady/templates/equation.h" %}

{% include "kernels/templates/cellwise.c" %}

/* From the DG operator to the steady equation of steady/equation.py, and Newton's update. */

enum { FACET_POINTS = {{ matching[0] | length }}, FIELDS = {{ num_fields }}, SURVEY = 3 + 2 * N };
static const int LEVEL[MODES] = {{ basis.levels | c }};
static const double TINY = 1e-150;

INLINE const vec *fields_at(const struct equation *e, ptrdiff_t batch, int place) {
  return e->inputs.field + (batch * (FACETS + 1) + place) * FIELDS;
}

INLINE const vec *normal(const struct equation *e, ptrdiff_t batch, int facet) {
  return e->normals + (batch * FACETS + facet) * DIM;
}

{% include "steady/templates/damping.c" %}

{% include "steady/templates/limiter.c" %}

/* A component's size is its mean, or its flux over the wave speed: a momentum at rest has one. */
static void survey(const struct equation *e, ptrdiff_t batch, const vec *mean, vec rate,
                   vec damping) {
  vec slow[2];
  subcritical(e->inputs.parameter, fields_at(e, batch, FACETS), mean, slow);
  vec found[SURVEY] = {rate, damping, root(slow[1])}, speed = splat(0), flux[N] = {0};
  FOR(f, FACETS) {
    const vec *field = fields_at(e, batch, f);
    vec waves[2], change[N];
    speeds(e->inputs.parameter, field, mean, normal(e, batch, f), waves);
    flux_change(e->inputs.parameter, field, mean, mean, normal(e, batch, f), change);
    speed = larger(waves[0], speed);
    FOR(c, N) flux[c] = larger(magnitude(change[c]), flux[c]);
  }
  FOR(c, N) {
    found[3 + c] = mean[c];
    found[3 + N + c] = larger(choose(speed > 0, flux[c] / speed, splat(0)), magnitude(mean[c]));
  }
  store_double(e->survey, e->sweep.cells + batch * W, SURVEY, found);
}

static void consume(struct equation *e, ptrdiff_t batch) {
  const int32_t *cells = e->sweep.cells + batch * W;
  vec state[MODES * N], buffer[MODES * N], r[MODES * N], mean[N], mean_rate[N], rate;
  const vec *u = view(e->state, &e->sweep, batch, state), *w = departure(e, batch, u, buffer);
  cell_mean(e->mean_weights, batch, u, mean);
  const vec damping = find_damping(e, batch, u, mean, &rate);
  if (e->survey) survey(e, batch, mean, rate, damping);

  load_double(e->residual, cells, MODES * N, MODES * N, r);
  cell_mean(e->mean_weights, batch, r, mean_rate);
  UNROLL FOR(c, N) r[c] = mean_rate[c] * (1 / CONSTANT_MODE);
  for (int i = N; i < MODES * N; i++)
    r[i] = LEVEL[i / N] > e->degree ? splat(0) : r[i] - (double)LEVEL[i / N] * damping * w[i];

  if (CONSTRAINTS && e->limited && e->degree > 0) {
    const vec step = 1 / rate;
    FOR(i, MODES * N) buffer[i] = u[i] + step * r[i];
    const vec theta = scaling(e, batch, mean, buffer, GRADUAL);
    for (int i = N; i < MODES * N; i++) r[i] -= (1 - theta) * (rate * u[i] + r[i]);
  }
  store_double(e->residual, cells, MODES * N, r);
}

/* At degree 0 there is nothing to damp or to limit. */
static void keep_means(struct equation *e, ptrdiff_t batch) {
  const int32_t *cells = e->sweep.cells + batch * W;
  vec r[MODES * N], mean_rate[N];
  load_double(e->residual, cells, MODES * N, MEAN_MODES * N, r);
  cell_mean(e->mean_weights, batch, r, mean_rate);
  FOR(i, MODES * N) r[i] = i < N ? mean_rate[i] * (1 / CONSTANT_MODE) : splat(0);
  store_double(e->residual, cells, MODES * N, r);
}

void evaluate(struct equation *e, int first, int last) {
  if (e->degree == 0 && !e->survey) {
    for (int batch = first; batch < last; batch++) keep_means(e, batch);
    return;
  }
{{ sweep("e") }}
}

/* Add as much of the update to each cell as its mean can take, and limit the result. */
void advance(struct equation *e, int batches) {
  FOR(batch, batches) {
    const int32_t *cells = e->sweep.cells + batch * W;
    vec u[MODES * N], update[MODES * N], mean[N], change[N];
    view(e->state, &e->sweep, batch, u);
    load_double(e->update, cells, MODES * N, MODES * N, update);
    cell_mean(e->mean_weights, batch, u, mean);
    cell_mean(e->mean_weights, batch, update, change);
    const vec share = safe_share(e, batch, mean, change);
    FOR(i, MODES * N) u[i] += share * update[i];
    FOR(c, N) mean[c] += share * change[c];
    if (CONSTRAINTS && e->limited) {
      const vec theta = scaling(e, batch, mean, u, ABRUPT);
      FOR(i, MODES * N) u[i] *= theta;
      FOR(c, N) u[c] += (1 - theta) * mean[c] * (1 / CONSTANT_MODE);
    }
    store_double(e->state.values, cells, MODES * N, u);
    store_double(e->shares, cells, 1, &share);
  }
}
