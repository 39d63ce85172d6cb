{% include "kernels/templates/structures.h" %}

{% include "spatial/simd/templates/boundary.h" %}

/* A function of another kernel that is shown each batch of the result while it is at hand. */
struct hook {
  uintptr_t function, data;
};

/* target = own source + step L(source) + the sum of weights[i] others[i]. */
struct stage {
  struct sweep sweep;
  struct inputs in_cells, on_facets, in_records;
  struct hook survey;
  const vec *metric;       /* [batch][point, or just one on affine cells][reference axis][axis] */
  const vec *facets;       /* [batch][facet][point, or just one][normal, then area element] */
  const vec *determinants; /* [batch][point]; on cells that are not affine, if needed */
  const vec *inverse_mass; /* [batch][point], or [batch][mode][mode]; not on affine cells */
  const vec *facet_inverses; /* [batch][facet][point][reference axis][axis]: of J; likewise */
  const vec *openings;     /* [batch][facet], if needed */
  double *records;         /* [side][point][value] */
  struct array rest;

  struct boundary boundary;
  const double *traces;         /* [facet][point][value, then each slope][mode] */
  const vec *boundary_inverses; /* [boundary batch][point][reference axis][axis], if needed */
  const vec *boundary_openings; /* [boundary batch], likewise */
  double *boundary_results;     /* [boundary facet][point][result] */
  const int32_t *edge;          /* [batch][facet]: a row of the next, or -1 if all are interior */
  const int32_t *edge_rows;     /* [row][lane]: a boundary facet, or -1 */

  struct array source;
  struct array rate;       /* gets L(source), unless it is NULL */
  vec *copy;               /* gets the source, packed, unless it is NULL */
  vec *target;             /* packed, or NULL */
  double own, step;
  const vec *fractions;    /* [batch]: a factor on L for each cell, or NULL */
  int32_t num_others;
  void **others;
  uint8_t *packed;         /* whether each of the others is */
  double *weights;
};

void on_boundary(struct stage *stage); /* comes first */
void advance(struct stage *stage, int first, int last);
