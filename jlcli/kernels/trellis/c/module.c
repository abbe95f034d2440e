/* The bindings: check the arguments, release the GIL, run the loop for this CPU.
 * reference.py defines what each function computes. */
#include "trellis.h"

#include "subsets.h"

#include "kernel.h"

static PyObject *encode(PyObject *self, PyObject *args) {
    PyObject *rows, *gains, *layout, *records, *sums;
    if (!PyArg_ParseTuple(args, "OOOOO", &rows, &gains, &layout, &records, &sums)) return NULL;
    Arguments arguments = {0};
    const Buffer out = take(&arguments, records, UINT8S, WRITE);
    const Trellis trellis = take_trellis(&arguments, layout, out.cols);
    const float *values = take_shaped(&arguments, rows, FLOATS, READ, out.rows, trellis.width);
    const float *factors = take_shaped(&arguments, gains, FLOATS, READ, 1, out.rows);
    double *totals = take_shaped(&arguments, sums, DOUBLES, WRITE, out.rows, 2);
    int status = 0;
    RUN(status = LOOP_FOR(float, encode)(values, factors, out.rows, &trellis, out.data, totals));
    return finish(&arguments, status);
}

static PyObject *decode(PyObject *self, PyObject *args) {
    PyObject *records, *layout, *out;
    if (!PyArg_ParseTuple(args, "OOO", &records, &layout, &out)) return NULL;
    Arguments arguments = {0};
    const Buffer codes = take(&arguments, records, UINT8S, READ);
    const Trellis trellis = take_trellis(&arguments, layout, codes.cols);
    const Buffer result = take(&arguments, out, FLOATS, WRITE);
    require(&arguments, result.rows == codes.rows && result.cols <= trellis.width, "wrong shape");
    RUN(LOOP_FOR(float, decode_rows)(codes.data, codes.rows, &trellis, result.cols, result.data));
    return finish(&arguments, 0);
}

DEFINE_MODULE(trellis, BINDING(encode), BINDING(decode))
