/* The bindings: check the arguments, release the GIL, run the loop for this CPU.
 * numeric_twin.py defines what each function computes. */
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
    require(&arguments, a.cols == b.cols && !a.indptr == !b.indptr && i.size == j.size,
            "wrong shape");
    double *result = take_shaped(&arguments, out, DOUBLES, WRITE, 1, i.size);
    RUN(LOOP(pair_distances)(a, b, i.data, j.data, i.size, result));
    return finish(&arguments, 0);
}

DEFINE_MODULE(numeric, BINDING(hash_columns), BINDING(hash_rows), BINDING(pair_distances))
