/* The loop over the cells or the facets of one integral, for `assembly.py`. */
#include <stdint.h>
#include <string.h>
#include <ufcx.h>

/* Add parts of each entity's tensor to an array. The tensor has a block for each pair of sides.

   Entry (i, j) of a block goes to its starts[i] + places[j], and nowhere if either is negative.
   The places are given for the first of each node's components. */
void hoist_assemble(
    const ufcx_form *form, int type, int tag, int entities, int sides, int rows, int nodes,
    int components, int coefficient_size, int corner_size, const double *coefficients,
    const double *constants, const double *corners, const int *facets, const uint8_t *permutations,
    const int64_t *starts, const int64_t *places, double *restrict tensor, double *restrict values)
{
  const long width = sides * nodes * components;
  for (int k = form->form_integral_offsets[type]; k < form->form_integral_offsets[type + 1]; k++) {
    if (form->form_integral_ids[k] != tag) continue;
    for (long e = 0; e < entities; e++) {
      memset(tensor, 0, sides * rows * width * sizeof *tensor);
      form->form_integrals[k]->tabulate_tensor_float64(
          tensor, coefficients + e * coefficient_size, constants, corners + e * corner_size,
          facets + e * sides, permutations + e * sides, 0);
      for (int pair = 0; pair < sides * sides; pair++) {
        const long block = e * sides * sides + pair;
        const double *first = tensor + pair / sides * rows * width + pair % sides * nodes * components;
        for (int i = 0; i < rows; i++) {
          const int64_t start = starts[block * rows + i], *place = places + block * nodes;
          for (int j = 0; j < nodes && start >= 0; j++)
            for (int c = 0; c < components && place[j] >= 0; c++)
              values[start + place[j] + c] += first[i * width + j * components + c];
        }
      }
    }
  }
}
