{% from "kernels/templates/macros.c" import pointwise, table %}
/* The sharp damping, which plain/sharp.py states in full, with the same names. Jumps and
   variations are measured in each component's unit; see units.c. */

enum { {{ constants | map("upper") | join(", ") }} }; /* in damping.constants */
enum { LATTICE = {{ num_lattice }} };
static const double TINY = 1e-150; /* keeps 0 / 0 away */

/* With this slack on a neighbour's variation, a linear function on regular simplices just passes. */
static const double REACH = DIM == 3 && FACETS == 4 ? 3 : M_SQRT2;

/* A cell's summary in its record: the variation S, that of each group, and the means of what is
   damped. With an equilibrium, those of the whole state follow. */
enum { OF_GROUPS = 1, MEANS = OF_GROUPS + GROUPS, STATE = MEANS + N * EQUILIBRIUM };

INLINE vec largest_of(const vec *groups) {
  vec largest = groups[0];
  UNROLL for (int g = 1; g < GROUPS; g++) largest = larger(largest, groups[g]);
  return largest;
}

INLINE void square_groups(const vec *x, vec *squared) {
  UNROLL FOR(g, GROUPS) squared[g] = splat(0);
  UNROLL FOR(c, N) squared[GROUP[c]] += x[c] * x[c];
}

/* The square of the largest Euclidean norm of any group. */
INLINE vec squared_norm(const vec *x) {
  vec squared[GROUPS];
  square_groups(x, squared);
  return largest_of(squared);
}

/* Fill in a summary, and return the modes in their units. */
INLINE const vec *summarise(const struct filter *filter, ptrdiff_t batch, const vec *state_mean,
                            const vec *u, vec *scaled, vec *summary) {
  vec squared[GROUPS] = {0};
  UNROLL FOR(c, N) summary[STATE + c] = state_mean[c];
  if (EQUILIBRIUM) cell_mean(filter->mean_weights, batch, u, summary + MEANS);
  UNROLL FOR(j, MODES) UNROLL FOR(c, N) {
    const vec mode = scaled[j * N + c] = u[j * N + c] * filter->damping.inverse_spreads[c];
    if (j > 0) squared[GROUP[c]] += mode * mode;
  }
  UNROLL FOR(g, GROUPS) summary[OF_GROUPS + g] = CONSTANT_MODE * root(squared[g]);
  summary[0] = largest_of(summary + OF_GROUPS);
  return scaled;
}

/* J: the jumps of the value and of the gradient. */
INLINE vec jump_across(const struct filter *filter, ptrdiff_t batch, int f, struct across *across) {
  const struct damping *d = &filter->damping;
  vec squares[TAYLOR] = {0}, value[GROUPS] = {0}, gradient[GROUPS] = {0};
  if (SUMMED) gather_jumps(across, 0, squares);
  else FOR(corner, CORNERS) {
    vec jump[TAYLOR];
    corner_jumps(filter, batch, across, corner, jump);
    FOR(i, TAYLOR) squares[i] += jump[i] * jump[i];
  }
  UNROLL FOR(i, INDICES) UNROLL FOR(c, N) (i ? gradient : value)[GROUP[c]] += squares[i * N + c];
  const double weight = d->constants[GRADIENT_WEIGHT] / ((DEGREE + 1) * (DEGREE + 1));
  const vec length = d->{{ "lengths" if anisotropic else "heights" }}[batch * FACETS + f];
  return (root(largest_of(value)) + weight * length * root(largest_of(gradient))) / sqrt(CORNERS);
}

/* The summaries of a cell and its neighbours, and the steps from its means to theirs. */
struct patch {
  vec own[SUMMARY_SIZE], beside[FACETS][SUMMARY_SIZE], step[FACETS][N];
  mask on_boundary;
};

INLINE void gather_patch(const struct filter *filter, ptrdiff_t batch, struct patch *patch) {
  const struct damping *d = &filter->damping;
  double *summaries = d->records + SUMMARY, *row[W];
  own_records(&filter->sweep, summaries, RECORD, batch, row);
  gather(row, SUMMARY_SIZE, patch->own);
  patch->on_boundary = (mask){0};
  FOR(f, FACETS) {
    const int32_t *sides = filter->sweep.sides + (batch * FACETS + f) * W;
    FOR_LANES(lane) row[lane] = summaries + (ptrdiff_t)((unsigned)sides[lane] / FACETS) * RECORD;
    gather(row, SUMMARY_SIZE, patch->beside[f]);
    FOR_LANES(lane) {
      /* A boundary facet has the cell itself behind it: if that is repeated, in any of its lanes. */
      const int32_t record = sides[lane] / FACETS, *cells = filter->sweep.cells + batch * W;
      const int same = record / W == filter->sweep.slot[batch] && cells[record % W] == cells[lane];
      patch->on_boundary[lane] |= -same;
    }
    const vec *ours = patch->own + MEANS, *theirs = patch->beside[f] + MEANS;
    UNROLL FOR(c, N) patch->step[f][c] = (theirs[c] - ours[c]) * d->inverse_spreads[c];
  }
}

{% if has_law %}
{{ pointwise("mean_wave_speed", mean_wave_speed) }}
/* Add a facet's part of the gradient of the mean characteristic velocity, by Gauss's theorem. */
INLINE void add_to_gradient(const struct damping *d, ptrdiff_t facet, const vec *ours,
                            const vec *theirs, vec half_opening, vec gradient[DIM][DIM]) {
  const vec *field = d->inputs.field + facet * SPEED_FIELDS, *normal = d->normals + facet * DIM;
  UNROLL FOR(i, DIM) {
    vec axis[DIM] = {0}, here, there;
    axis[i] = splat(1);
    mean_wave_speed(d->inputs.parameter, field, ours, axis, &here);
    mean_wave_speed(d->inputs.parameter, field, theirs, axis, &there);
    UNROLL FOR(j, DIM) gradient[i][j] += half_opening * (there - here) * normal[j];
  }
}

/* The Rankine-Hugoniot speed of two means, |jump of F n| / |jump of u|, or at most `fastest`. */
INLINE vec speed_of_jump(const struct damping *d, ptrdiff_t facet, const vec *ours,
                         const vec *theirs, vec fastest) {
  const vec *field = d->inputs.field + facet * SPEED_FIELDS, *normal = d->normals + facet * DIM;
  vec here[N], there[N], jump[N];
  normal_flux(d->inputs.parameter, field, ours, normal, here);
  normal_flux(d->inputs.parameter, field, theirs, normal, there);
  UNROLL FOR(c, N) {
    there[c] = (there[c] - here[c]) * d->inverse_spreads[c];
    jump[c] = (theirs[c] - ours[c]) * d->inverse_spreads[c];
  }
  const vec apart = squared_norm(jump); /* If by round-off alone, the speed is unknown. */
  return choose(apart > NOISE * NOISE, smaller(root(squared_norm(there) / apart), fastest), fastest);
}

{% endif %}
/* For each facet, how fast the wave there renews the cell's oscillations. */
INLINE void find_rates(const struct filter *filter, ptrdiff_t batch, const struct across *across,
                       const struct patch *patch, vec *rate) {
  const struct damping *d = &filter->damping;
  vec gradient[DIM][DIM] = {0}, compression = splat(0), squares = splat(0), fastest = splat(0);
  FOR(f, FACETS) {
    const ptrdiff_t facet = batch * FACETS + f;
    const vec inverse_height = 1 / d->heights[facet];
    const vec half_opening = (FACETS == DIM + 1 ? DIM / 2.0 : 0.5) * inverse_height;
    vec speed = across[f].speed;
{% if has_law %}
    const vec *ours = patch->own + STATE, *theirs = patch->beside[f] + STATE;
    add_to_gradient(d, facet, ours, theirs, half_opening, gradient);
    if (HAS_VECTOR) speed = speed_of_jump(d, facet, ours, theirs, speed);
{% else %}
    compression += (speed - across[f].slower) * (0.5 * inverse_height);
{% endif %}
    rate[f] = speed * inverse_height, fastest = larger(rate[f], fastest);
  }
  UNROLL FOR(i, DIM) compression -= gradient[i][i];
  UNROLL FOR(i, DIM) UNROLL FOR(j, DIM) squares += gradient[i][j] * gradient[i][j];
  const vec shear = HAS_VECTOR ? root(squares) - magnitude(compression) : splat(0);
  /* An empty cell has no velocity; `larger` turns that NaN into zero. */
  const vec net = larger(compression, splat(0)) - larger(shear, splat(0));
  UNROLL FOR(f, FACETS) {
    const vec transport = HAS_VECTOR ? d->constants[CONTACT] * rate[f] : fastest;
    rate[f] = larger(transport + d->constants[STEEPENING] * net, splat(0));
  }
}

/* The share of a cell's variation that a linear function through the means around it lacks. */
INLINE vec excess_slope(const struct patch *patch) {
  vec path[GROUPS] = {0}, net[N] = {0}, squared[GROUPS], excess = splat(0);
  UNROLL FOR(f, FACETS) {
    square_groups(patch->step[f], squared);
    UNROLL FOR(g, GROUPS) path[g] += root(squared[g]);
    UNROLL FOR(c, N) net[c] += patch->step[f][c];
  }
  square_groups(net, squared);
  UNROLL FOR(g, GROUPS) {
    const vec minmod = larger(0.5 * (path[g] - root(squared[g])), splat(0));
    excess = larger(excess, patch->own[OF_GROUPS + g] - minmod * (1 / sqrt(12)));
  }
  return excess / (patch->own[0] + TINY);
}

{{ table("on_lattice", on_lattice) }}
/* The share of a cell's deviation from its mean by which its scalars exceed their bounds. */
INLINE vec overshoot(const struct filter *filter, const struct patch *patch, const vec *u) {
  const struct damping *d = &filter->damping;
  vec value[LATTICE * N], rise[N] = {0}, fall[N] = {0}, peak = splat(0), excess = splat(0);
  FOR(c, N) on_lattice(u + c, value + c);
  FOR(i, LATTICE) {
    vec deviation[N];
    UNROLL FOR(c, N) {
      deviation[c] = (value[i * N + c] - patch->own[MEANS + c]) * d->inverse_spreads[c];
      rise[c] = larger(rise[c], deviation[c]), fall[c] = larger(fall[c], -deviation[c]);
    }
    peak = larger(peak, squared_norm(deviation));
  }
  UNROLL FOR(c, N) if (IS_SCALAR[c]) {
    vec above = splat(0), below = splat(0), widest = splat(0);
    UNROLL FOR(f, FACETS) {
      const vec step = patch->step[f][c];
      const vec slack = REACH * patch->beside[f][OF_GROUPS + GROUP[c]];
      above = larger(above, slack + step), below = larger(below, slack - step);
      widest = larger(widest, slack);
    }
    const vec mean = patch->own[MEANS + c];
    const vec to_highest = (d->maxima[HIGHEST_MEAN + c] - mean) * d->inverse_spreads[c];
    const vec to_lowest = (d->maxima[MINUS_LOWEST_MEAN + c] + mean) * d->inverse_spreads[c];
    const mask open = HAS_VECTOR ? patch->on_boundary : (mask){0}; /* A slope may run on to it. */
    above = choose(open, larger(above, widest), smaller(above, to_highest));
    below = choose(open, larger(below, widest), smaller(below, to_lowest));
    excess = larger(excess, larger(rise[c] - above, fall[c] - below));
  }
  return excess / (root(peak) + d->constants[RIPPLE]);
}

/* The decay rate that removes a share of the modes at the given rate, and little more however
   long the step is. */
INLINE vec relaxation(vec share, vec rate, vec dt) {
  return share * rate / (1 + larger(1 - share, splat(0)) * dt * rate);
}

static void damp_troubled(const struct filter *filter, ptrdiff_t batch, const struct across *across,
                          const vec *trouble, const vec *u, vec *delta) {
  const double *constant = filter->damping.constants;
  const vec dt = local_step(filter, batch, filter->dt);
  struct patch patch;
  vec rate[FACETS], total = splat(0);
  gather_patch(filter, batch, &patch);
  find_rates(filter, batch, across, &patch, rate);
  UNROLL FOR(f, FACETS) total += trouble[f] * rate[f];
  if (!any(total > 0)) return;
  const vec diffusion = constant[SMOOTHING] / (DEGREE * DEGREE) * total;
  const vec smoothing = relaxation(excess_slope(&patch), diffusion, dt);
  const vec trimming = relaxation(overshoot(filter, &patch, u), constant[TRIMMING] * total, dt);
  UNROLL for (int m = 1; m <= DEGREE; m++)
    delta[m] = (2.0 * m - 1) * smoothing + (sqrt(m) - sqrt(m - 1)) / sqrt(DEGREE) * trimming;
}

/* delta_K^m for each order m. Returns whether any may be above zero. */
INLINE int find_damping(const struct filter *filter, ptrdiff_t batch, struct across *across,
                        const vec *u, vec *delta) {
  const double *constant = filter->damping.constants;
  vec jump[FACETS], allowed[FACETS], trouble[FACETS];
  mask troubled = {0};
  FOR(f, FACETS) {
    jump[f] = jump_across(filter, batch, f, across + f);
    allowed[f] = constant[ONSET] * (across[f].flatter + constant[RIPPLE]);
    troubled |= jump[f] > allowed[f];
  }
  if (!any(troubled)) return 0;
  UNROLL FOR(f, FACETS) trouble[f] = 1 - allowed[f] / larger(jump[f], allowed[f]);
  damp_troubled(filter, batch, across, trouble, u, delta);
  return 1;
}
