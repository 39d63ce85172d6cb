{% include "kernels/templates/structures.h" %}

/* See kernels/activity.py. */
struct activity {
  struct sweep sweep;
  int32_t count, num_cells;          /* of owned batches, and of owned cells */
  const int32_t *position;           /* [cell]: batch * W + lane */
  const int32_t *first, *neighbours; /* those of batch b are from first[b] to first[b + 1] */
  const uint8_t *lanes;              /* for each of those, a bit for each lane that touches it */
  uint8_t *filled;                   /* [batch]: a bit for each lane that holds something */
  const uint8_t *restless;           /* [batch]: whether it is always awake */
  uint8_t *before;                   /* [batch]: room for the last flags */
  void **vectors;
  int32_t num_vectors;
};

void rouse(struct activity *a, double *values, int afresh);
void rouse_packed(struct activity *a, double *values);
