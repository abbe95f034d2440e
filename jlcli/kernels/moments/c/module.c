/* The binding: check the arguments, release the GIL, run the loop for this CPU.
 * reference.py defines what it computes. */
#include "kernel.h"

static PyObject *shift_and_total(PyObject *self, PyObject *args) {
    PyObject *rows, *shift, *out, *sums, *squares;
    if (!PyArg_ParseTuple(args, "OOOOO", &rows, &shift, &out, &sums, &squares)) return NULL;
    Arguments arguments = {0};
    const Buffer block = take(&arguments, rows, REALS, READ);
    const double *point = take_shaped(&arguments, shift, DOUBLES, READ, 1, block.cols);
    void *shifted = take_shaped(&arguments, out, REALS, WRITE, block.rows, block.cols);
    double *column_sums = take_shaped(&arguments, sums, DOUBLES, WRITE, 1, block.cols);
    double *column_squares = take_shaped(&arguments, squares, DOUBLES, WRITE, 1, block.cols);
    int status = 0;
    RUN(status = LOOP(shift_and_total)(block.data, block.rows, block.cols, point, shifted,
                                       column_sums, column_squares));
    return finish(&arguments, status);
}

DEFINE_MODULE(moments, BINDING(shift_and_total))
