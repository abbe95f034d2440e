/* The bindings: check the arguments, release the GIL, run the loop for this CPU.
 * reference.py defines what each function computes. */
#include "basics.h"

/* CSR with 32-bit columns. The loops skip a column that is out of range, so none is checked here. */
typedef struct {
    const float *floats; /* the values are in one of these two, whatever the dense matrices hold */
    const double *doubles;
    const int32_t *columns;
    const int64_t *row_starts;
    ptrdiff_t rows;
} SparseRows;

typedef struct {
    ptrdiff_t start, stop;
} Span;

/* GATHER adds rows of the panel to a row of the product. SCATTER does the reverse. */
typedef enum { GATHER, SCATTER } Direction;

INLINE double value_at(SparseRows a, int64_t entry) {
    return a.floats ? a.floats[entry] : a.doubles[entry];
}

#include "kernel.h"

/* Takes reals of either size, without binding the other arrays of the call to that size. */
static Buffer take_values(Arguments *arguments, PyObject *object, SparseRows *rows) {
    const Py_ssize_t others_size = arguments->real_size;
    arguments->real_size = 0;
    const Buffer values = take(arguments, object, REALS, READ);
    if (arguments->real_size == sizeof(float)) rows->floats = values.data;
    else rows->doubles = values.data;
    arguments->real_size = others_size;
    return values;
}

static SparseRows take_rows(Arguments *arguments, PyObject *data, PyObject *indices,
                            PyObject *indptr) {
    SparseRows rows = {0};
    const Buffer values = take_values(arguments, data, &rows);
    const Buffer columns = take(arguments, indices, INT32S, READ);
    const Buffer starts = take_indices(arguments, indptr, INT64S, values.size + 1);
    require(arguments, columns.size == values.size && starts.size > 0, "wrong shape");
    rows.columns = columns.data;
    rows.row_starts = starts.data;
    rows.rows = starts.size - 1;
    return rows;
}

/* The dense matrix that has a row for each column of the sparse one. */
static Buffer take_panel(Arguments *arguments, PyObject *object, Access access) {
    const Buffer panel = take(arguments, object, REALS, access);
    const int whole_lines = panel.cols > 0 && panel.cols * arguments->real_size % CACHE_LINE == 0;
    require(arguments, whole_lines, "a dense row must fill whole cache lines");
    require(arguments, panel.rows <= INT32_MAX, "too many columns to fit 32 bits");
    return panel;
}

static PyObject *add_product(PyObject *self, PyObject *args) {
    PyObject *data, *indices, *indptr, *basis, *out;
    if (!PyArg_ParseTuple(args, "OOOOO", &data, &indices, &indptr, &basis, &out)) return NULL;
    Arguments arguments = {0};
    const SparseRows a = take_rows(&arguments, data, indices, indptr);
    const Buffer panel = take_panel(&arguments, basis, READ);
    void *product = take_shaped(&arguments, out, REALS, WRITE, a.rows, panel.cols);
    int status = 0;
    RUN(status = LOOP(add_product)(a, panel.rows, panel.cols, panel.data, product));
    return finish(&arguments, status);
}

static PyObject *add_transposed_product(PyObject *self, PyObject *args) {
    PyObject *data, *indices, *indptr, *weights, *out;
    Py_ssize_t start, stop;
    if (!PyArg_ParseTuple(args, "OOOOnnO", &data, &indices, &indptr, &weights, &start, &stop, &out))
        return NULL;
    Arguments arguments = {0};
    const SparseRows a = take_rows(&arguments, data, indices, indptr);
    const Buffer image = take_panel(&arguments, out, WRITE);
    void *product = take_shaped(&arguments, weights, REALS, READ, a.rows, image.cols);
    require(&arguments, 0 <= start && start <= stop && stop <= image.rows, "columns out of range");
    const Span columns = {start, stop};
    int status = 0;
    RUN(status = LOOP(add_transposed_product)(a, image.rows, image.cols, columns, product,
                                              image.data));
    return finish(&arguments, status);
}

static void add_totals(SparseRows a, ptrdiff_t cols, double *sums, double *squares,
                       int64_t *counts) {
    for (int64_t entry = a.row_starts[0]; entry < a.row_starts[a.rows]; entry++) {
        const ptrdiff_t column = a.columns[entry];
        if (column < 0 || column >= cols) continue;
        const double value = value_at(a, entry);
        sums[column] += value;
        squares[column] += value * value;
        counts[column]++;
    }
}

static PyObject *add_column_totals(PyObject *self, PyObject *args) {
    PyObject *data, *indices, *indptr, *sums, *squares, *counts;
    if (!PyArg_ParseTuple(args, "OOOOOO", &data, &indices, &indptr, &sums, &squares, &counts))
        return NULL;
    Arguments arguments = {0};
    const SparseRows a = take_rows(&arguments, data, indices, indptr);
    const Buffer column_sums = take(&arguments, sums, DOUBLES, WRITE);
    double *column_squares = take_shaped(&arguments, squares, DOUBLES, WRITE, 1, column_sums.size);
    int64_t *column_counts = take_shaped(&arguments, counts, INT64S, WRITE, 1, column_sums.size);
    RUN(add_totals(a, column_sums.size, column_sums.data, column_squares, column_counts));
    return finish(&arguments, 0);
}

DEFINE_MODULE(sparse_products, BINDING(add_product), BINDING(add_transposed_product),
              BINDING(add_column_totals))
