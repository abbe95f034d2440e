/* The bindings: check the arguments, release the GIL, run the loop for this CPU.
 * reference.py defines what each function computes. */
#include "halves.h"

/* Where a row's values begin among those that the block stores. */
INLINE ptrdiff_t row_start(Block x, ptrdiff_t row) { return x.indptr ? x.indptr[row] : row * x.cols; }

#include "kernel.h"

static PyObject *hash_columns(PyObject *self, PyObject *args) {
    PyObject *rows, *edges, *out;
    unsigned long long key;
    if (!PyArg_ParseTuple(args, "OKOO", &rows, &key, &edges, &out)) return NULL;
    Arguments arguments = {0};
    const Block x = take_block(&arguments, rows);
    const Hashing map = take_hashing(&arguments, key, edges);
    if (arguments.failed) return finish(&arguments, 0);
    void *result = take_shaped(&arguments, out, REALS, WRITE, x.rows, map.edges[map.parts]);
    int status = 0;
    RUN(status = LOOP(hash_columns)(x, map, result));
    return finish(&arguments, status);
}

static PyObject *tabulate_columns(PyObject *self, PyObject *args) {
    PyObject *edges, *table;
    unsigned long long key;
    if (!PyArg_ParseTuple(args, "KOO", &key, &edges, &table)) return NULL;
    Arguments arguments = {0};
    const Hashing map = take_hashing(&arguments, key, edges);
    if (arguments.failed) return finish(&arguments, 0);
    const Buffer listed = take(&arguments, table, UINT16S, WRITE);
    require(&arguments, listed.cols == map.parts + 1, "wrong shape");
    require(&arguments, map.edges[map.parts] <= UINT16_MAX, "the places do not fit a table");
    int status = 0;
    RUN(status = LOOP_FOR(float, tabulate_columns)(map, listed.rows, listed.data));
    return finish(&arguments, status);
}

static PyObject *look_up_columns(PyObject *self, PyObject *args) {
    PyObject *rows, *table, *out;
    if (!PyArg_ParseTuple(args, "OOO", &rows, &table, &out)) return NULL;
    Arguments arguments = {0};
    const Block x = take_block(&arguments, rows);
    const Buffer listed = take(&arguments, table, UINT16S, READ);
    const Buffer result = take(&arguments, out, REALS, WRITE);
    require(&arguments, listed.rows == x.cols && listed.cols > 1 && result.rows == x.rows, "wrong shape");
    require(&arguments, result.cols <= UINT16_MAX, "the places do not fit a table");
    int status = 0;
    RUN(status = LOOP(look_up_columns)(x, listed.data, listed.cols - 1, result.cols, result.data));
    return finish(&arguments, status);
}

static PyObject *hash_rows(PyObject *self, PyObject *args) {
    PyObject *rows, *edges, *shift, *out;
    unsigned long long key, first_row;
    Py_ssize_t lane, lanes;
    if (!PyArg_ParseTuple(args, "OKOKOnnO", &rows, &key, &edges, &first_row, &shift, &lane, &lanes,
                          &out))
        return NULL;
    Arguments arguments = {0};
    const Block x = take_block(&arguments, rows);
    const Hashing map = take_hashing(&arguments, key, edges);
    require_lane(&arguments, lane, lanes);
    if (!require(&arguments, shift == Py_None || !x.indptr, "sparse rows cannot be shifted"))
        return finish(&arguments, 0);
    const void *centre = take_optional(&arguments, shift, REALS, READ, 1, x.cols);
    void *result = take_shaped(&arguments, out, REALS, WRITE, map.edges[map.parts], x.cols);
    int status = 0;
    RUN(status = LOOP(hash_rows)(x, map, first_row, centre, lane, lanes, result));
    return finish(&arguments, status);
}

static PyObject *pair_distances(PyObject *self, PyObject *args) {
    PyObject *left, *right, *first, *second, *out;
    if (!PyArg_ParseTuple(args, "OOOOO", &left, &right, &first, &second, &out)) return NULL;
    Arguments arguments = {0};
    const Block a = take_block(&arguments, left), b = take_block(&arguments, right);
    const Buffer i = take_indices(&arguments, first, INT64S, a.rows);
    const Buffer j = take_indices(&arguments, second, INT64S, b.rows);
    require(&arguments, a.cols == b.cols && i.size == j.size, "wrong shape");
    const int both_sparse = a.indptr && b.indptr, both_dense = !a.indptr && !b.indptr;
    require(&arguments, both_sparse || both_dense, "the blocks must be stored alike");
    double *result = take_shaped(&arguments, out, DOUBLES, WRITE, 1, i.size);
    RUN(LOOP(pair_distances)(a, b, i.data, j.data, i.size, result));
    return finish(&arguments, 0);
}

static PyObject *squared_lengths(PyObject *self, PyObject *args) {
    PyObject *rows, *out;
    if (!PyArg_ParseTuple(args, "OO", &rows, &out)) return NULL;
    Arguments arguments = {0};
    const Block x = take_block(&arguments, rows);
    double *result = take_shaped(&arguments, out, DOUBLES, WRITE, 1, x.rows);
    RUN(LOOP(squared_lengths)(x, result));
    return finish(&arguments, 0);
}

static PyObject *widen_halves(PyObject *self, PyObject *args) {
    PyObject *halves, *out;
    if (!PyArg_ParseTuple(args, "OO", &halves, &out)) return NULL;
    Arguments arguments = {0};
    const Buffer in = take(&arguments, halves, HALVES, READ);
    float *result = take_shaped(&arguments, out, FLOATS, WRITE, in.rows, in.cols);
    RUN(LOOP_FOR(float, widen_halves)(result, in.data, in.size));
    return finish(&arguments, 0);
}

DEFINE_MODULE(distances, BINDING(hash_columns), BINDING(tabulate_columns), BINDING(look_up_columns),
              BINDING(hash_rows), BINDING(pair_distances), BINDING(squared_lengths),
              BINDING(widen_halves))
