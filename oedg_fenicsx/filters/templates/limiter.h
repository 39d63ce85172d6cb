/* What admissible.c and limiter.c work with; see filters/limiter.py. */
struct limiter {
  struct inputs inputs;
  const vec *normals; /* [batch][facet][axis] */
  vec *sizes;         /* [constraint]: its largest size in any cell */
  double *excesses;   /* [constraint][how far a mean is below zero at most, its cell] */
  double *any_excess; /* above zero if one of those is */
  double *strays;     /* [cell]: how far its mean is outside; if NULL, such a mean is an error */
};
