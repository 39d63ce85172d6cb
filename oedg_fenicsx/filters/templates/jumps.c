{% from "kernels/templates/macros.c" import products %}
/* The jumps across a facet, from the records of its two cells. */

enum {
  CORNERS = {{ facet_vertices[0] | length }},
  ORIENTATIONS = {{ their_vertices[0] | length }},
  PADDED = (TAYLOR + 7) / 4 * 4,
};
static const int CORNER[FACETS][CORNERS] = {{ facet_vertices | c }};
static const int THEIR_CORNER[FACETS][ORIENTATIONS][CORNERS] = {{ their_vertices | c }};

/* What lies across a facet, record by record. Where a sum over the corners is all that counts, only
   that is kept, and so only that has to be transposed. */
enum { SUMMED = {{ (not anisotropic and (sharp or not rotation_invariant)) | int }} };
enum { KEPT = SUMMED ? 1 : CORNERS };
struct across {
  double jumps[KEPT][W][PADDED] __attribute__((aligned(64)));
  vec speed;   /* beta_e: the larger of the two cells' speeds */
  vec slower;  /* for the sharp damping: the other one */
  vec flatter; /* and the smaller of their variations */
};

INLINE quad difference(const double *a, const double *b, int at) {
  return *(quad *)(a + at) - *(quad *)(b + at);
}

/* The paper's damping sums magnitudes, and the sharp one squares. */
INLINE quad summand(quad x) {
  typedef int64_t bits __attribute__((vector_size(32)));
  return SHARP ? x * x : (quad)((bits)x & INT64_MAX);
}

INLINE void compare_records(const struct filter *filter, ptrdiff_t batch, int f, int lane,
                            struct across *restrict out) {
  const ptrdiff_t at = (batch * FACETS + f) * W + lane;
  const unsigned side = filter->sweep.sides[at], their_facet = side % FACETS;
  const double *records = filter->damping.records, *here[CORNERS], *there[CORNERS];
  const double *ours = records + ((ptrdiff_t)filter->sweep.slot[batch] * W + lane) * RECORD;
  const double *theirs = records + (ptrdiff_t)(side / FACETS) * RECORD;
  UNROLL FOR(i, CORNERS) {
    here[i] = ours + CORNER[f][i] * VARYING;
    there[i] = theirs + THEIR_CORNER[their_facet][filter->sweep.orientation[at]][i] * VARYING;
  }
  UNROLL for (int j = 0; j < VARYING; j += 4) {
    quad sum;
    UNROLL FOR(i, CORNERS) {
      const quad jump = difference(here[i], there[i], j);
      sum = i == 0 ? summand(jump) : sum + summand(jump);
      if (!SUMMED) *(quad *)(out->jumps[i][lane] + j) = jump;
    }
    if (SUMMED) *(quad *)(out->jumps[0][lane] + j) = sum;
  }
  UNROLL for (int j = 0; j < UNIFORM; j += 4) {
    const quad jump = difference(ours, theirs, VERTICES * VARYING + j);
    const quad kept = SUMMED ? (double)CORNERS * summand(jump) : jump;
    FOR(i, KEPT) *(quad *)(out->jumps[i][lane] + VARYING + j) = kept;
  }
  const double own = ours[SPEEDS + f], other = theirs[SPEEDS + their_facet];
  ((double *)&out->speed)[lane] = own > other ? own : other;
  if (!SHARP) return;
  ((double *)&out->slower)[lane] = own > other ? other : own;
  ((double *)&out->flatter)[lane] = ours[SUMMARY] > theirs[SUMMARY] ? theirs[SUMMARY] : ours[SUMMARY];
}

INLINE void gather_jumps(struct across *across, int corner, vec *jump) {
  double *row[W];
  FOR_LANES(lane) row[lane] = across->jumps[corner][lane];
  gather(row, TAYLOR, jump);
}

{% if anisotropic %}
{{ products("complete_stretch", stretch.products) }}
{{ products("apply_stretch", stretch.rows, "N") }}
{% endif %}
/* The jumps at one corner; if anisotropic, in coordinates in which the cell is not stretched. */
INLINE void corner_jumps(const struct filter *filter, ptrdiff_t batch, struct across *across,
                         int corner, vec *jump) {
{% if anisotropic %}
  vec physical[TAYLOR], stretch[{{ stretch.size }}];
  gather_jumps(across, corner, physical);
  FOR(i, DIM * DIM) stretch[i] = filter->damping.shapes[batch * DIM * DIM + i];
  complete_stretch(stretch, stretch, stretch + DIM * DIM);
  FOR(c, N) jump[c] = physical[c], apply_stretch(stretch, physical + c, jump + N + c);
{% else %}
  gather_jumps(across, corner, jump);
{% endif %}
}
