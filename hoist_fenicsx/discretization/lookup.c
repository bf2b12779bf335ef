/* A gas's table inside a compiled form. It does what GasTable does for arrays.
   The table holds its origin, its steps and its sizes, each as a pair, and then the layers. */
#include <math.h>

const double *hoist_table;

static int hoist_weights(double place, int axis, int order, double w[4])
{
  const double step = hoist_table[2 + axis], size = hoist_table[4 + axis];
  place = (place - hoist_table[axis]) / step;
  const double inside = !(place > 1) ? 1 : place < size - 2 ? place : size - 2;
  const int node = inside < size - 3 ? (int)inside : (int)size - 3;
  const double t = inside - node, s = 1 - t, beyond = place - inside;
  const double values[4]
      = {s * s * s / 6, t * t * (t / 2 - 1) + 2. / 3, s * s * (s / 2 - 1) + 2. / 3, t * t * t / 6};
  const double slopes[4] = {-s * s / 2, t * (1.5 * t - 2), s * (2 - 1.5 * s), t * t / 2};
  const double bends[4] = {s, 3 * t - 2, 3 * s - 2, t};
  for (int i = 0; i < 4; i++)
    w[i] = order == 0   ? values[i] + beyond * slopes[i]
           : order == 1 ? slopes[i] / step
           : beyond == 0 ? bends[i] / (step * step) : 0;
  return node - 1;
}

static double hoist_lookup(int entry, double log_density, double log_energy)
{
  double down[4], across[4], sum = 0;
  const int row = hoist_weights(log_density, 0, entry / 4 % 4, down);
  const int column = hoist_weights(log_energy, 1, entry % 4, across);
  const long rows = hoist_table[4], columns = hoist_table[5];
  const double *c = hoist_table + 6 + (entry / 16 * rows + row) * columns + column;
  for (int i = 0; i < 4; i++, c += columns)
    sum += down[i] * (c[0] * across[0] + c[1] * across[1] + c[2] * across[2] + c[3] * across[3]);
  return sum;
}
