{% include "kernels/templates/structures.h" %}

/* What a flood map keeps; see water/peaks.py. */
struct peaks {
  struct sweep sweep;
  const vec *mean_weights, *bed, *relief, *pools;    /* as in wetting.h; NULL on a flat bed */
  double *depth, *sheet, *under_pool, *speed;        /* [cell][node] */
  double *reached, *arrival;                         /* [cell][vertex] */
  double *pool;                                      /* [cell][entry] */
  double threshold;
};

void look(struct peaks *p, double *values, double t, int batches);
