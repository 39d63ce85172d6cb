{% include "kernels/templates/structures.h" %}

/* The integrals of the sources of water; see water/budget.py. */
struct budget {
  struct sweep sweep;
  struct inputs inputs;
  const vec *weights; /* [batch][point]; zero for a cell that is repeated */
  double *totals;
};

void integrate(struct budget *b, double *values, int packed, int batches);
