{% include "kernels/templates/structures.h" %}

/* See kernels/activity.py. */
struct activity {
  struct sweep sweep;
  struct array state;
  int32_t count;                     /* of owned batches */
  const int32_t *first, *neighbours; /* those of batch b are from first[b] to first[b + 1] */
  const uint8_t *restless;           /* [batch]: whether it is always awake */
  uint8_t *before;                   /* [batch]: room for the last flags */
  void **vectors;
  int32_t num_vectors;
};

void rouse(struct activity *a);
