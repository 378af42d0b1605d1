/* Runs episodes without Python, for the sanitizers and for other processors.
   In: the units, the fixed numbers, then start, theta, true theta and noise of each episode.
   Out: the steps taken, then the states. */
#include <stdio.h>
#include <stdlib.h>

#include "model.h"
#include "solver.c"

static double *numbers(int count) { return calloc(count, sizeof(double)); }
static int fill(double *values, size_t count) {
  return fread(values, sizeof(double), count, stdin) == count;
}
static int go_on(int k) { return GO_ON; }

int main(int argc, char **argv) {
  if (argc != 3) return 2;
  int horizon = atoi(argv[1]), length = atoi(argv[2]), steps = length - 1;
  Units units;
  double *fixed = numbers(NFIXED), *data = numbers(NDATA * (length + LANES));
  if (!fill((double *)&units, sizeof units / sizeof(double)) || !fill(fixed, NFIXED)) return 2;
  Exchange io = {.horizon = horizon, .episode_length = length, .max_iterations = 200,
                 .data_stride = length + LANES, .units = &units, .ask = go_on,
                 .state = numbers(NX), .fixed = fixed, .data = data,
                 .inputs = numbers((horizon - 1) * NU), .states = numbers(horizon * NX)};
  char *memory = calloc(memory_needed(&io) + 1, 1);
  Solver *solver = create(&io, memory + 1); /* as badly aligned as can be */
  double *truth = numbers(NTHETA), *noise = numbers(steps * NX), *states = numbers(length * NX);
  double *inputs = numbers(steps * NU), *times = numbers(steps);
  while (fill(states, NX) && fill(fixed, NTHETA) && fill(truth, NTHETA) &&
         fill(noise, steps * NX)) {
    double taken = rollout(solver, 0, truth, noise, states, inputs, times);
    fwrite(&taken, sizeof taken, 1, stdout);
    fwrite(states, sizeof(double), length * NX, stdout);
    for (int k = steps; k--;) solve(solver, k); /* cold, from the episode's last state */
  }
  void *owned[] = {io.state, fixed, data, io.inputs, io.states, memory, truth, noise, states, inputs,
                   times};
  FOR(i, 11) free(owned[i]);
}
