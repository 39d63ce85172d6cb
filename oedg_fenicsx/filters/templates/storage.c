{% from "kernels/templates/macros.c" import table %}
/* From the spaces' arrays to modes, and back; see modal/layout.py. */

enum { EQUILIBRIUM = {{ equilibrium | int }} };

{% if layout.is_modal %}
struct state {
  vec *u, buffer[MODES * N];
};

INLINE void load_state(const struct filter *filter, ptrdiff_t batch, struct state *state) {
  const struct array source = {filter->source[0], filter->packed_source};
  state->u = view(source, &filter->sweep, batch, state->buffer);
}

/* The modes of the equilibrium, f[mode * N + component]. Only if EQUILIBRIUM. */
INLINE void load_equilibrium(const struct filter *filter, ptrdiff_t batch, vec *f) {
{% if packed_components %}
  const vec *packed = (const vec *)filter->equilibrium[0] + batch * MODES * N;
  static const int USED[N] = {{ packed_components | c }}; /* the others are zero */
  UNROLL FOR(j, MODES) UNROLL FOR(c, N) f[j * N + c] = USED[c] ? packed[j * N + c] : splat(0);
{% else %}
  load_double(filter->equilibrium[0], filter->sweep.cells + batch * W, MODES * N, MODES * N, f);
{% endif %}
}

INLINE void prefetch_state(const struct filter *filter, ptrdiff_t batch) {
  prefetch_batch((struct array){filter->source[0], filter->packed_source}, &filter->sweep, batch);
}

/* Before a change: a source that is not the target stays as it is. */
INLINE void remember_state(const struct filter *filter, struct state *state) {
  if (state->u == state->buffer || filter->target[0] == filter->source[0]) return;
  UNROLL FOR(i, MODES * N) state->buffer[i] = state->u[i];
  state->u = state->buffer;
}

INLINE void store_state(const struct filter *filter, ptrdiff_t batch, struct state *state) {
  const int32_t *cells = filter->sweep.cells + batch * W;
  if (filter->packed_source && filter->target[0] == filter->source[0]) return;
  prefetch_cells(filter->target[0], cells + W, sizeof(double[MODES * N]));
  store_double(filter->target[0], cells, MODES * N, state->u);
}
{% else %}
struct state {
  vec u[MODES * N], loaded[MODES * N], stored[{{ layout.widths | sum }}];
};

{% for to_modes, from_modes, count in conversions %}
{{ table("to_modes_%d" % loop.index0, to_modes, in_stride=count) }}
{{ table("from_modes_%d" % loop.index0, from_modes, out_stride=count, assign="+=") }}
{% endfor %}
static void load_modes(void *const *arrays, const int32_t *cells, vec *stored, vec *u) {
{% for type, width, column in arrays %}
  load_{{ type }}(arrays[{{ loop.index0 }}], cells, {{ width }}, {{ width }},
                  stored + {{ column }});
{% endfor %}
{% for conversion, column, component, count in parts %}
  FOR(c, {{ count }}) to_modes_{{ conversion }}(stored + {{ column }} + c, u + {{ component }} + c);
{% endfor %}
}

INLINE void load_state(const struct filter *filter, ptrdiff_t batch, struct state *state) {
  load_modes(filter->source, filter->sweep.cells + batch * W, state->stored, state->u);
}

INLINE void load_equilibrium(const struct filter *filter, ptrdiff_t batch, vec *f) {
  vec stored[{{ layout.widths | sum }}];
  load_modes(filter->equilibrium, filter->sweep.cells + batch * W, stored, f);
}

INLINE void prefetch_state(const struct filter *filter, ptrdiff_t batch) {
{% for type, width, column in arrays %}
  prefetch_cells(filter->source[{{ loop.index0 }}], filter->sweep.cells + batch * W,
                 sizeof({{ type }}[{{ width }}]));
{% endfor %}
}

INLINE void remember_state(const struct filter *filter, struct state *state) {
  FOR(i, MODES * N) state->loaded[i] = state->u[i];
}

static void store_state(const struct filter *filter, ptrdiff_t batch, struct state *state) {
  const int32_t *cells = filter->sweep.cells + batch * W;
  /* Only the change is converted, so a cell that is left alone keeps its bits. */
  FOR(i, MODES * N) state->u[i] -= state->loaded[i];
{% for conversion, column, component, count in parts %}
  FOR(c, {{ count }})
    from_modes_{{ conversion }}(state->u + {{ component }} + c, state->stored + {{ column }} + c);
{% endfor %}
{% for type, width, column in arrays %}
  store_{{ type }}(filter->target[{{ loop.index0 }}], cells, {{ width }},
                   state->stored + {{ column }});
{% endfor %}
}
{% endif %}

/* What the damping acts on: the state less any equilibrium, in the buffer if need be. */
INLINE const vec *departure(const struct filter *filter, ptrdiff_t batch, const vec *u,
                            vec *buffer) {
  if (!EQUILIBRIUM) return u;
  load_equilibrium(filter, batch, buffer);
  FOR(i, MODES * N) buffer[i] = u[i] - buffer[i];
  return buffer;
}
