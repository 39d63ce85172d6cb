/* Rows of cells, with -1 for none. */
struct graph {
  int32_t rows, width;
  const int32_t *cells;
};

void colour(struct graph *graph, int count, const int32_t *starts, const int32_t *stencils,
            int32_t *colours);
void discard_least(struct graph *graph, const int32_t *back, const double *weights, int32_t *order);
