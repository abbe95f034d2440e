/* The bindings: check the arguments, release the GIL, run the loop for this CPU.
 * reference.py defines what each function computes. */
#include "basics.h"

#define PROBES 4

typedef struct {
    const void *probes;
    void *a_sketch, *b_sketch, *probed;
    double *squares;
} Probing;

#include "kernel.h"

static PyObject *sketch_product(PyObject *self, PyObject *args) {
    PyObject *left, *right, *edges, *probes, *a_sketch, *b_sketch, *probed, *squares;
    unsigned long long key, first_row;
    Py_ssize_t lane, lanes;
    if (!PyArg_ParseTuple(args, "OOKOKOnnOOOO", &left, &right, &key, &edges, &first_row, &probes,
                          &lane, &lanes, &a_sketch, &b_sketch, &probed, &squares))
        return NULL;
    Arguments arguments = {0};
    const Block a = take_dense(&arguments, left), b = take_dense(&arguments, right);
    const Hashing map = take_hashing(&arguments, key, edges);
    require_lane(&arguments, lane, lanes);
    if (!require(&arguments, a.rows == b.rows && map.parts == 1, "wrong shape"))
        return finish(&arguments, 0);
    Probing out;
    out.probes = take_shaped(&arguments, probes, REALS, READ, PROBES, b.cols);
    out.a_sketch = take_shaped(&arguments, a_sketch, REALS, WRITE, map.edges[1], a.cols);
    out.b_sketch = take_shaped(&arguments, b_sketch, REALS, WRITE, map.edges[1], b.cols);
    out.probed = take_shaped(&arguments, probed, REALS, WRITE, PROBES, a.cols);
    out.squares = take_shaped(&arguments, squares, DOUBLES, WRITE, 1, 2);
    int status = 0;
    RUN(status = LOOP(sketch_product)(a, b, map, first_row, lane, lanes, out));
    return finish(&arguments, status);
}

static PyObject *probe_product(PyObject *self, PyObject *args) {
    PyObject *left, *right, *probes, *probed;
    if (!PyArg_ParseTuple(args, "OOOO", &left, &right, &probes, &probed)) return NULL;
    Arguments arguments = {0};
    const Block a = take_dense(&arguments, left), b = take_dense(&arguments, right);
    require(&arguments, a.rows == b.rows, "wrong shape");
    const double *vectors = take_shaped(&arguments, probes, DOUBLES, READ, PROBES, b.cols);
    double *sums = take_shaped(&arguments, probed, DOUBLES, WRITE, PROBES, a.cols);
    int status = 0;
    RUN(status = LOOP(probe_product)(a, b, vectors, sums));
    return finish(&arguments, status);
}

DEFINE_MODULE(matmul, BINDING(sketch_product), BINDING(probe_product))
