{% include "kernels/templates/simd.c" %}

{% include "kernels/templates/activity.h" %}

{% include "kernels/templates/cellwise.c" %}

#define FOR_NEIGHBOURS(i, batch) for (int i = a->first[batch]; i < a->first[batch + 1]; i++)

static int is_empty(const struct activity *a, ptrdiff_t batch) {
  mask bits = {0};
  if (a->state.packed) FOR(i, MODES * N) bits |= (mask)view(a->state, &a->sweep, batch, NULL)[i];
  else FOR(lane, W) {
    const double *u = a->state.values + (ptrdiff_t)a->sweep.cells[batch * W + lane] * MODES * N;
    if (u[0] != 0) return 0;
    int i = 0;
    for (; i + W <= MODES * N; i += W) bits |= (mask)*(unaligned *)(u + i);
    for (; i < MODES * N; i++) bits |= (mask)splat(u[i]);
  }
  return !any((vec)bits != 0);
}

static void wake(struct activity *a, int batch) {
  uint8_t *flag = a->sweep.awake;
  if (flag[batch] >= AWAKE) return;
  flag[batch] = AWAKE;
  FOR_NEIGHBOURS(i, batch) if (flag[a->neighbours[i]] == ASLEEP) flag[a->neighbours[i]] = READ;
}

/* A Function's state starts afresh. A packed one is a stage, which only wakes more batches. */
void rouse(struct activity *a) {
  uint8_t *flag = a->sweep.awake;
  const int afresh = !a->state.packed;
  __builtin_memcpy(a->before, flag, a->count);
  if (afresh) __builtin_memset(flag, ASLEEP, a->count);
  FOR(batch, a->count) {
    if (afresh && a->restless[batch]) wake(a, batch);
    if (!(afresh || a->before[batch] == AWAKE) || is_empty(a, batch)) continue;
    FOR_NEIGHBOURS(i, batch) wake(a, a->neighbours[i]);
    wake(a, batch);
    flag[batch] = FILLED;
  }
  if (afresh) FOR(batch, a->count)
    if (a->before[batch] >= AWAKE && flag[batch] < AWAKE) FOR(j, a->num_vectors)
      FOR(i, MODES * N) ((vec *)a->vectors[j])[(ptrdiff_t)batch * MODES * N + i] = splat(0);
}
