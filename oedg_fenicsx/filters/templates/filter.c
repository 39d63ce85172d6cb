{% from "kernels/templates/macros.c" import sweep %}
{% include "kernels/templates/simd.c" %}

{% include "filters/templates/filter.h" %}

{% include "kernels/templates/cellwise.c" %}

{% include "filters/templates/storage.c" %}

/* The largest magnitude of each mode at the points where the state is ever sampled. */
static const double PEAK[MODES] = {{ peaks | c }};

/* At those points, component c lies within radius[c] of centre[c]. */
INLINE void enclose(const vec *u, vec *restrict centre, vec *restrict radius) {
  UNROLL FOR(c, N) centre[c] = CONSTANT_MODE * u[c], radius[c] = splat(0);
  UNROLL for (int j = 1; j < MODES; j++)
    UNROLL FOR(c, N) radius[c] += PEAK[j] * magnitude(u[j * N + c]);
}

/* After modes have been scaled: on a cell that is not affine, they carry part of the mean. */
INLINE void restore_mean(const struct filter *filter, int batch, const vec *mean, vec *u) {
  if (MEAN_MODES == 1) return;
  vec now[N];
  cell_mean(filter->mean_weights, batch, u, now);
  FOR(c, N) u[c] += (mean[c] - now[c]) * (1 / CONSTANT_MODE);
}

/* The length of a step for each cell. */
INLINE vec local_step(const struct filter *filter, ptrdiff_t batch, double step) {
  return filter->fractions ? step * filter->fractions[batch] : splat(step);
}

/* A batch on its way through the treatments; see filters/treatment.py. Each may define

     NAME_survey(filter, batch, cells, valid): look, and set a mask for each of its complaints,
     NAME_before(filter, batch, cells): act before any treatment has been applied,
     NAME_apply(filter, batch, cells): change the modes, and keep the mean in step with them. */
struct cells {
  vec *u, mean[N];
  vec noted;     /* what NAME_before leaves for NAME_apply */
  vec flatness;  /* in a cell at rest, the mean over the largest value; 1 unless it is set */
  int admissible; /* whether the limiter is known to have nothing to do; 0 unless it is set */
  int neighbours; /* whether a treatment that reads neighbours takes part */
};

{% for treatment in treatments %}
{% include treatment.template + ".c" %}

{% endfor %}
/* Before anything changes, note the first cell that is not finite or that a treatment refuses. */
static void survey_batch(struct filter *filter, int batch, vec *u) {
  enum { CHECKS = {{ complaints | length }} };
  vec centre[N], radius[N], total = splat(0);
  mask valid[CHECKS];
  struct cells cells;
  cells.u = u;
  cell_mean(filter->mean_weights, batch, u, cells.mean);
  enclose(u, centre, radius);
  UNROLL FOR(c, N) total += magnitude(centre[c]) + radius[c];
  mask all = valid[0] = total < INFINITY;
{% for treatment in treatments if "survey" in treatment.hooks %}
  {{ treatment.name }}_survey(filter, batch, &cells, valid + {{ first_check[treatment.name] }});
{% endfor %}
  UNROLL FOR(check, CHECKS) all &= valid[check];
  if (!any(~all)) return;
  FOR(check, CHECKS) FOR(lane, W)
    if (!valid[check][lane] && !filter->failure)
      filter->failure = 1 + check, filter->failed_cell = filter->sweep.cells[batch * W + lane];
}

void survey(struct filter *filter, int batches) {
  FOR(batch, batches) {
    struct state state;
    prefetch_state(filter, batch + AHEAD);
    load_state(filter, batch, &state);
    survey_batch(filter, batch, state.u);
  }
}

INLINE void treat(const struct filter *filter, int batch, int neighbours, vec *u) {
  struct cells cells;
  cells.u = u, cells.flatness = splat(1), cells.admissible = 0, cells.neighbours = neighbours;
  cell_mean(filter->mean_weights, batch, u, cells.mean);
{% for hook in ["before", "apply"] %}
{% for treatment in treatments if hook in treatment.hooks %}
  {{ "if (neighbours) " * treatment.reads_neighbours -}}
  {{ treatment.name }}_{{ hook }}(filter, batch, &cells);
{% endfor %}
{% endfor %}
}

/* The survey of a batch that another kernel has just made. */
void inspect(struct filter *filter, int batch, vec *u) {
  if (filter->sweep.awake[batch] < AWAKE) { /* Empty cells are sound, but count in the sums. */
{% for treatment in treatments if treatment.reads_neighbours %}
    mask sound[{{ complaints | length }}];
    if (!filter->at_once)
      {{ treatment.name }}_survey(filter, batch, &(struct cells){.u = u}, sound);
{% endfor %}
    return;
  }
  survey_batch(filter, batch, u);
  if (filter->at_once) treat(filter, batch, 0, u);
}

static void consume(struct filter *filter, int batch) {
  struct state state;
  load_state(filter, batch, &state);
  remember_state(filter, &state);
  treat(filter, batch, {{ "!filter->at_once" if reads_neighbours else 0 }}, state.u);
  store_state(filter, batch, &state);
}

void apply(struct filter *filter, int first, int last) {
{% if reads_neighbours %}
  if (!filter->at_once) {
  {{ sweep("filter", "") | indent(2) }}
    return;
  }
{% endif %}
  for (int batch = first; batch < last; batch++)
    if (filter->sweep.awake[batch] >= AWAKE) consume(filter, batch);
}
