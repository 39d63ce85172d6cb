/* What wetting.c works with; see water/wetting.py. */
struct wetting {
  struct inputs inputs;
  const double *bed;  /* [cell][mode] */
  const double *flat; /* [cell][mode][component]: the law's rest state */
  double *reference;  /* likewise: what the state differs from by its level */
  double *pools;      /* [cell][how far it is a pool, its level as one] */
  const vec *relief;  /* [batch][entry] */
  int32_t *touched;   /* [batch]: whether the reference differs from flat */
  double dry;         /* the depth up to which nothing moves */
  double step;        /* the time for which friction acts in this stage */
};

double find_levels(struct filter *filter, double *values, int packed, int batches);
void settle_means(struct filter *filter, double *values, int packed, int batches);
