/* The bindings: check the arguments, release the GIL, run the loop for this CPU.
 * sparse_products_twin.py defines what each function computes. */
#include "basics.h"

/* CSR with 32-bit columns. The loops skip a column that is out of range, so none is checked here. */
typedef struct {
    const void *values;
    const int32_t *columns;
    const int64_t *row_starts;
    ptrdiff_t rows;
} SparseRows;

typedef struct {
    ptrdiff_t start, stop;
} Span;

#include "kernel.h"

static SparseRows take_rows(Arguments *arguments, PyObject *data, PyObject *indices,
                            PyObject *indptr) {
    const Buffer values = take(arguments, data, REALS, READ);
    const Buffer columns = take(arguments, indices, INT32S, READ);
    const Buffer starts = take_indices(arguments, indptr, INT64S, values.size + 1);
    require(arguments, columns.size == values.size && starts.size > 0, "wrong shape");
    return (SparseRows){values.data, columns.data, starts.data, starts.size - 1};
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

DEFINE_MODULE(sparse_products, BINDING(add_product), BINDING(add_transposed_product))
