/* What wetting.c works with; see water/wetting.py. */
struct wetting {
  struct inputs inputs;
  const vec *bed;       /* [batch][mode] */
  const vec *relief;    /* [batch][entry] */
  double *reference;    /* [cell][mode][component]: what the state differs from by its level */
  vec *packed_reference;
  vec *pools;           /* [batch][how far it is a pool, its level as one] */
  uint8_t *levelled;    /* [batch][packed, not]: what each reference was last set for */
  vec *held;            /* [batch][how far a pool is held back, its level or NaN] */
  uint8_t *spilling;    /* [batch]: what that was last set for */
  const int32_t *neighbours; /* [owned cell][facet], or -1 */
  const double *sills;  /* likewise: the height over which water leaves */
  vec *start, *impulse; /* [batch][component]: the step's first mean; what stiff friction took */
  uint8_t *started;     /* [batch]: its flag when that mean was last noted */
  uint8_t *slowed;      /* [batch]: whether it took anything */
  double dry;           /* the depth up to which nothing moves */
  double film, fastest; /* water up to that depth moves at most at this speed */
  double explicit_rate; /* the most of the drag that is a source */
  double dt, step, weight; /* see StageInStep */
  int32_t last;
};

void find_levels(struct filter *filter, double *values, int packed, int batches);
void begin_spill(struct filter *filter, double *values, double *spill, double *next, int batches);
void lower_spill(struct filter *filter, double *spill, double *next, int batches);
void end_spill(struct filter *filter, double *spill, int batches);
double deepest(struct filter *filter, double *values, int packed, int batches);
double fastest(struct filter *filter, int batches);
void settle_means(struct filter *filter, double *values, double *copy, int packed, int batches);
