/* The order of the cells and the schedule of their records; see kernels/sweep.py. */
struct sweep {
  const int32_t *cells;       /* [batch][lane] */
  const int32_t *schedule;    /* the batches in their order of production */
  const int32_t *ready;       /* [batch + 1]: how many of those a batch waits for */
  const int32_t *slot;        /* [batch]: where its W records are kept */
  const int32_t *sides;       /* [batch][facet][lane]: the record and facet behind a facet */
  const uint8_t *orientation; /* [batch][facet][lane] */
  uint8_t *awake;             /* [batch]: one of the flags below; see kernels/activity.py */
};

/* Empty and far from anything; empty, but read by a neighbour; empty and worked on; not empty. */
enum { ASLEEP, READ, AWAKE, FILLED };

/* A state, either as DOLFINx stores it, [cell][value], or packed, [batch][value][lane]. */
struct array {
  double *values;
  int32_t packed;
};

/* What pointwise functions read; see kernels/inputs.py. */
struct inputs {
  const double *parameter;
  const vec *field; /* [batch][point][field] */
};
