{% from "kernels/templates/macros.c" import pointwise, table %}
{% include "kernels/templates/simd.c" %}

{% include "water/templates/budget.h" %}

{% include "kernels/templates/cellwise.c" %}

enum { POINTS = {{ num_points }}, FIELDS = {{ num_fields }}, RATES = {{ num_rates }} };

{{ pointwise("rates", rates) }}
{{ table("at_points", at_points) }}
void integrate(struct budget *b, double *values, int packed, int batches) {
  vec sums[RATES] = {0};
  for (ptrdiff_t batch = 0; batch < batches; batch++) {
    if (b->sweep.awake[batch] < AWAKE) continue;
    vec buffer[MODES * N], value[POINTS * N], rate[RATES];
    const vec *u = view((struct array){values, packed}, &b->sweep, batch, buffer);
    FOR(c, N) at_points(u + c, value + c);
    FOR(q, POINTS) {
      const ptrdiff_t point = batch * POINTS + q;
      rates(b->inputs.parameter, b->inputs.field + point * FIELDS, value + q * N, rate);
      UNROLL FOR(i, RATES) sums[i] += b->weights[point] * rate[i];
    }
  }
  FOR(i, RATES) {
    b->totals[i] = 0;
    FOR(lane, W) b->totals[i] += sums[i][lane];
  }
}
