{% from "kernels/templates/macros.c" import pointwise, table %}
/* The steady damping, whose formula is in steady/damping.py. */

/* A cell's record has a side for each facet: the traces, and then these three of its mean. */
enum { TRACES = FACET_POINTS * N, SPEED = TRACES, DRIFT, SUBCRITICAL, SIDE, RECORD = FACETS * SIDE };

/* For each orientation, the neighbour's number of each point of a facet. */
static const int MATCHING[][FACET_POINTS] = {{ matching | c }};

{{ pointwise("speeds", speeds) }}
{{ pointwise("subcritical", subcritical) }}
{{ pointwise("diffusivity", diffusivity) }}
{{ pointwise("flux_change", flux_change) }}
{{ table("at_facets", at_facets) }}
/* The state less any rest state. */
INLINE const vec *departure(const struct equation *e, ptrdiff_t batch, const vec *u, vec *buffer) {
  if (!e->rest.values) return u;
  view(e->rest, &e->sweep, batch, buffer);
  FOR(i, MODES * N) buffer[i] = u[i] - buffer[i];
  return buffer;
}

static void produce(struct equation *e, ptrdiff_t batch, ptrdiff_t later) {
  vec state[MODES * N], buffer[MODES * N], mean[N], trace[FACETS * TRACES], record[RECORD];
  vec slow[2]; /* 1 - s, and the square of the Mach number */
  prefetch_batch(e->state, &e->sweep, later);
  const vec *u = view(e->state, &e->sweep, batch, state), *w = departure(e, batch, u, buffer);
  cell_mean(e->mean_weights, batch, u, mean);
  subcritical(e->inputs.parameter, fields_at(e, batch, FACETS), mean, slow);
  FOR(c, N) at_facets(w + c, trace + c);
  UNROLL FOR(f, FACETS) {
    vec *side = record + f * SIDE;
    FOR(i, TRACES) side[i] = trace[f * TRACES + i];
    speeds(e->inputs.parameter, fields_at(e, batch, f), mean, normal(e, batch, f), side + SPEED);
    side[SUBCRITICAL] = slow[0];
  }
  double *row[W];
  own_records(&e->sweep, e->records, RECORD, batch, row);
  scatter(record, RECORD, row);
}

/* The neighbours' sides of one facet, in the order of our own points. */
INLINE void side_behind(const struct equation *e, ptrdiff_t facet, vec *restrict side) {
  const uint8_t *orientation = e->sweep.orientation + facet * W;
  double *start[W], *row[W];
  FOR_LANES(lane) start[lane] = e->records + (ptrdiff_t)e->sweep.sides[facet * W + lane] * SIDE;
  FOR(q, FACET_POINTS) {
    FOR_LANES(lane) row[lane] = start[lane] + MATCHING[orientation[lane]][q] * N;
    gather(row, N, side + q * N);
  }
  FOR_LANES(lane) row[lane] = start[lane] + TRACES;
  gather(row, SIDE - TRACES, side + TRACES);
}

/* The mean square over a facet of what the jump does to the flux, for each component's scale. */
INLINE vec squared_jump(const struct equation *e, ptrdiff_t batch, int f, const vec *trace,
                        const vec *ours, const vec *theirs) {
  vec squares = splat(0);
  FOR(q, FACET_POINTS) {
    vec jump[N], change[N];
    UNROLL FOR(c, N) jump[c] = theirs[q * N + c] - ours[q * N + c];
    flux_change(e->inputs.parameter, fields_at(e, batch, f), trace + q * N, jump,
                normal(e, batch, f), change);
    UNROLL FOR(c, N) change[c] *= e->inverse_scales[c], squares += change[c] * change[c];
  }
  return squares * (1.0 / FACET_POINTS);
}

/* Returns delta_K, and sets the cell's rate r_K. */
INLINE vec find_damping(const struct equation *e, ptrdiff_t batch, const vec *u, const vec *mean,
                        vec *rate) {
  vec ours[RECORD], whole[FACETS * TRACES];
  double *row[W];
  own_records(&e->sweep, e->records, RECORD, batch, row);
  gather(row, RECORD, ours);
  if (e->rest.values) FOR(c, N) at_facets(u + c, whole + c);

  vec crossing = splat(TINY), diffusion = splat(0), jumps = splat(0), compression = splat(0);
  vec slow = ours[SUBCRITICAL];
  FOR(f, FACETS) {
    const vec *own = ours + f * SIDE, opening = e->openings[batch * FACETS + f];
    vec theirs[SIDE], nu;
    side_behind(e, batch * FACETS + f, theirs);
    diffusivity(e->inputs.parameter, fields_at(e, batch, f), mean, &nu);
    const vec speed = larger(own[SPEED], theirs[SPEED]) + TINY;
    crossing += opening * speed, diffusion += opening * opening * nu;

    const vec weight = opening * e->counted[batch * FACETS + f];
    const vec *trace = e->rest.values ? whole + f * TRACES : own;
    jumps += weight / speed * squared_jump(e, batch, f, trace, own, theirs);
    compression += weight * (own[DRIFT] + theirs[DRIFT]); /* Their normal is minus ours. */
    slow *= theirs[SUBCRITICAL];
  }
  *rate = (2 * DEGREE + 1) * (crossing + 4 * (2 * DEGREE + 1) * diffusion);

  const vec inverse = 1 / crossing, squares = smaller(jumps * inverse, splat(1 / TINY));
  const double onset = e->degree < DEGREE ? e->early_onset : e->front_onset;
  const vec front = root(squares) * squares / (squares + onset * onset);
  const vec excess = larger(compression * inverse - e->shock_onset, splat(0));
  const vec shock = (1 - slow) * excess * excess / (excess + e->shock_onset);
  return crossing * (e->front_gain * front + e->shock_gain * shock);
}
