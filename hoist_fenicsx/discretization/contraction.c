/* A cell's matrix as small dense products: the sum over its terms of Bᵀ diag(w) C. */
#include <string.h>

typedef double hoist_lanes __attribute__((vector_size(32), aligned(8)));

/* A table of basis functions at the quadrature points. The step is 0 if it has one row for all. */
typedef struct { const double *values; int step; } hoist_basis;

/* The tables and the weights of one term, and the first row and column that it adds to. */
typedef struct { int row, column, test, trial, weights; } hoist_term;

/* The terms come sorted by row, column and test table. Each has the same shape and strides. */
#ifndef __clang__
__attribute__((optimize("O2", "fp-contract=fast")))
#endif
static void hoist_contract(
    double *restrict A, int width, int points, const double *weights, const hoist_basis *bases,
    const hoist_term *term, int terms, int rows, int row_step, int columns, int column_step)
{
  /* Tiles of 5 rows by 8 columns keep ten sums in registers. */
  const int tiles = (columns + 7) / 8, whole = columns / 4;
  hoist_lanes weighted[points][2 * tiles], block[rows + 4][2 * tiles];
  const hoist_term *end = term + terms;
  while (term < end) {
    const int row = term->row, column = term->column;
    memset(block, 0, sizeof block);
    while (term < end && term->row == row && term->column == column) {
      const int test = term->test;
      memset(weighted, 0, sizeof weighted);
      for (; term < end && term->row == row && term->column == column && term->test == test; term++)
        for (int q = 0; q < points; q++) {
          const double w = weights[term->weights * points + q];
          const double *c = bases[term->trial].values + q * bases[term->trial].step;
          for (int j = 0; j < whole; j++) weighted[q][j] += w * *(const hoist_lanes *)(c + 4 * j);
          for (int j = 4 * whole; j < columns; j++) weighted[q][whole][j % 4] += w * c[j];
        }
      for (int i = 0; i < rows; i += 5) {
        int at[5];
#pragma GCC unroll 5
        for (int k = 0; k < 5; k++) at[k] = i + k < rows ? i + k : i;
        for (int j = 0; j < 2 * tiles; j += 2) {
          hoist_lanes left[5] = {0}, right[5] = {0};
          const double *b = bases[test].values;
          for (int q = 0; q < points; q++, b += bases[test].step)
#pragma GCC unroll 5
            for (int k = 0; k < 5; k++) {
              left[k] += b[at[k]] * weighted[q][j];
              right[k] += b[at[k]] * weighted[q][j + 1];
            }
#pragma GCC unroll 5
          for (int k = 0; k < 5; k++) block[i + k][j] += left[k], block[i + k][j + 1] += right[k];
        }
      }
    }
    for (int i = 0; i < rows; i++)
      for (int j = 0; j < columns; j++)
        A[(row + i * row_step) * width + column + j * column_step] += block[i][j / 4][j % 4];
  }
}
