/* The sums over basis functions and over quadrature points in a kernel, as small dense products. */
#include <string.h>

#ifndef __clang__
#pragma GCC push_options
#pragma GCC optimize("O2", "fp-contract=fast")
#endif

typedef double hoist_lanes __attribute__((vector_size(32), aligned(8), may_alias));

/* A table of basis functions at the points. The step is 0 if it has one row for all of them. */
typedef struct { const double *values; int step; } hoist_basis;

/* One term of a matrix: the first row and column that it adds to, its tables and its weights. */
typedef struct { int row, column, test, trial, weights; } hoist_term;

/* The product is made in tiles of 5 rows by 8 columns, whose sums stay in registers. */
#define HOIST_ROWS(n) ((n) + 4)
#define HOIST_WIDTH(n) (((n) + 7) / 8 * 8)

/* sum += a b. The rows of sum and b have one width, and sum has HOIST_ROWS of them. */
static __attribute__((noinline)) void hoist_multiply(
    double *restrict sum, const double *a, int row_step, int step, const double *b, int rows,
    int inner, int width)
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
        hoist_lanes *to = (hoist_lanes *)(sum + (i + k) * width + j);
        to[0] += left[k], to[1] += right[k];
      }
    }
  }
}

/* Every component of a coefficient at every point. The values must start as zeros. */
static __attribute__((noinline)) void hoist_evaluate(
    double *values, hoist_basis basis, int points, int functions, int components, const double *dofs)
{
  double padded[functions][HOIST_WIDTH(components)];
  memset(padded, 0, sizeof padded);
  for (int i = 0; i < functions; i++)
    for (int c = 0; c < components; c++) padded[i][c] = dofs[i * components + c];
  hoist_multiply(
      values, basis.values, basis.step, 1, *padded, points, functions, HOIST_WIDTH(components));
}

/* Add to a vector the weights at every point, tested with every function of a basis. */
static __attribute__((noinline)) void hoist_vector(
    const double *weights, hoist_basis basis, int points, int functions, int components, double *A)
{
  double sum[HOIST_ROWS(functions)][HOIST_WIDTH(components)];
  memset(sum, 0, sizeof sum);
  hoist_multiply(
      *sum, basis.values, 1, basis.step, weights, functions, points, HOIST_WIDTH(components));
  for (int i = 0; i < functions; i++)
    for (int c = 0; c < components; c++) A[i * components + c] += sum[i][c];
}

/* Add B^T diag(w) C to a matrix for each term. They come sorted by row, column and test table. */
static __attribute__((noinline)) void hoist_matrix(
    double *restrict A, int width, int points, const double *weights, const hoist_basis *bases,
    const hoist_term *term, int terms, int rows, int row_step, int columns, int column_step)
{
  double weighted[points][HOIST_WIDTH(columns)], sum[HOIST_ROWS(rows)][HOIST_WIDTH(columns)];
  const hoist_term *end = term + terms;
  while (term < end) {
    const int row = term->row, column = term->column;
    memset(sum, 0, sizeof sum);
    while (term < end && term->row == row && term->column == column) {
      const int test = term->test;
      memset(weighted, 0, sizeof weighted);
      for (; term < end && term->row == row && term->column == column && term->test == test; term++) {
        const hoist_basis trial = bases[term->trial];
        for (int q = 0; q < points; q++) {
          const double w = weights[term->weights * points + q], *c = trial.values + q * trial.step;
          int j = 0;
          for (; j + 4 <= columns; j += 4)
            *(hoist_lanes *)(weighted[q] + j) += w * *(const hoist_lanes *)(c + j);
          for (; j < columns; j++) weighted[q][j] += w * c[j];
        }
      }
      const hoist_basis b = bases[test];
      hoist_multiply(*sum, b.values, 1, b.step, *weighted, rows, points, HOIST_WIDTH(columns));
    }
    for (int i = 0; i < rows; i++)
      for (int j = 0; j < columns; j++)
        A[(row + i * row_step) * width + column + j * column_step] += sum[i][j];
  }
}

#ifndef __clang__
#pragma GCC pop_options
#endif

/* A law that serves arrays too writes its roots as powers, which are many times slower. */
#include <math.h>
#define pow(a, b) ((b) == 0.5 ? sqrt(a) : (b) == -0.5 ? 1 / sqrt(a) : pow(a, b))
