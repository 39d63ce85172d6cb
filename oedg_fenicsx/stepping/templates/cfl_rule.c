{% from "kernels/templates/macros.c" import pointwise, sweep %}
{% include "kernels/templates/simd.c" %}

{% include "stepping/templates/cfl_rule.h" %}

{% include "kernels/templates/cellwise.c" %}

{% include "kernels/templates/speeds.c" %}

{% if diffusivity %}
{% include "stepping/templates/viscous_rate.c" %}

{% endif %}
INLINE void produce(struct cfl_rule *step, ptrdiff_t batch, ptrdiff_t later) {
  vec u[MEAN_MODES * N], mean[N], speed[FACETS];
  double *row[W];
  if (step->state.packed) {
    prefetch(view(step->state, &step->sweep, later, NULL), sizeof u);
    FOR(i, MEAN_MODES * N) u[i] = view(step->state, &step->sweep, batch, NULL)[i];
  } else {
    const int32_t *cells = step->sweep.cells;
    FOR(lane, W) prefetch(step->state.values + (ptrdiff_t)cells[later * W + lane] * MODES * N, 1);
    load_double(step->state.values, cells + batch * W, MODES * N, MEAN_MODES * N, u);
  }
  cell_mean(step->mean_weights, batch, u, mean);
  facet_speeds(&step->speeds, step->normals, batch, mean, speed);
  own_records(&step->sweep, step->records, FACETS, batch, row);
  scatter(speed, FACETS, row);
{% if diffusivity %}
  record_diffusivities(step, batch, mean);
{% endif %}
}

INLINE void consume(struct cfl_rule *step, ptrdiff_t batch) {
  vec here[FACETS], there, rate = splat(0);
  double *row[W];
  own_records(&step->sweep, step->records, FACETS, batch, row);
  gather(row, FACETS, here);
  UNROLL FOR(f, FACETS) {
    FOR_LANES(lane) row[lane] = step->records + step->sweep.sides[(batch * FACETS + f) * W + lane];
    gather(row, 1, &there);
    here[f] = larger(there, here[f]) * step->openings[batch * FACETS + f];
    rate += here[f];
  }
  if (step->overlap < 1) {
    vec fastest = splat(0); /* Facet f lies opposite FACETS - 1 - f. */
    FOR(f, FACETS / 2) fastest = larger(fastest, here[f] + here[FACETS - 1 - f]);
    rate = step->overlap * rate + (1 - step->overlap) * fastest;
  }
  const vec viscous = {{ "viscous_rate(step, batch)" if diffusivity else "splat(0)" }};
  rate += viscous;
  rate = choose(rate == rate, rate, splat(INFINITY));
  if (step->rates) step->rates[batch] = rate;
  if (largest_lane(rate) <= step->rate) return;
  FOR(lane, W) {
    if (rate[lane] <= step->rate) continue;
    step->rate = rate[lane];
    step->viscous_rate = viscous[lane];
    step->cell = step->sweep.cells[batch * W + lane];
  }
}

{% if conditions %}
enum { FACET_POINTS = {{ num_facet_points }} };

{% include "spatial/simd/templates/boundary.c" %}

/* What a condition gives: the speed, and for a viscous law the diffusivity. */
enum { OUTPUTS = {{ 2 if diffusivity else 1 }} };

/* Their largest values outside each boundary facet, if its cell held just its mean. */
static void outside_speeds(struct cfl_rule *step) {
  const struct boundary *b = &step->boundary;
  for (ptrdiff_t batch = 0; batch < b->count; batch++) {
    vec u[MEAN_MODES * N], mean[N], out[OUTPUTS], largest[2] = {splat(0), splat(0)};
    load_cells(b, step->state, batch, MEAN_MODES * N, u);
    cell_mean(b->mean_weights, batch, u, mean);
    FOR(q, FACET_POINTS) {
      apply_condition(b, batch, q, mean, out);
      FOR(i, OUTPUTS)
        largest[i] = larger(largest[i], choose(out[i] == out[i], out[i], splat(INFINITY)));
    }
    const ptrdiff_t side = step->outside - step->records + batch * W;
    *(unaligned *)(step->records + side) = largest[0];
    if (OUTPUTS > 1) *(unaligned *)(step->diffusivities + side) = largest[1];
  }
}

{% endif %}
void largest_rate(struct cfl_rule *step, int first, int last) {
{% if conditions %}
  outside_speeds(step);
{% endif %}
{{ sweep("step", "") }}
}
