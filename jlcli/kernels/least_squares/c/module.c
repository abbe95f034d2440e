/* The bindings: check the arguments, release the GIL, run the loop for this CPU.
 * reference.py defines what each function computes. */
#include "basics.h"

/* The rows [1, table - shift, beside - shift], padded with zeros to `width` columns. */
typedef struct {
    Block table, beside;
    const void *shift;
    ptrdiff_t width;
} Joined;

typedef struct {
    const void *columns, *results;
} SplitOffsets;

#include "kernel.h"

static PyObject *fused_product(PyObject *self, PyObject *args) {
    PyObject *rows, *shift, *vectors, *inner, *outer;
    if (!PyArg_ParseTuple(args, "OOOOO", &rows, &shift, &vectors, &inner, &outer)) return NULL;
    Arguments arguments = {0};
    const Block x = take_dense(&arguments, rows);
    const void *centre = take_shaped(&arguments, shift, REALS, READ, 1, x.cols);
    const Buffer z = take(&arguments, vectors, REALS, READ);
    require(&arguments, z.cols == x.cols, "wrong shape");
    void *dots = take_shaped(&arguments, inner, REALS, WRITE, z.rows, x.rows);
    void *sums = take_shaped(&arguments, outer, REALS, WRITE, z.rows, x.cols);
    int status = 0;
    RUN(status = LOOP(fused_product)(x, centre, z.data, z.rows, dots, sums));
    return finish(&arguments, status);
}

static Joined take_joined(Arguments *arguments, PyObject *table, PyObject *beside, PyObject *shift) {
    Joined x;
    x.table = take_dense(arguments, table);
    x.beside = take_dense(arguments, beside);
    const Buffer offsets = take(arguments, shift, REALS, READ);
    x.shift = offsets.data;
    x.width = offsets.size;
    require(arguments, x.beside.rows == x.table.rows && x.width > x.table.cols + x.beside.cols,
            "wrong shape");
    require(arguments, x.width * arguments->real_size % CACHE_LINE == 0,
            "a joined row must be a multiple of 64 bytes");
    return x;
}

static PyObject *joined_rows(PyObject *self, PyObject *args) {
    PyObject *table, *beside, *shift, *out;
    if (!PyArg_ParseTuple(args, "OOOO", &table, &beside, &shift, &out)) return NULL;
    Arguments arguments = {0};
    const Joined x = take_joined(&arguments, table, beside, shift);
    void *rows = take_shaped(&arguments, out, REALS, WRITE, x.table.rows, x.width);
    RUN(LOOP(joined_rows)(x, rows));
    return finish(&arguments, 0);
}

static PyObject *joined_sketch(PyObject *self, PyObject *args) {
    PyObject *table, *beside, *shift, *edges, *out;
    unsigned long long key, first_row;
    if (!PyArg_ParseTuple(args, "OOOKOKO", &table, &beside, &shift, &key, &edges, &first_row, &out))
        return NULL;
    Arguments arguments = {0};
    const Joined x = take_joined(&arguments, table, beside, shift);
    const Hashing map = take_hashing(&arguments, key, edges);
    if (arguments.failed) return finish(&arguments, 0);
    void *sketch = take_shaped(&arguments, out, REALS, WRITE, map.edges[map.parts], x.width);
    int status = 0;
    RUN(status = LOOP(joined_sketch)(x, map, first_row, sketch));
    return finish(&arguments, status);
}

static PyObject *joined_gram(PyObject *self, PyObject *args) {
    PyObject *table, *beside, *shift, *multiplier, *solution, *out;
    if (!PyArg_ParseTuple(args, "OOOOOO", &table, &beside, &shift, &multiplier, &solution, &out))
        return NULL;
    Arguments arguments = {0};
    const Joined x = take_joined(&arguments, table, beside, shift);
    const void *matrix = take_shaped(&arguments, multiplier, REALS, READ, x.width, x.width);
    const Block y = take_dense(&arguments, solution);
    require(&arguments, y.rows + y.cols <= x.width, "wrong shape");
    void *gram = take_shaped(&arguments, out, REALS, WRITE, x.width, x.width);
    int status = 0;
    RUN(status = LOOP(joined_gram)(x, matrix, y, gram));
    return finish(&arguments, status);
}

static PyObject *split_product(PyObject *self, PyObject *args) {
    PyObject *rows, *shift, *column_offsets, *result_offsets, *vectors, *inner, *outer;
    if (!PyArg_ParseTuple(args, "OOOOOOO", &rows, &shift, &column_offsets, &result_offsets, &vectors,
                          &inner, &outer))
        return NULL;
    Arguments arguments = {0};
    const Block x = take_dense(&arguments, rows);
    const void *centre = take_shaped(&arguments, shift, REALS, READ, 1, x.cols);
    const Buffer results = take(&arguments, result_offsets, REALS, READ);
    const Py_ssize_t count = results.size;
    const SplitOffsets offsets = {take_shaped(&arguments, column_offsets, REALS, READ, 1, x.cols),
                               results.data};
    const void *parts = take_shaped(&arguments, vectors, REALS, READ, 2 * count, x.cols);
    void *dots = take_shaped(&arguments, inner, REALS, WRITE, 2 * count, x.rows);
    void *sums = take_shaped(&arguments, outer, REALS, WRITE, 2 * count, x.cols);
    int status = 0;
    RUN(status = LOOP(split_product)(x, centre, offsets, parts, count, dots, sums));
    return finish(&arguments, status);
}

static PyObject *add_sparse_gram(PyObject *self, PyObject *args) {
    PyObject *rows, *out;
    if (!PyArg_ParseTuple(args, "OO", &rows, &out)) return NULL;
    Arguments arguments = {0};
    const Block x = take_block(&arguments, rows);
    require(&arguments, x.indptr != NULL, "the rows must be sparse");
    void *gram = take_shaped(&arguments, out, REALS, WRITE, x.cols, x.cols);
    RUN(LOOP(add_sparse_gram)(x, gram));
    return finish(&arguments, 0);
}

DEFINE_MODULE(least_squares, BINDING(fused_product), BINDING(joined_rows), BINDING(joined_sketch),
              BINDING(joined_gram), BINDING(split_product), BINDING(add_sparse_gram))
