{% from "kernels/templates/macros.c" import pointwise %}
/* The admissible set of filters/admissible.py, and whether the cells' means lie in it. */

enum {
  CONSTRAINTS = {{ num_constraints }},
  BOUNDS = {{ num_bounds }},
  CONSTRAINT_FIELDS = {{ num_constraint_fields }},
  VACUUM = {{ vacuum | int }},
};
static const double ROUND_OFF = {{ round_off | c }};

{{ pointwise("constraints", constraints) }}
{{ pointwise("constraint_sizes", constraint_sizes) }}
{{ pointwise("wave_range", wave_range) }}
{% for name in ["constraints", "constraint_sizes"] %}
INLINE void {{ name }}_at(const struct filter *filter, ptrdiff_t batch, const vec *u, vec *out) {
  const struct inputs *in = &filter->limiter.inputs;
  {{ name }}(in->parameter, in->field + batch * CONSTRAINT_FIELDS, u, out);
}

{% endfor %}
/* The speeds of a state's slowest and fastest wave along each of its cell's normals. */
INLINE void waves_at(const struct filter *filter, ptrdiff_t batch, const vec *u, vec waves[][2]) {
  const struct limiter *c = &filter->limiter;
  UNROLL FOR(f, FACETS)
    wave_range(c->inputs.parameter, c->inputs.field + batch * CONSTRAINT_FIELDS, u,
               c->normals + (batch * FACETS + f) * DIM, waves[f]);
}

/* Some means are not above zero. That is valid where the law still has finite waves.
   Whether a mean is below zero by more than round-off depends on the size of the state in the whole
   domain, so the largest excess is kept for later. */
static void check_low_means(struct filter *filter, int batch, const vec *mean, const vec *value,
                            mask *valid) {
  vec waves[FACETS][2], speeds = splat(0), total = splat(0);
  waves_at(filter, batch, mean, waves);
  FOR(f, FACETS) speeds += magnitude(waves[f][0]) + magnitude(waves[f][1]);
  FOR(c, N) total += magnitude(mean[c]);
  FOR(i, CONSTRAINTS) {
    if (i >= BOUNDS) valid[i] = (value[i] > 0) | (speeds + magnitude(value[i]) < INFINITY);
    if (VACUUM) valid[i] |= total == 0;
    if (filter->limiter.strays) {
      valid[i] = ~(mask){0};
      FOR(lane, W) {
        const double excess = value[i][lane] == value[i][lane] ? -value[i][lane] : INFINITY;
        double *stray = filter->limiter.strays + filter->sweep.cells[batch * W + lane];
        const int empty = i >= BOUNDS && total[lane] == 0;
        if (!empty && excess > *stray) *stray = excess;
      }
      continue;
    }
    double *noted = filter->limiter.excesses + 2 * i;
    FOR(lane, W)
      if (-value[i][lane] > noted[0]) {
        noted[0] = -value[i][lane], noted[1] = filter->sweep.cells[batch * W + lane];
        *filter->limiter.any_excess = 1;
      }
  }
}

/* Which means are valid, for each constraint. */
INLINE void limiter_survey(struct filter *filter, int batch, const struct cells *cells,
                           mask *valid) {
  const vec *mean = cells->mean;
  vec value[CONSTRAINTS], size[CONSTRAINTS], *largest = filter->limiter.sizes;
  mask clear = ~(mask){0};
  constraints_at(filter, batch, mean, value);
  constraint_sizes_at(filter, batch, mean, size);
  UNROLL FOR(i, CONSTRAINTS) {
    largest[i] = larger(size[i], largest[i]);
    valid[i] = ~(mask){0};
    clear &= i < BOUNDS ? value[i] >= 0 : value[i] > 0;
  }
  if (any(~clear)) check_low_means(filter, batch, mean, value, valid);
}
