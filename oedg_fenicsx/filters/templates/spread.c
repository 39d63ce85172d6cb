{% from "kernels/templates/macros.c" import pointwise, table %}
/* The spread of each group of components: its largest distance from the domain's average.

   The average is known only after a pass over the mesh. Instead of a second pass, the first one
   keeps a box around each batch's values, and only batches whose box reaches farther than the
   best value so far are evaluated. */

enum { GROUPS = {{ num_groups }}, SAMPLES = {{ num_samples }} };
enum { STATE_SIZE = 0, FLUX_SIZE = N, SPEED_SIZE = 2 * N, SPREAD = 2 * N + 1 }; /* in maxima */
static const int GROUP[N] = {{ groups | c }};

/* A spread below this fraction of a component's size is round-off. */
static const double NOISE = {{ noise | c }};

/* Below this fraction it is a linear solver's noise, if another component varies far more. */
static const double SOLVER_NOISE = {{ solver_noise | c }}, FAR_MORE = 1024;

{{ pointwise("normal_flux", normal_flux) }}
{{ table("at_samples", at_samples) }}
{% if sharp %}
{% include "filters/templates/units.c" %}

{% endif %}
INLINE void measure(struct filter *filter, ptrdiff_t batch, const vec *u, const vec *speed) {
  const struct damping s = filter->damping;
  const struct inputs *in = &filter->damping.inputs;
  vec mean[N], centre[N], radius[N], edge[2 * N], buffer[MODES * N];
  cell_mean(filter->mean_weights, batch, u, mean);
  if (speed) UNROLL FOR(f, FACETS) s.maxima[SPEED_SIZE] = larger(speed[f], s.maxima[SPEED_SIZE]);
  /* The first normals span all directions. */
  if (speed) UNROLL FOR(f, {{ "SYSTEM ? FACETS : " * sharp }}DIM) {
    const ptrdiff_t facet = batch * FACETS + f;
    vec flux[N] = {0};
    normal_flux(in->parameter, in->field + facet * SPEED_FIELDS, mean,
                filter->damping.normals + facet * DIM, flux);
    UNROLL FOR(c, N) s.maxima[FLUX_SIZE + c] = larger(magnitude(flux[c]), s.maxima[FLUX_SIZE + c]);
{% if sharp %}
    if (SYSTEM) note_squares(flux, s.maxima + FLUX_SQUARED);
{% endif %}
  }
{% if sharp %}
  if (SYSTEM) note_squares(mean, s.maxima + MEAN_SQUARED);
{% endif %}
  enclose(u, centre, radius);
  if (EQUILIBRIUM) { /* The round-off is the state's, and the spread is its departure's. */
    FOR(c, N)
      s.maxima[STATE_SIZE + c] = larger(magnitude(centre[c]) + radius[c], s.maxima[STATE_SIZE + c]);
    u = departure(filter, batch, u, buffer);
    cell_mean(filter->mean_weights, batch, u, mean);
    enclose(u, centre, radius);
  }
{% if sharp %}
  note_range(mean, s.maxima);
{% endif %}
  UNROLL FOR(c, N) {
    /* Kahan's sum, so that a constant component's average is exact on any number of cells. */
    const vec term = s.shares[batch] * mean[c] - s.compensation[c], sum = s.sums[c] + term;
    s.compensation[c] = (sum - s.sums[c]) - term;
    s.sums[c] = sum;
    edge[c] = radius[c] - centre[c], edge[N + c] = radius[c] + centre[c];
    s.maxima[STATE_SIZE + c] = larger(larger(edge[c], edge[N + c]), s.maxima[STATE_SIZE + c]);
  }
  largest_lanes(edge, 2 * N, s.boxes + batch * 2 * N);
}

/* Distances are squared in units of their group's size, which keeps them in range. */
struct reach {
  double average[N], unit[GROUPS], best[GROUPS];
};

static void bound_batch(const struct filter *filter, ptrdiff_t batch, const struct reach *r,
                        double *bound) {
  const double *minus_low = filter->damping.boxes + 2 * batch * N, *high = minus_low + N;
  FOR(g, GROUPS) bound[g] = 0;
  UNROLL FOR(c, N) {
    const double above = high[c] - r->average[c], below = r->average[c] + minus_low[c];
    const double distance = (above > below ? above : below) * r->unit[GROUP[c]];
    bound[GROUP[c]] += distance * distance;
  }
}

static void sample_batch(const struct filter *filter, int batch, struct reach *r) {
  struct state state;
  vec buffer[MODES * N], value[SAMPLES * N], best[GROUPS] = {0};
  load_state(filter, batch, &state);
  const vec *u = departure(filter, batch, state.u, buffer);
  FOR(c, N) at_samples(u + c, value + c);
  FOR(q, SAMPLES) {
    vec squared[GROUPS] = {0};
    UNROLL FOR(c, N) {
      const vec distance = (value[q * N + c] - r->average[c]) * r->unit[GROUP[c]];
      squared[GROUP[c]] += distance * distance;
    }
    UNROLL FOR(g, GROUPS) best[g] = larger(best[g], squared[g]);
  }
  FOR(g, GROUPS) r->best[g] = fmax(r->best[g], largest_lane(best[g]));
}

/* This rank's spreads, given the sums of all ranks. */
void find_spreads(struct filter *filter, int batches) {
  struct reach r = {0};
  double size[GROUPS] = {0}, bound[GROUPS], widest[GROUPS] = {0};
  int likeliest[GROUPS] = {0};
  if (batches == 0) return;
  FOR(c, N) {
    FOR(lane, W) r.average[c] += filter->damping.sums[c][lane];
    const double own = largest_lane(filter->damping.maxima[STATE_SIZE + c]);
    size[GROUP[c]] = fmax(size[GROUP[c]], fmax(own, fabs(r.average[c])));
  }
  FOR(g, GROUPS) {
    r.unit[g] = size[g] > 1e-300 ? 1 / size[g] : 1;
    r.best[g] = pow(NOISE / 2 * size[g] * r.unit[g], 2); /* less would count as constant anyway */
  }

  FOR(batch, batches) {
    bound_batch(filter, batch, &r, bound);
    UNROLL FOR(g, GROUPS) if (bound[g] > widest[g]) widest[g] = bound[g], likeliest[g] = batch;
  }
  FOR(g, GROUPS) sample_batch(filter, likeliest[g], &r);
  FOR(batch, batches) {
    int may_beat = 0; /* by more than round-off, lest a uniform region be sampled all over */
    bound_batch(filter, batch, &r, bound);
    UNROLL FOR(g, GROUPS) may_beat |= bound[g] > r.best[g] * (1 + 0x1p-45);
    if (may_beat) sample_batch(filter, batch, &r);
  }
  FOR(g, GROUPS) filter->damping.maxima[SPREAD + g] = splat(sqrt(r.best[g]) / r.unit[g]);
}

/* One over each component's spread, or zero if it is constant; given the maxima of all ranks. */
void invert_spreads(struct filter *filter) {
  const vec *maxima = filter->damping.maxima;
  const double speed = largest_lane(maxima[SPEED_SIZE]);
  double size[GROUPS] = {0};
  FOR(c, N) {
    const double carried = speed > 0 ? largest_lane(maxima[FLUX_SIZE + c]) / speed : 0;
    size[GROUP[c]] = fmax(size[GROUP[c]], fmax(carried, largest_lane(maxima[STATE_SIZE + c])));
  }
  double largest = 0;
  FOR(g, GROUPS) largest = fmax(largest, maxima[SPREAD + g][0] / fmax(size[g], 1e-300));
  const double noise = fmax(NOISE, fmin(SOLVER_NOISE, largest / FAR_MORE));
  FOR(c, N) {
    const double spread = maxima[SPREAD + GROUP[c]][0];
    const int constant = spread <= fmax(noise * size[GROUP[c]], 1e-300);
    filter->damping.inverse_spreads[c] = constant ? 0 : 1 / spread;
  }
{% if sharp %}
  find_units(filter, speed);
{% endif %}
}
