/* The sums over basis functions and over quadrature points in a kernel, as small dense products. */
#include <string.h>

#ifndef __clang__
#pragma GCC push_options
#pragma GCC optimize("O2", "fp-contract=fast")
#endif

typedef double hoist_lanes __attribute__((vector_size(32), aligned(8), may_alias));

/* One term of a matrix: the first row and column that it adds to, its tables and its weights. */
typedef struct { int row, column, test, trial, weights; } hoist_term;

/* The product is made in tiles of 5 rows by 8 columns, whose sums stay in registers. */
#define HOIST_ROWS(n) (((n) + 4) / 5 * 5)
#define HOIST_WIDTH(n) (((n) + 7) / 8 * 8)

/* product = a b, or += if `adding`. The rows of the product and of b have one width, and the
   product has HOIST_ROWS of them. */
static __attribute__((noinline)) void hoist_multiply(
    double *restrict product, int adding, const double *a, int row_step, int step, const double *b,
    int rows, int inner, int width)
{
  for (int i = 0; i < rows; i += 5) {
    const double *row[5];
#pragma GCC unroll 5
    for (int k = 0; k < 5; k++) row[k] = a + (i + k < rows ? i + k : i) * row_step;
    for (int j = 0; j < width; j += 8) {
      hoist_lanes left[5] = {0}, right[5] = {0};
      for (long n = 0; n < inner; n++) {
        const hoist_lanes *from = (const hoist_lanes *)(b + n * width + j);
#pragma GCC unroll 5
        for (int k = 0; k < 5; k++) {
          left[k] += row[k][n * step] * from[0];
          right[k] += row[k][n * step] * from[1];
        }
      }
#pragma GCC unroll 5
      for (int k = 0; k < 5; k++) {
        hoist_lanes *to = (hoist_lanes *)(product + (i + k) * width + j);
        if (adding) left[k] += to[0], right[k] += to[1];
        to[0] = left[k], to[1] = right[k];
      }
    }
  }
}

/* Every component of a coefficient at every point, from a table by function and point. */
static void hoist_evaluate(
    double *values, const double *table, int points, int functions, int components,
    const double *dofs)
{
  hoist_multiply(values, 0, dofs, 1, components, table, components, functions, HOIST_WIDTH(points));
}

/* Add to a vector each component's weights, tested with a table by point and function. */
static __attribute__((noinline)) void hoist_vector(
    const double *weights, const double *table, int points, int functions, int components, double *A)
{
  double sum[HOIST_ROWS(components)][HOIST_WIDTH(functions)];
  hoist_multiply(
      *sum, 0, weights, HOIST_WIDTH(points), 1, table, components, points, HOIST_WIDTH(functions));
  for (int c = 0; c < components; c++)
    for (int i = 0; i < functions; i++) A[i * components + c] += sum[c][i];
}

/* Copy some tables without the functions that are zero in all, as many are on a facet.
   Lists the others in `kept`, and returns their number. Each row is padded to HOIST_WIDTH of it. */
static __attribute__((noinline)) int hoist_pack(
    double *packed, int *kept, const double **tables, int count, int points, int functions)
{
  const int step = HOIST_WIDTH(functions);
  int number = 0;
  for (int i = 0; i < functions; i++) {
    int used = 0;
    for (int b = 0; b < count && !used; b++)
      for (int q = 0; q < points && !used; q++) used = tables[b][q * step + i] != 0;
    if (used) kept[number++] = i;
  }
  memset(packed, 0, count * points * HOIST_WIDTH(number) * sizeof *packed);
  for (int b = 0; b < count; b++)
    for (int q = 0; q < points; q++, packed += HOIST_WIDTH(number))
      for (int i = 0; i < number; i++) packed[i] = tables[b][q * step + kept[i]];
  return number;
}

/* Add B^T diag(w) C to a matrix for each term. They come sorted by row, column and test table. */
static __attribute__((noinline)) void hoist_matrix(
    double *restrict A, int width, int points, const double *weights, const hoist_term *term,
    int terms, const double **tests, int test_count, int rows, int row_step,
    const double **trials, int trial_count, int columns, int column_step)
{
  double B[test_count * points * HOIST_WIDTH(rows)], C[trial_count * points * HOIST_WIDTH(columns)];
  double weighted[points * HOIST_WIDTH(columns)], sum[HOIST_ROWS(rows) * HOIST_WIDTH(columns)];
  int kept_rows[rows], kept_columns[columns];
  rows = hoist_pack(B, kept_rows, tests, test_count, points, rows);
  columns = hoist_pack(C, kept_columns, trials, trial_count, points, columns);
  const int tall = HOIST_WIDTH(rows), wide = HOIST_WIDTH(columns);
  const hoist_term *end = term + terms;
  while (term < end) {
    const int row = term->row, column = term->column;
    for (int adding = 0; term < end && term->row == row && term->column == column; adding = 1) {
      const hoist_term *first = term;
      while (term < end && term->row == row && term->column == column && term->test == first->test)
        term++;
      for (int q = 0; q < points; q++)
        for (int j = 0; j < wide; j += 8) {
          hoist_lanes left = {0}, right = {0};
          for (const hoist_term *one = first; one < term; one++) {
            const hoist_lanes *from = (const hoist_lanes *)(C + (one->trial * points + q) * wide + j);
            const double w = weights[one->weights * points + q];
            left += w * from[0], right += w * from[1];
          }
          hoist_lanes *to = (hoist_lanes *)(weighted + q * wide + j);
          to[0] = left, to[1] = right;
        }
      const double *test = B + first->test * points * tall;
      hoist_multiply(sum, adding, test, 1, tall, weighted, rows, points, wide);
    }
    for (int i = 0; i < rows; i++) {
      double *to = A + (row + kept_rows[i] * row_step) * width + column;
      for (int j = 0; j < columns; j++) to[kept_columns[j] * column_step] += sum[i * wide + j];
    }
  }
}

#ifndef __clang__
#pragma GCC pop_options
#endif

/* A law that serves arrays too writes its roots as powers, which are many times slower. */
#include <math.h>
#define pow(a, b) ((b) == 0.5 ? sqrt(a) : (b) == -0.5 ? 1 / sqrt(a) : pow(a, b))
/* The library's own would keep a loop from taking several points at once. */
#define fmax(a, b) ((a) > (b) ? (a) : (b))
#define fmin(a, b) ((a) < (b) ? (a) : (b))
