{% from "kernels/templates/macros.c" import sweep %}
{% include "kernels/templates/simd.c" %}

{% include "spatial/simd/templates/stage.h" %}

{% include "kernels/templates/cellwise.c" %}

/* One Runge-Kutta stage: the DG residual, the inverse mass and the update. On affine cells the
   mass matrix is det J times the identity, and the geometry has been divided by that already. */

enum {
  POINTS = {{ num_points }},
  FACET_POINTS = {{ matching[0] | length }},
  RIM = FACETS * FACET_POINTS,
  CELL_FIELDS = {{ num_cell_fields }},
  FACET_FIELDS = {{ num_facet_fields }},
  RECORD_FIELDS = {{ num_record_fields }},
  VALUES = N + {{ num_exchanged }}, /* of a record, at one point */
  SIDE = FACET_POINTS * VALUES,
  RECORD = FACETS * SIDE,
  RESULTS = N{{ " + N * DIM" if has_lift else "" }}, /* at a point of a facet: out, then any lift */
};

/* From slopes along the reference axes, `stride` apart, to gradient[component][axis]. */
INLINE void to_physical(const vec *inverse, const vec *slope, int stride, vec *restrict gradient) {
  UNROLL FOR(c, N) UNROLL FOR(j, DIM) {
    vec sum = inverse[j] * slope[c];
    UNROLL for (int i = 1; i < DIM; i++) sum += inverse[i * DIM + j] * slope[i * stride + c];
    gradient[c * DIM + j] = sum;
  }
}

/* From flux[component][axis] to its parts along the reference axes, `stride` apart. */
INLINE void to_reference(const vec *metric, const vec *flux, int stride, vec *restrict along) {
  UNROLL FOR(i, DIM) UNROLL FOR(c, N) {
    vec sum = metric[i * DIM] * flux[c * DIM];
    UNROLL for (int j = 1; j < DIM; j++) sum += metric[i * DIM + j] * flux[c * DIM + j];
    along[i * stride + c] = sum;
  }
}

{% include "spatial/simd/templates/cell_terms.c" %}

{% if conditions %}
{% include "spatial/simd/templates/boundary_terms.c" %}

{% endif %}
{% include "spatial/simd/templates/facet_terms.c" %}

INLINE void invert_mass(const struct stage *stage, ptrdiff_t batch, vec *r) {
{% if mass == "at points" %}
  /* With as many points as modes, the mass matrix is diagonal in the values at the points. */
  vec value[POINTS * N];
  FOR(c, N) at_points(r + c, value + c);
  FOR(q, POINTS) UNROLL FOR(c, N) value[q * N + c] *= stage->inverse_mass[batch * POINTS + q];
  FOR(c, N) test_with_values(value + c, r + c);
{% elif mass == "dense" %}
  vec product[MODES * N];
  FOR(i, MODES) {
    const vec *row = stage->inverse_mass + (batch * MODES + i) * MODES;
    vec sum[N] = {0};
    FOR(j, MODES) UNROLL FOR(c, N) sum[c] += row[j] * r[j * N + c];
    UNROLL FOR(c, N) product[i * N + c] = sum[c];
  }
  FOR(i, MODES * N) r[i] = product[i];
{% endif %}
}

static void produce(struct stage *stage, ptrdiff_t batch, ptrdiff_t later) {
  vec buffer[MODES * N], record[RECORD];
  double *row[W];
  prefetch_batch(stage->source, &stage->sweep, later);
{% for c in rest_components %}
  FOR(j, MODES) prefetch((vec *)stage->rest.values + (later * MODES + j) * N + {{ c }}, 1);
{% endfor %}
  enum { FIELDS = RIM * RECORD_FIELDS };
  prefetch(stage->in_records.field + later * FIELDS, sizeof(vec) * FIELDS);
  vec *place = stage->copy ? stage->copy + batch * MODES * N : buffer;
  const vec *u = view(stage->source, &stage->sweep, batch, place);
  make_record(stage, batch, u, record);
  own_records(&stage->sweep, stage->records, RECORD, batch, row);
  scatter(record, RECORD, row);
}

INLINE struct array other(const struct stage *stage, int j) {
  return (struct array){stage->others[j], stage->packed[j]};
}

typedef void survey(void *data, int batch, vec *u);

static void consume(struct stage *stage, ptrdiff_t batch) {
  const struct sweep *sweep = &stage->sweep;
  vec buffer[MODES * N], r[MODES * N];
  const struct array copy = {(double *)stage->copy, 1};
  const vec *u = view(stage->copy ? copy : stage->source, sweep, batch, buffer);
  FOR(j, stage->num_others) prefetch_batch(other(stage, j), sweep, batch + 1);
  cell_terms(stage, batch, u, r);
  if (AFFINE) {
    prefetch(stage->metric + (batch + AHEAD) * DIM * DIM, sizeof(vec[DIM][DIM]));
    prefetch(stage->facets + (batch + AHEAD) * FACETS * (DIM + 1), sizeof(vec[FACETS][DIM + 1]));
  }
  facet_terms(stage, batch, u, r);
  invert_mass(stage, batch, r);
  if (stage->fractions) FOR(i, MODES * N) r[i] *= stage->fractions[batch];
  if (stage->rate.packed) FOR(i, MODES * N) view(stage->rate, sweep, batch, NULL)[i] = r[i];
  else if (stage->rate.values)
    store_double(stage->rate.values, sweep->cells + batch * W, MODES * N, r);
  if (!stage->target) return;

  /* The target may be one of the terms, so only the last sum goes there. */
  vec *target = stage->target + batch * MODES * N, *sum = stage->num_others ? r : target;
  const double own = stage->own, step = stage->step;
  UNROLL FOR(i, MODES * N) sum[i] = own * u[i] + step * r[i];
  FOR(j, stage->num_others) {
    const vec *term = view(other(stage, j), sweep, batch, buffer);
    const double weight = stage->weights[j];
    sum = j + 1 < stage->num_others ? r : target;
    UNROLL FOR(i, MODES * N) sum[i] = r[i] + weight * term[i];
  }
  ((survey *)stage->survey.function)((void *)stage->survey.data, batch, target);
}

/* A batch that is asleep stays empty, as the work vectors already are there. */
static void pass_over(struct stage *stage, ptrdiff_t batch) {
  static vec nothing[MODES * N];
  if (stage->rate.values && !stage->rate.packed)
    store_double(stage->rate.values, stage->sweep.cells + batch * W, MODES * N, nothing);
  if (stage->target) ((survey *)stage->survey.function)((void *)stage->survey.data, batch, nothing);
}

void on_boundary(struct stage *stage) {
{% if conditions %}
  boundary_terms(stage);
{% endif %}
}

void advance(struct stage *stage, int first, int last) {
{{ sweep("stage", "pass_over(stage, batch);") }}
}
