{% include "kernels/templates/simd.c" %}

{% include "kernels/templates/activity.h" %}

{% include "kernels/templates/cellwise.c" %}

#define FOR_NEIGHBOURS(i, batch) for (int i = a->first[batch]; i < a->first[batch + 1]; i++)

static void wake(struct activity *a, int batch) {
  uint8_t *flag = a->sweep.awake;
  if (flag[batch] >= AWAKE) return;
  flag[batch] = AWAKE;
  FOR_NEIGHBOURS(i, batch) if (flag[a->neighbours[i]] == ASLEEP) flag[a->neighbours[i]] = READ;
}

static void fill(struct activity *a, int batch, int lanes) {
  wake(a, batch);
  FOR_NEIGHBOURS(i, batch) if (lanes & a->lanes[i]) wake(a, a->neighbours[i]);
  a->filled[batch] |= lanes, a->sweep.awake[batch] = FILLED;
}

/* A stage can have filled only what was awake. */
void rouse_packed(struct activity *a, double *values) {
  __builtin_memcpy(a->before, a->sweep.awake, a->count);
  FOR(batch, a->count) {
    if (a->before[batch] < AWAKE || a->filled[batch] == (1 << W) - 1) continue;
    mask bits = {0};
    int lanes = 0;
    FOR(i, MODES * N) bits |= ((const mask *)values)[(ptrdiff_t)batch * MODES * N + i];
    FOR_LANES(lane) lanes |= ((uint64_t)bits[lane] << 1 != 0) << lane; /* without the sign */
    if (lanes & ~a->filled[batch]) fill(a, batch, lanes);
  }
}

/* A user may have filled any cell of a Function. Only `afresh` may batches fall asleep again. */
void rouse(struct activity *a, double *values, int afresh) {
  uint8_t *flag = a->sweep.awake;
  if (afresh) {
    __builtin_memcpy(a->before, flag, a->count);
    FOR(batch, a->count) flag[batch] = ASLEEP, a->filled[batch] = 0;
    FOR(batch, a->count) if (a->restless[batch]) wake(a, batch);
  }
  for (ptrdiff_t cell = 0; cell < a->num_cells; cell++) {
    const unsigned batch = a->position[cell] / W, lane = 1 << a->position[cell] % W;
    if (a->filled[batch] & lane) continue;
    uint64_t bits = 0, word;
    UNROLL FOR(i, MODES * N)
      __builtin_memcpy(&word, values + cell * MODES * N + i, 8), bits |= word;
    if (bits << 1) fill(a, batch, lane);
  }
  if (afresh) FOR(batch, a->count)
    if (a->before[batch] >= AWAKE && flag[batch] < AWAKE) FOR(j, a->num_vectors)
      FOR(i, MODES * N) ((vec *)a->vectors[j])[(ptrdiff_t)batch * MODES * N + i] = splat(0);
}
