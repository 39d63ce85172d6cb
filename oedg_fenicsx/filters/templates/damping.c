{% from "kernels/templates/macros.c" import products, table %}
/* The OE step. A cell's record holds its physical Taylor coefficients, [multi-index][component],
   at each vertex in turn. Those that are the same all over the cell (the highest order, for P^k on
   affine cells) follow just once. Then comes the wave speed across each facet. The sharp damping
   needs the orders 0 and 1 only, and adds a summary of the cell. */

{% include "kernels/templates/speeds.c" %}

{% include "filters/templates/spread.c" %}

enum {
  SHARP = {{ sharp | int }},
  VERTICES = {{ num_vertices }},
  INDICES = {{ chain.indices | length }},
  TAYLOR = INDICES * N,
  VARYING = {{ num_varying }} * N,
  UNIFORM = TAYLOR - VARYING,
  SPEEDS = VERTICES * VARYING + UNIFORM,
  SUMMARY = SPEEDS + FACETS,
  SUMMARY_SIZE = SHARP * (1 + GROUPS + N + N * EQUILIBRIUM),
  RECORD = (SUMMARY + SUMMARY_SIZE + 3) / 4 * 4, /* Records move in blocks of four. */
  GIVEN = {{ chain.num_given }},
};
static const int LEVEL[N][MODES] = {{ levels | c }};

int record_size(void) { return RECORD; }

{% include "filters/templates/jumps.c" %}

{% include "filters/templates/%s.c" % ("sharp" if sharp else "paper") %}

{{ table("at_vertices", at_vertices) }}
{{ products("complete_chain_rule", chain.products) }}
{{ products("chain_rule_varying", chain.rows[: num_varying - 1], "N") }}
{{ products("chain_rule_uniform", chain.rows[num_varying - 1 :], "N") }}
static void produce(struct filter *filter, ptrdiff_t batch, ptrdiff_t later) {
  const struct damping *d = &filter->damping;
  struct state state;
  vec mean[N], buffer[MODES * N], reference[SPEEDS], record[RECORD], chain[{{ chain.size }}];
  prefetch_state(filter, later);
  load_state(filter, batch, &state);
  cell_mean(filter->mean_weights, batch, state.u, mean);
  facet_speeds(&d->inputs, d->normals, batch, mean, record + SPEEDS);
  for (int i = SUMMARY + SUMMARY_SIZE; i < RECORD; i++) record[i] = splat(0);
  const vec *u = departure(filter, batch, state.u, buffer);
{% if sharp %}
  u = summarise(filter, batch, mean, u, buffer, record + SUMMARY);
{% endif %}
  FOR(c, N) at_vertices(u + c, reference + c);

  prefetch(d->normals + later * FACETS * DIM, sizeof(vec[FACETS][DIM]));
  if (AFFINE) prefetch(d->inverse_map + later * GIVEN, sizeof(vec[GIVEN]));
  FOR(v, VERTICES) {
    if (v == 0 || !AFFINE) {
      const vec *given = d->inverse_map + (AFFINE ? batch : batch * VERTICES + v) * GIVEN;
      UNROLL FOR(i, GIVEN) chain[i] = given[i];
      complete_chain_rule(chain, chain, chain + GIVEN);
    }
    for (int at = v * VARYING; at < v * VARYING + N; at++) {
      record[at] = reference[at];
      chain_rule_varying(chain, reference + at, record + at + N);
    }
  }
  for (int at = (VERTICES - 1) * VARYING; at < (VERTICES - 1) * VARYING + N; at++)
    chain_rule_uniform(chain, reference + at, record + at + VARYING);

  double *row[W];
  own_records(&filter->sweep, d->records, RECORD, batch, row);
  scatter(record, RECORD, row);
}

/* exp(-x) for x >= 0, as 2^-n exp(r) with |r| <= ln(2) / 2 and a Taylor polynomial. */
INLINE vec decay(vec x) {
  static const double SERIES[] = {{ exponential_series | c }};
  const vec bounded = smaller(x, splat(300)), shifted = bounded * M_LOG2E + 0x1.8p52;
  const vec n = shifted - 0x1.8p52; /* rounded; the low bits of shifted hold it as an integer */
  const vec r = (n * 0x1.62e42feep-1 - bounded) + n * 0x1.a39ef35793c76p-33; /* ln(2), split */
  vec sum = splat(SERIES[0]);
  UNROLL for (unsigned i = 1; i < sizeof SERIES / sizeof *SERIES; i++) sum = sum * r + SERIES[i];
  return (vec)((mask)sum - (((mask)shifted & 0x7ff) << 52));
}

/* Gather what the spreads need, and check the wave speeds. */
INLINE void damping_survey(struct filter *filter, ptrdiff_t batch, const struct cells *cells,
                           mask *valid) {
  const struct damping *d = &filter->damping;
  vec speed[FACETS], total = splat(0);
  if (filter->sweep.awake[batch] < AWAKE) {
    if (!filter->at_once) measure(filter, batch, cells->u, NULL); /* It has no waves and no flux. */
  } else if (!filter->at_once) {
    prefetch(d->normals + (batch + AHEAD) * FACETS * DIM, sizeof(vec[FACETS][DIM]));
    facet_speeds(&d->inputs, d->normals, batch, cells->mean, speed);
    measure(filter, batch, cells->u, speed);
    UNROLL FOR(f, FACETS) total += speed[f];
  }
  *valid = total < INFINITY;
}

INLINE void damping_apply(const struct filter *filter, ptrdiff_t batch, struct cells *cells) {
  const struct damping *d = &filter->damping;
  vec *u = cells->u, delta[DEGREE + 1] = {0}, factor[DEGREE + 1], buffer[MODES * N];
  const vec *away = departure(filter, batch, u, buffer);
  struct across across[FACETS];
  prefetch(d->heights + (batch + AHEAD) * FACETS, sizeof(vec[FACETS]));
  /* A boundary facet has the cell's own record behind it, and so no jumps. */
  FOR(lane, W) UNROLL FOR(f, FACETS) compare_records(filter, batch, f, lane, across + f);
  const int damped = find_damping(filter, batch, across, away, delta);
  const int32_t *rows = filter->sweep.cells + batch * W;
  if (filter->report) store_{{ coefficient_type }}(d->coefficients, rows, DEGREE + 1, delta);
  if (!damped) return;

  const vec dt = local_step(filter, batch, filter->dt);
  vec rate = delta[0];
  UNROLL for (int level = 1; level <= DEGREE; level++) {
    rate += delta[level];
    factor[level] = decay(dt * rate);
  }
  UNROLL for (int j = 1; j < MODES; j++) UNROLL FOR(c, N) {
    if (EQUILIBRIUM) u[j * N + c] += (factor[LEVEL[c][j]] - 1) * away[j * N + c];
    else u[j * N + c] *= factor[LEVEL[c][j]];
  }
  restore_mean(filter, batch, cells->mean, u);
}
