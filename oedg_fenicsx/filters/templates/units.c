/* What the sharp damping needs of the whole domain: the range of the cell means, and each
   component's unit. See `units` in plain/sharp.py. */

/* In maxima. The squares are of groups. The last two start from minus infinity. */
enum { MEAN_SQUARED = SPREAD + N, FLUX_SQUARED = MEAN_SQUARED + N };
enum { HIGHEST_MEAN = FLUX_SQUARED + N, MINUS_LOWEST_MEAN = HIGHEST_MEAN + N };
enum { SYSTEM = {{ has_law | int }} && GROUPS > 1, HAS_VECTOR = {{ (0 in is_scalar) | int }} };
static const int IS_SCALAR[N] = {{ is_scalar | c }};

INLINE void note_squares(const vec *x, vec *maxima) {
  vec squared[GROUPS] = {0};
  UNROLL FOR(c, N) squared[GROUP[c]] += x[c] * x[c];
  UNROLL FOR(g, GROUPS) maxima[g] = larger(squared[g], maxima[g]);
}

INLINE void note_range(const vec *mean, vec *maxima) {
  UNROLL FOR(c, N) if (IS_SCALAR[c]) {
    maxima[HIGHEST_MEAN + c] = larger(mean[c], maxima[HIGHEST_MEAN + c]);
    maxima[MINUS_LOWEST_MEAN + c] = larger(-mean[c], maxima[MINUS_LOWEST_MEAN + c]);
  }
}

/* Given the maxima of all ranks, put the range in all lanes, and widen the spreads to the units. */
static void find_units(struct filter *filter, double speed) {
  vec *maxima = filter->damping.maxima;
  double *inverse = filter->damping.inverse_spreads, size[GROUPS], scale[GROUPS], relative = 0;
  FOR(i, 2 * N) maxima[HIGHEST_MEAN + i] = splat(largest_lane(maxima[HIGHEST_MEAN + i]));
  if (!SYSTEM) return;
  FOR(g, GROUPS) {
    const double flux = sqrt(largest_lane(maxima[FLUX_SQUARED + g]));
    const double spread = maxima[SPREAD + g][0];
    size[g] = fmax(sqrt(largest_lane(maxima[MEAN_SQUARED + g])), spread);
    scale[g] = fmax(size[g], speed > 0 ? flux / speed : 0) + 1e-300;
    relative = fmax(relative, spread / scale[g]);
  }
  FOR(c, N) {
    const int g = GROUP[c];
    inverse[c] = fmin(inverse[c], 1 / (relative * (scale[g] - (HAS_VECTOR ? 0 : size[g]))));
  }
}
