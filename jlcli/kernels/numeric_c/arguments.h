/* Turns Python buffers into checked C arguments, so that no loop can leave its arrays.
 *
 * After the first failure every helper does nothing and returns zeros, so a binding can take all of
 * its arguments in a row and test `failed` once. */
#include <Python.h>
#include <string.h>

#include "loops.h"

#define MOST_BUFFERS 12

typedef struct {
    Py_buffer views[MOST_BUFFERS];
    int held, failed;
    Py_ssize_t real_size; /* set by the first array of reals; the others must agree */
} Arguments;

typedef enum { REALS, DOUBLES, INT32S, INT64S } Kind;

typedef struct {
    void *data;
    Py_ssize_t rows, cols, size; /* a vector is one row */
} Buffer;

static int require(Arguments *arguments, int condition, const char *message) {
    if (!condition && !arguments->failed) {
        PyErr_SetString(PyExc_ValueError, message);
        arguments->failed = 1;
    }
    return !arguments->failed;
}

static Buffer take(Arguments *arguments, PyObject *object, Kind kind, int flags) {
    const Buffer nothing = {0};
    if (!require(arguments, arguments->held < MOST_BUFFERS, "too many arrays")) return nothing;
    Py_buffer *view = &arguments->views[arguments->held];
    if (PyObject_GetBuffer(object, view, PyBUF_C_CONTIGUOUS | PyBUF_FORMAT | flags)) {
        arguments->failed = 1;
        return nothing;
    }
    arguments->held++;
    const char *format = view->format + (view->format[0] == '=' || view->format[0] == '@');
#if __BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__
    format += format[0] == '<';
#endif
    if (kind == REALS && !arguments->real_size) arguments->real_size = view->itemsize;
    const Py_ssize_t size = kind == REALS ? arguments->real_size : kind == INT32S ? 4 : 8;
    const char *codes = kind == REALS || kind == DOUBLES ? "fd" : "ilq";
    require(arguments, strlen(format) == 1 && strchr(codes, *format) && view->itemsize == size,
            "wrong element type");
    require(arguments, !view->len || (uintptr_t)view->buf % size == 0, "misaligned array");
    if (!require(arguments, view->ndim == 1 || view->ndim == 2, "wrong number of axes"))
        return nothing;
    return (Buffer){view->buf, view->ndim == 2 ? view->shape[0] : 1, view->shape[view->ndim - 1],
                    view->len / size};
}

static void *take_shaped(Arguments *arguments, PyObject *object, Kind kind, int flags,
                         Py_ssize_t rows, Py_ssize_t cols) {
    const Buffer buffer = take(arguments, object, kind, flags);
    require(arguments, buffer.rows == rows && buffer.cols == cols, "wrong shape");
    return buffer.data;
}

static Buffer take_indices(Arguments *arguments, PyObject *object, Kind kind, int64_t limit) {
    const Buffer buffer = take(arguments, object, kind, 0);
    int outside = 0;
    for (Py_ssize_t i = 0; i < buffer.size; i++) {
        const int64_t index =
            kind == INT32S ? ((int32_t *)buffer.data)[i] : ((int64_t *)buffer.data)[i];
        outside |= (uint64_t)index >= (uint64_t)limit;
    }
    require(arguments, !outside, "index out of range");
    return buffer;
}

static Block take_dense(Arguments *arguments, PyObject *object) {
    const Buffer buffer = take(arguments, object, REALS, 0);
    return (Block){buffer.data, NULL, NULL, buffer.rows, buffer.cols};
}

/* A 2-D array, or the tuple (data, indices, indptr, cols). */
static Block take_block(Arguments *arguments, PyObject *object) {
    if (!PyTuple_Check(object)) return take_dense(arguments, object);
    PyObject *data, *indices, *indptr;
    Py_ssize_t cols;
    if (arguments->failed || !PyArg_ParseTuple(object, "OOOn", &data, &indices, &indptr, &cols)) {
        arguments->failed = 1;
        return (Block){0};
    }
    require(arguments, cols >= 0, "wrong shape");
    const Buffer values = take(arguments, data, REALS, 0);
    const Buffer columns = take_indices(arguments, indices, INT64S, cols);
    const Buffer starts = take_indices(arguments, indptr, INT64S, values.size + 1);
    require(arguments, columns.size == values.size && starts.size > 0, "wrong shape");
    return (Block){values.data, starts.data, columns.data, starts.size - 1, cols};
}

static Hashing take_hashing(Arguments *arguments, uint64_t key, PyObject *object) {
    const Buffer buffer = take(arguments, object, INT32S, 0);
    const int32_t *edges = buffer.data;
    int rising = buffer.size > 1 && edges[0] == 0;
    for (Py_ssize_t i = 1; i < buffer.size; i++) rising &= edges[i] > edges[i - 1];
    require(arguments, rising, "edges must rise from 0");
    return (Hashing){key, edges, buffer.size - 1};
}

static PyObject *finish(Arguments *arguments, int status) {
    while (arguments->held) PyBuffer_Release(&arguments->views[--arguments->held]);
    if (arguments->failed) return NULL;
    if (status) return PyErr_NoMemory();
    Py_RETURN_NONE;
}
