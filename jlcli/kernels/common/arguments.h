/* Turns Python buffers into checked C arguments, so that no loop can leave its arrays.
 *
 * After the first failure every helper does nothing and returns zeros, so a binding can take all of
 * its arguments in a row and test `failed` once. */
#ifndef JL_ARGUMENTS_H
#define JL_ARGUMENTS_H

#include "basics.h"

#define MOST_BUFFERS 20

typedef struct {
    Py_buffer views[MOST_BUFFERS];
    int held, failed;
    Py_ssize_t real_size; /* set by the first array of REALS; the others must agree */
} Arguments;

/* REALS are float32 or float64, the same throughout a call. */
typedef enum {
    REALS, HALVES, FLOATS, DOUBLES, INT8S, INT16S, INT32S, INT64S, UINT8S, UINT16S, UINT64S
} Kind;

typedef enum { READ = 0, WRITE = PyBUF_WRITABLE } Access;

typedef struct {
    const char *codes; /* those of Python's `struct` module */
    Py_ssize_t size;
} Element;

static const Element ELEMENTS[] = {
    [REALS] = {"fd", 0},   [HALVES] = {"e", 2},   [FLOATS] = {"f", 4},  [DOUBLES] = {"d", 8},
    [INT8S] = {"b", 1},    [INT16S] = {"h", 2},   [INT32S] = {"il", 4}, [INT64S] = {"lq", 8},
    [UINT8S] = {"B", 1},   [UINT16S] = {"H", 2},  [UINT64S] = {"LQ", 8},
};

typedef struct {
    void *data;
    Py_ssize_t rows, cols, size; /* a vector is one row */
} Buffer;

/* Raises ValueError unless the condition holds. Returns whether all is well so far. */
static inline int require(Arguments *arguments, int condition, const char *message) {
    if (!condition && !arguments->failed) {
        PyErr_SetString(PyExc_ValueError, message);
        arguments->failed = 1;
    }
    return !arguments->failed;
}

/* Whether the format is one of these codes, in this machine's byte order. */
static inline int is_native(const char *format, const char *codes) {
    const char native_order = __BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__ ? '<' : '>';
    if (format[0] == '=' || format[0] == '@' || format[0] == native_order) format++;
    return strlen(format) == 1 && strchr(codes, format[0]);
}

/* Whether the object is an array of this kind, for an argument that may be of several. */
static inline int holds(Arguments *arguments, PyObject *object, Kind kind) {
    Py_buffer view;
    if (arguments->failed || PyObject_GetBuffer(object, &view, PyBUF_RECORDS_RO)) {
        arguments->failed = 1;
        return 0;
    }
    const int found = is_native(view.format, ELEMENTS[kind].codes);
    PyBuffer_Release(&view);
    return found;
}

/* A contiguous, aligned vector or matrix. */
static inline Buffer take(Arguments *arguments, PyObject *object, Kind kind, Access access) {
    const Buffer nothing = {0};
    if (!require(arguments, arguments->held < MOST_BUFFERS, "too many arrays")) return nothing;
    Py_buffer *view = &arguments->views[arguments->held];
    if (PyObject_GetBuffer(object, view, PyBUF_C_CONTIGUOUS | PyBUF_FORMAT | access)) {
        arguments->failed = 1;
        return nothing;
    }
    arguments->held++;

    if (kind == REALS && !arguments->real_size) arguments->real_size = view->itemsize;
    const Py_ssize_t item_size = kind == REALS ? arguments->real_size : ELEMENTS[kind].size;
    const int right_type = is_native(view->format, ELEMENTS[kind].codes) && view->itemsize == item_size;
    if (!require(arguments, right_type, "wrong element type")) return nothing;
    require(arguments, !view->len || (uintptr_t)view->buf % item_size == 0, "misaligned array");
    if (!require(arguments, view->ndim == 1 || view->ndim == 2, "wrong number of axes"))
        return nothing;
    return (Buffer){
        .data = view->buf,
        .rows = view->ndim == 2 ? view->shape[0] : 1,
        .cols = view->shape[view->ndim - 1],
        .size = view->len / item_size,
    };
}

static inline void *take_shaped(Arguments *arguments, PyObject *object, Kind kind, Access access,
                                Py_ssize_t rows, Py_ssize_t cols) {
    const Buffer buffer = take(arguments, object, kind, access);
    require(arguments, buffer.rows == rows && buffer.cols == cols, "wrong shape");
    return buffer.data;
}

/* The same, or NULL for None. */
static inline void *take_optional(Arguments *arguments, PyObject *object, Kind kind, Access access,
                                  Py_ssize_t rows, Py_ssize_t cols) {
    if (object == Py_None) return NULL;
    return take_shaped(arguments, object, kind, access, rows, cols);
}

/* INT32S or INT64S, each from 0 to below `limit`. */
static inline Buffer take_indices(Arguments *arguments, PyObject *object, Kind kind, int64_t limit) {
    const Buffer buffer = take(arguments, object, kind, READ);
    /* An index is outside if it, or its distance below the last, is negative. Gathering their sign
     * bits takes vector instructions that every CPU has, which comparing does not. */
    const uint64_t last = (uint64_t)limit - 1;
    uint64_t sign_bits = 0;
    for (Py_ssize_t i = 0; i < buffer.size; i++) {
        const uint64_t index =
            kind == INT32S ? ((int32_t *)buffer.data)[i] : ((int64_t *)buffer.data)[i];
        sign_bits |= index | (last - index);
    }
    require(arguments, sign_bits >> 63 == 0, "index out of range");
    return buffer;
}

static inline Block take_dense(Arguments *arguments, PyObject *object) {
    const Buffer buffer = take(arguments, object, REALS, READ);
    return (Block){.values = buffer.data, .rows = buffer.rows, .cols = buffer.cols};
}

/* A 2-D array, or the tuple (data, indices, indptr, cols). */
static inline Block take_block(Arguments *arguments, PyObject *object) {
    if (!PyTuple_Check(object)) return take_dense(arguments, object);
    PyObject *data, *indices, *indptr;
    Py_ssize_t cols;
    if (arguments->failed || !PyArg_ParseTuple(object, "OOOn", &data, &indices, &indptr, &cols)) {
        arguments->failed = 1;
        return (Block){0};
    }
    require(arguments, cols >= 0, "wrong shape");
    const Buffer values = take(arguments, data, REALS, READ);
    const Buffer columns = take_indices(arguments, indices, INT64S, cols);
    const Buffer starts = take_indices(arguments, indptr, INT64S, values.size + 1);
    require(arguments, columns.size == values.size && starts.size > 0, "wrong shape");
    return (Block){
        .values = values.data,
        .indptr = starts.data,
        .indices = columns.data,
        .rows = starts.size - 1,
        .cols = cols,
    };
}

static inline Hashing take_hashing(Arguments *arguments, uint64_t key, PyObject *object) {
    const Buffer buffer = take(arguments, object, INT32S, READ);
    const int32_t *edges = buffer.data;
    int rising = buffer.size > 1 && edges[0] == 0;
    for (Py_ssize_t i = 1; i < buffer.size; i++) rising &= edges[i] > edges[i - 1];
    require(arguments, rising, "edges must rise from 0");
    return (Hashing){.key = key, .edges = edges, .parts = buffer.size - 1};
}

/* For a loop whose work is shared among `lanes` threads. */
static inline void require_lane(Arguments *arguments, Py_ssize_t lane, Py_ssize_t lanes) {
    require(arguments, 0 <= lane && lane < lanes && lanes <= INT32_MAX, "lane out of range");
}

/* Releases the arrays, and gives the binding's result. A `status` other than 0 means no memory. */
static inline PyObject *finish(Arguments *arguments, int status) {
    while (arguments->held) PyBuffer_Release(&arguments->views[--arguments->held]);
    if (arguments->failed) return NULL;
    if (status) return PyErr_NoMemory();
    /* Newer headers' Py_RETURN_NONE takes no reference, which crashes the same build on 3.11. */
    return Py_NewRef(Py_None);
}

#endif
