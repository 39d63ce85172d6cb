{% from "kernels/templates/macros.c" import pointwise %}
/* The part of the friction that is too stiff for the DG operator; see water/wetting.py. */

{{ pointwise("drag_rate", drag_rate) }}
/* The rate of drag of a mean whose vectors are scaled by theta. */
INLINE vec drag_at(const struct filter *filter, int batch, const vec *mean, vec theta) {
  const struct inputs *in = &filter->wetting.inputs;
  vec slowed[N], rate;
  UNROLL FOR(c, N) slowed[c] = MOVING[c] ? theta * mean[c] : mean[c];
  drag_rate(in->parameter, in->field + batch * SHORE_FIELDS, slowed, &rate);
  return rate;
}

/* The factor theta of a backward Euler step: theta (1 + step (rate(theta) - explicit)) = 1. Each
   pass solves that for a rate in proportion to theta, so one is exact for Manning's law. For any
   other, it at least halves the error's logarithm. */
INLINE vec backward_euler(const struct filter *filter, int batch, const vec *mean) {
  const double explicit = filter->wetting.explicit_rate;
  vec theta = splat(1), rate = drag_at(filter, batch, mean, theta);
  const vec step = local_step(filter, batch, filter->wetting.step), b = 1 - step * explicit;
  mask open = (rate > explicit) & (mean[0] > filter->wetting.dry);
  for (int pass = 0; pass < 40 && any(open); pass++) {
    const vec next = 2 / (b + root(b * b + 4 * step * (pass ? rate / theta : rate)));
    theta = choose(open, smaller(next, splat(1)), theta);
    if ({{ proportional | int }}) break;
    rate = drag_at(filter, batch, mean, theta);
    open &= magnitude(theta * (1 + step * (rate - explicit)) - 1) > 1e-9;
  }
  return theta;
}

/* Backward Euler holds a balance of forces, but lags far behind water that friction alone stops.
   For that, q = q0 / (1 + dt rate(q0)) is exact. So the step ends between the two, by the share of
   q0 in |q0| + |q* - q0|, where q* is the discharge if no stage had been slowed. */
INLINE vec at_end_of_step(const struct filter *filter, int batch, const vec *mean, vec theta) {
  const struct wetting *s = &filter->wetting;
  const vec *start = s->start + (ptrdiff_t)batch * N, *impulse = s->impulse + (ptrdiff_t)batch * N;
  vec unslowed[N], change[N], before[N], along = splat(0);
  mask slowed = theta < 1;
  UNROLL FOR(c, N) {
    unslowed[c] = mean[c] + impulse[c], change[c] = unslowed[c] - start[c];
    before[c] = MOVING[c] ? start[c] : mean[c];
    slowed |= impulse[c] != 0;
    if (MOVING[c]) along += mean[c] * unslowed[c];
  }
  const vec q0 = root(momentum_squared(start)), share = q0 / (q0 + root(momentum_squared(change)));
  const vec stiff = larger(drag_at(filter, batch, before, splat(1)) - s->explicit_rate, splat(0));
  const vec kept = root(momentum_squared(mean) / momentum_squared(unslowed));
  const vec coasting = kept * (1 + local_step(filter, batch, s->dt) * stiff);
  const vec factor = (1 - share) / theta + share * coasting;
  theta = choose(slowed & (factor * theta > 1) & (factor < INFINITY), 1 / factor, theta);
  return choose(slowed & (along < 0), -theta, theta); /* as after a scheme's negative weight */
}

/* The factor by which stiff friction slows a stage. What it takes is noted for the step's end. */
INLINE vec stiff_friction(const struct filter *filter, int batch, const vec *mean) {
  const struct wetting *s = &filter->wetting;
  if (s->step == 0) return splat(1);
  const vec theta = backward_euler(filter, batch, mean);
  const int stiff = any(theta < 1);
  if (s->last)
    return stiff || s->slowed[batch] ? at_end_of_step(filter, batch, mean, theta) : theta;
  s->slowed[batch] |= stiff;
  if (stiff) UNROLL FOR(c, N)
    if (MOVING[c]) s->impulse[(ptrdiff_t)batch * N + c] += s->weight * (1 - theta) * mean[c];
  return theta;
}
