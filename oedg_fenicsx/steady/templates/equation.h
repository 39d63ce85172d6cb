{% include "kernels/templates/structures.h" %}

/* Arrays of doubles are [cell][value], with the cells in DOLFINx's order. */
struct equation {
  struct sweep sweep;
  struct inputs inputs; /* at the midpoint of each facet, and then at the cell's centre */
  const vec *mean_weights;
  const vec *normals;   /* [batch][facet][axis] */
  const vec *openings;  /* [batch][facet]: the facet's area over twice the cell's volume */
  const vec *counted;   /* [batch][facet]: 0 on the boundary and between two media, else 1 */
  const double *inverse_scales; /* [component]: what its jumps are measured against */
  double front_gain, front_onset, early_onset, shock_gain, shock_onset; /* see steady/damping.py */
  double *records;
  struct array state, rest;

  int32_t degree;       /* the modes of higher levels have no equation */
  int32_t limited;      /* whether the limiter is part of the equation */
  double *residual;     /* holds L(u) before, and F(u) after */
  double *survey;       /* unless NULL, it gets r_K, delta_K, Mach, the means, and their sizes */

  const double *update;
  double *shares;       /* how much of the update each cell took */
};

void evaluate(struct equation *equation, int first, int last);
void advance(struct equation *equation, int batches);
