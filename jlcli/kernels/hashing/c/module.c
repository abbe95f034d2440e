/* The bindings: check the arguments, release the GIL, run the loop for this CPU.
 * reference.py defines what each function computes. */
#include "halves.h"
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

DEFINE_MODULE(hashing, BINDING(hash_columns), BINDING(tabulate_columns), BINDING(look_up_columns),
              BINDING(hash_rows))
