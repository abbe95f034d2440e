/* The bindings: check the arguments, release the GIL, run the loop for this CPU.
 * reference.py defines what each function computes. */
#include "halves.h"
#include "kernel.h"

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

DEFINE_MODULE(distances, BINDING(pair_distances), BINDING(squared_lengths), BINDING(widen_halves))
