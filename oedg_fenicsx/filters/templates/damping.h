/* What damping.c and spread.c work with; see filters/damping.py. */
struct damping {
  struct inputs inputs;   /* of the wave speed and the flux */
  const vec *normals;     /* [batch][facet][axis] */
  const vec *heights;     /* [batch][facet]: h_eK */
  const vec *shapes;      /* [batch][axis][axis], if anisotropic */
  const vec *lengths;     /* [batch][facet], likewise: h_eK in the coordinates of that shape */
  const vec *inverse_map; /* [batch][vertex, or just one on affine cells][entry] */
  double *records;
  void *coefficients;     /* [cell][order]: delta_K^m, for the user to see */
  double *inverse_spreads;
  const double *constants; /* of the sharp damping; see filters/sharp.py */

  /* What the survey finds. */
  const vec *shares;      /* [batch]: each cell's share of the domain's volume */
  vec *sums;              /* [component]: its average over the domain */
  vec *compensation;      /* for those sums */
  vec *maxima;            /* see spread.c and units.c */
  double *boxes;          /* [batch][minus low, high][component] */
};

int record_size(void);
void find_spreads(struct filter *filter, int batches);
void invert_spreads(struct filter *filter);
