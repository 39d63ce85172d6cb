{# What the kernels' templates share. #}

{# Longer lists of sums become loops over arrays: written out, they would compile for minutes. #}
{% set MOST_WRITTEN_OUT = 1200 %}

{# A function from kernels/pointwise.py. #}
{% macro pointwise(name, function) %}
INLINE void {{ name }}(const double *restrict parameter, const vec *restrict field,
{% for argument in function.arguments %}
    const vec *restrict {{ argument }},
{% endfor %}
    vec *restrict out) {
{% for statement in function.statements %}
  {{ statement }}
{% endfor %}
}
{% endmacro %}

{# A table from kernels/tables.py, applied to one component of interleaved arrays. #}
{% macro table(name, matrix, in_stride="N", out_stride="N", assign="=") %}
{% set inputs, sums, results = matrix.program() %}
static __attribute__((noinline)) void {{ name }}(const vec *restrict in, vec *restrict out) {
{% if sums | map("length") | sum <= MOST_WRITTEN_OUT %}
{% for statement in written_out(inputs, sums, results, in_stride, out_stride, assign) %}
  {{ statement }}
{% endfor %}
{% else %}
  static const struct { double factor; int value; } term[] = {{ sums | sum(start=[]) | c }};
  static const int count[] = {{ sums | map("length") | list | c }}, output[] = {{ results | c }};
  vec value[{{ inputs + sums | length }}];
  FOR(i, {{ inputs }}) value[i] = in[i * {{ in_stride }}];
  for (int i = 0, t = 0; i < {{ sums | length }}; i++) {
    vec sum = splat(0);
    for (int end = t + count[i]; t < end; t++) sum += term[t].factor * value[term[t].value];
    value[{{ inputs }} + i] = sum;
  }
  FOR(i, {{ results | length }}) out[i * {{ out_stride }}] {{ assign }} value[output[i]];
{% endif %}
}
{% endmacro %}

{# out[i] = the sum of a[j] b[k] over the pairs (j, k) of row i. Rows may read earlier ones. #}
{% macro products(name, rows, stride=1) %}
INLINE void {{ name }}(const vec *a, const vec *b, vec *out) {
{% if rows | map("length") | sum <= MOST_WRITTEN_OUT / 4 %}
{% for pairs in rows %}
  out[{{ loop.index0 }} * {{ stride }}] = {{ pairs | products_of(stride) }};
{% endfor %}
{% else %}
  static const int pair[][2] = {{ rows | sum(start=[]) | c }};
  static const int count[] = {{ rows | map("length") | list | c }};
  for (int i = 0, t = 0; i < {{ rows | length }}; i++) {
    vec sum = splat(0);
    for (int end = t + count[i]; t < end; t++) sum += a[pair[t][0]] * b[pair[t][1] * {{ stride }}];
    out[i * {{ stride }}] = sum;
  }
{% endif %}
}
{% endmacro %}

{# The loop of kernels/sweep.py over the batches from `first` to before `last`. If `asleep` is
   given, batches that are not awake get that statement instead. #}
{% macro sweep(data, asleep=None) %}
  for (int batch = first; batch < last; batch++) {
    for (int i = {{ data }}->sweep.ready[batch]; i < {{ data }}->sweep.ready[batch + 1]; i++)
{% if asleep is not none %}
      if ({{ data }}->sweep.awake[{{ data }}->sweep.schedule[i]] >= READ)
{% endif %}
      produce({{ data }}, {{ data }}->sweep.schedule[i], {{ data }}->sweep.schedule[i + AHEAD]);
{% if asleep is not none %}
    if ({{ data }}->sweep.awake[batch] < AWAKE) { {{ asleep }} continue; }
{% endif %}
    const ptrdiff_t later = (ptrdiff_t)(batch + AHEAD) * FACETS * W;
    prefetch({{ data }}->sweep.sides + later, sizeof(int32_t[FACETS][W]));
    prefetch({{ data }}->sweep.orientation + later, 1);
    consume({{ data }}, batch);
  }
{%- endmacro %}
