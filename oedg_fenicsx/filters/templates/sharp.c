{% from "kernels/templates/macros.c" import table %}
/* The sharp damping, which plain/sharp.py states in full. All values are in units of their spread.
   A cell's summary holds its means, the size of each group, and the size of its top level. */

enum { SUMMARY = SPEEDS + FACETS, SIZES = N, TOP = N + GROUPS, LATTICE = {{ num_lattice }} };
static const double TINY = 1e-150; /* keeps 0 / 0 away */

/* The fitted constants; see docs/method.md. */
enum { SQUARE = (DEGREE + 1) * (DEGREE + 1) };
static const double KINK = 0.6 / SQUARE, STEP = 0.5, FAINT = 0.003, STEEPENING = 3.5;
static const double ROUGH = 3.0 / SQUARE, SMOOTHING = 100.0 / SQUARE, ROOM = 0.3;
static const double BROKEN = 0.38 / DEGREE, TRIMMING = 18.0 / SQUARE, SLACK = 1.5;
static const double CLIFF = 2.3, FLAT = 0.01, HEIGHT = 7, PACE = SQUARE / 4.0;
static const double ONSET = 0.6;

INLINE vec weighed(const struct filter *filter, int g, vec squared) {
  return FLUID ? filter->damping.weights[g] * filter->damping.weights[g] * squared : squared;
}

/* Fill in a summary, and return the modes in units of their spread. */
INLINE const vec *summarise(const struct filter *filter, ptrdiff_t batch, const vec *u, vec *scaled,
                            vec *summary) {
  vec all[GROUPS] = {0}, top[GROUPS] = {0}, largest = splat(0);
  UNROLL FOR(j, MODES) UNROLL FOR(c, N) {
    const vec mode = scaled[j * N + c] = u[j * N + c] * filter->damping.inverse_spreads[c];
    if (LEVEL[c][j] == DEGREE) top[GROUP[c]] += mode * mode;
    else if (j > 0) all[GROUP[c]] += mode * mode;
  }
  cell_mean(filter->mean_weights, batch, scaled, summary);
  UNROLL FOR(g, GROUPS) {
    summary[SIZES + g] = CONSTANT_MODE * root(all[g] + top[g]);
    largest = larger(largest, weighed(filter, g, top[g]));
  }
  summary[TOP] = CONSTANT_MODE * root(largest);
  return scaled;
}

INLINE vec largest_of(const vec *groups) {
  vec largest = groups[0];
  UNROLL for (int g = 1; g < GROUPS; g++) largest = larger(largest, groups[g]);
  return largest;
}

/* J: the jumps of the value and of the gradient. */
INLINE vec jump_across(const struct filter *filter, ptrdiff_t batch, int f, struct across *across) {
  vec squares[TAYLOR] = {0}, value[GROUPS] = {0}, gradient[GROUPS] = {0};
  if (SUMMED) gather_jumps(across, 0, squares);
  else FOR(corner, CORNERS) {
    vec jump[TAYLOR];
    corner_jumps(filter, batch, across, corner, jump);
    FOR(i, TAYLOR) squares[i] += jump[i] * jump[i];
  }
  UNROLL FOR(i, INDICES) UNROLL FOR(c, N) (i ? gradient : value)[GROUP[c]] += squares[i * N + c];
  UNROLL FOR(g, GROUPS)
    value[g] = weighed(filter, g, value[g]), gradient[g] = weighed(filter, g, gradient[g]);
  const vec *lengths = filter->damping.{{ "lengths" if anisotropic else "heights" }};
  const vec kink = lengths[batch * FACETS + f] * root(largest_of(gradient)) * KINK;
  return (root(largest_of(value)) + kink) * (1 / sqrt(CORNERS));
}

/* A cell's summary, and its neighbours' with the differences of the means in place of the means. */
struct patch {
  vec own[TOP + 1], beside[FACETS][TOP];
  vec squared[FACETS][GROUPS]; /* those differences, squared */
};

INLINE void gather_patch(const struct filter *filter, ptrdiff_t batch, struct patch *patch) {
  double *summaries = filter->damping.records + SUMMARY, *row[W];
  own_records(&filter->sweep, summaries, RECORD, batch, row);
  gather(row, TOP + 1, patch->own);
  FOR(f, FACETS) {
    const int32_t *sides = filter->sweep.sides + (batch * FACETS + f) * W;
    vec *beside = patch->beside[f];
    FOR_LANES(lane) row[lane] = summaries + (ptrdiff_t)((unsigned)sides[lane] / FACETS) * RECORD;
    gather(row, TOP, beside);
    UNROLL FOR(g, GROUPS) patch->squared[f][g] = splat(0);
    UNROLL FOR(c, N) {
      beside[c] -= patch->own[c];
      patch->squared[f][GROUP[c]] += beside[c] * beside[c];
    }
  }
}

/* The share of a cell's size for which its neighbours' means leave no room. */
INLINE vec steepness(const struct patch *patch) {
  vec room[GROUPS] = {0}, distance[FACETS][GROUPS], excess = splat(0);
  FOR(f, FACETS) FOR(g, GROUPS) distance[f][g] = root(patch->squared[f][g]) + TINY;
  FOR(f, FACETS) FOR(e, f) {
    vec opposed[GROUPS] = {0};
    UNROLL FOR(c, N) opposed[GROUP[c]] -= patch->beside[e][c] * patch->beside[f][c];
    FOR(g, GROUPS) room[g] = larger(room[g], opposed[g] / larger(distance[e][g], distance[f][g]));
  }
  FOR(g, GROUPS) excess = larger(excess, patch->own[SIZES + g] - ROOM * room[g]);
  return excess / (largest_of(patch->own + SIZES) + TINY);
}

{{ table("on_lattice", on_lattice, out_stride=1) }}
/* How far a cell's scalars reach beyond its neighbours', over how far they reach within. */
static vec overshoot(const struct filter *filter, const struct patch *patch, const vec *u) {
  vec peak = splat(0), excess = splat(0);
  FOR(c, N) if (IS_SCALAR[c]) {
    vec value[LATTICE], rise = splat(0), fall = splat(0), above = splat(0), below = splat(0);
    on_lattice(u + c, value);
    FOR(i, LATTICE) {
      const vec deviation = value[i] * filter->damping.inverse_spreads[c] - patch->own[c];
      rise = larger(rise, deviation), fall = larger(fall, -deviation);
    }
    FOR(f, FACETS) {
      const vec step = patch->beside[f][c];
      const vec slack = smaller(SLACK * patch->beside[f][SIZES + GROUP[c]], magnitude(step));
      above = larger(above, slack + step), below = larger(below, slack - step);
    }
    peak = larger(peak, larger(rise, fall));
    excess = larger(excess, larger(rise - above, fall - below));
  }
  return excess / (peak - excess + TINY);
}

INLINE vec square(vec x) { return x * x; }

/* Zero up to the onset, a half near x = 1, and then close to one. */
INLINE vec switched(vec x) {
  const vec power = larger(square(x * x * x) - pow(ONSET, 6), splat(0));
  return power / (1 + power);
}

/* delta_K^m for each order m. Returns whether any may be above zero. */
INLINE int find_damping(const struct filter *filter, ptrdiff_t batch, struct across *across,
                        const vec *u, vec *delta) {
  const struct damping *d = &filter->damping;
  struct patch patch;
  vec jump[FACETS], variation[FACETS], cliff[FACETS];
  mask on = {0};
  gather_patch(filter, batch, &patch);
  const vec size = largest_of(patch.own + SIZES);
  FOR(f, FACETS) {
    const vec beside = largest_of(patch.beside[f] + SIZES);
    const vec V = variation[f] = size + beside + STEP * root(largest_of(patch.squared[f])) + FAINT;
    const vec J = jump[f] = jump_across(filter, batch, f, across + f);
    cliff[f] = CLIFF * (beside + FLAT);
    on |= J * patch.own[TOP] > square(ONSET * ROUGH * V);
    on |= square(square(J * (1 / (ONSET * BROKEN)))) > V * V * V;
    on |= J > ONSET * cliff[f];
  }
  if (!any(on)) return 0;

  vec crossing = splat(TINY), rates = splat(0);
  vec rough = splat(0), roughest = splat(0), broken = splat(0);
  FOR(f, FACETS) {
    const vec speed = across[f].speed, reach = 1 / d->heights[batch * FACETS + f];
    const vec rate = (speed + STEEPENING * (speed - across[f].slower)) * reach;
    const vec inverse = 1 / variation[f], r = root(jump[f] * patch.own[TOP]) * inverse;
    crossing += speed * reach, rates += rate;
    rough += rate * root(r) * switched(r * (1 / ROUGH));
    roughest = larger(roughest, r);
    const vec tall = jump[f] * inverse * root(root(variation[f]));
    broken += rate * root(jump[f]) * switched(tall * (1 / BROKEN));
    broken += rate * HEIGHT * size * switched(jump[f] / cliff[f]);
  }
  const vec dt = local_step(filter, batch, filter->dt);
  const vec share = smaller(2 / (dt * crossing), splat(1)); /* of a step that is very long */
  const vec pace = smaller(PACE * rates, 1 / (dt + TINY));
  const vec surplus = larger(roughest * (1 / (ONSET * ROUGH)) - 1, splat(0));
  const vec most = pace * surplus * (1.0 / (DEGREE * DEGREE));
  const vec smoothing = smaller(most, SMOOTHING * share * rough * steepness(&patch));
  UNROLL for (int m = 1; m <= DEGREE; m++) delta[m] = (double)(2 * m - 1) * smoothing;
  if (any(broken > 0))
    delta[1] += smaller(pace * overshoot(filter, &patch, u), TRIMMING * share * broken);
  return 1;
}
