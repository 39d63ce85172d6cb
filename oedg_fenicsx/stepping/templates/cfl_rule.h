{% include "kernels/templates/structures.h" %}

{% include "spatial/simd/templates/boundary.h" %}

struct cfl_rule {
  struct sweep sweep;
  struct inputs speeds;
  struct boundary boundary;
  double *outside; /* the boundary's part of the records */
  const vec *mean_weights;
  const vec *normals;  /* [batch][facet][axis] */
  const vec *openings; /* [batch][facet]: area(e) / (2 volume(K)) */
  double overlap;      /* on boxes, the weight of all axes but the fastest */
  struct array state;
  double *records;     /* [side]: a wave speed */
  vec *rates;          /* [batch]: gets each cell's rate, unless it is NULL */
  double rate;         /* the largest so far; infinite if a speed is not finite */
  int32_t cell;        /* where that is */
  /* For viscous laws only. */
  struct inputs diffusion;
  const vec *stiffness;  /* [batch]: the rate for a unit diffusivity */
  double *diffusivities; /* [side], like the records */
  double viscous_rate;   /* the viscous part of the rate */
  double lowest, highest; /* the range of the cells' diffusivities */
};

void largest_rate(struct cfl_rule *step, int first, int last);
