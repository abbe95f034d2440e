/* Bindings: check every buffer's size, then work without the GIL. */
#define PY_SSIZE_T_CLEAN
#include <Python.h>

#include "lines.h"
#include "numbers.h"

static PyObject *released(PyObject *result, Py_buffer *buffers, int count) {
    while (count--) PyBuffer_Release(&buffers[count]);
    return result;
}

static PyObject *refused(Py_buffer *buffers, int count) {
    PyErr_SetString(PyExc_ValueError, "invalid arguments to a text kernel");
    return released(NULL, buffers, count);
}

static int whole_lines(const Py_buffer *text) {
    return text->len == 0 || ((const char *)text->buf)[text->len - 1] == '\n';
}

static int among(char c, const char *choices) { return c && strchr(choices, c); }

static PyObject *parsed(Parsed done, Py_buffer *buffers, int count) {
    Py_ssize_t used = done.stop - (const char *)buffers[0].buf;
    return released(Py_BuildValue("Lni", (long long)done.count, used, done.flag), buffers, count);
}

static PyObject *count_lines(PyObject *self, PyObject *args) {
    Py_buffer text;
    int64_t count;
    if (!PyArg_ParseTuple(args, "y*", &text)) return NULL;
    Py_BEGIN_ALLOW_THREADS
    count = count_newlines(text.buf, (const char *)text.buf + text.len);
    Py_END_ALLOW_THREADS
    return released(PyLong_FromLongLong(count), &text, 1);
}

static PyObject *read_entries(PyObject *self, PyObject *args) {
    Py_buffer b[4]; /* text, rows, columns, values */
    unsigned long long rows, cols;
    EntryJob job;
    Parsed done;
    if (!PyArg_ParseTuple(args, "y*icKKw*w*w*", &b[0], &job.indices, &job.kind, &rows, &cols,
                          &b[1], &b[2], &b[3]))
        return NULL;
    if (!whole_lines(&b[0]) || job.indices < 0 || job.indices > 2 || !among(job.kind, "fiup") ||
        (job.indices && (b[1].len < b[3].len || b[2].len < b[3].len)))
        return refused(b, 4);
    job.limits[0] = rows, job.limits[1] = cols;
    job.places[0] = b[1].buf, job.places[1] = b[2].buf;
    job.values = b[3].buf, job.capacity = b[3].len / 8;
    Py_BEGIN_ALLOW_THREADS
    done = parse_entries(b[0].buf, (const char *)b[0].buf + b[0].len, &job);
    Py_END_ALLOW_THREADS
    return parsed(done, b, 4);
}

static PyObject *read_rows(PyObject *self, PyObject *args) {
    Py_buffer b[4]; /* text, roles, values, label spans */
    RowJob job;
    Parsed done;
    if (!PyArg_ParseTuple(args, "y*y*ccw*w*", &b[0], &b[1], &job.delimiter, &job.mark, &b[2],
                          &b[3]))
        return NULL;
    job.roles = b[1].buf, job.width = b[1].len;
    Py_ssize_t numbers = 0;
    for (Py_ssize_t cell = 0; cell < job.width; cell++) numbers += job.roles[cell] == 'n';
    if (!whole_lines(&b[0]) || !numbers || among(job.delimiter, "\n\r\"") ||
        (job.mark && !among(job.mark, ".,")))
        return refused(b, 4);
    job.values = b[2].buf, job.labels = b[3].buf, job.capacity = b[2].len / 8 / numbers;
    if (b[3].len / 16 < job.capacity) return refused(b, 4);
    Py_BEGIN_ALLOW_THREADS
    done = parse_rows(b[0].buf, (const char *)b[0].buf + b[0].len, &job);
    Py_END_ALLOW_THREADS
    return parsed(done, b, 4);
}

static PyObject *write_rows(PyObject *self, PyObject *args) {
    Py_buffer b[3]; /* values, rows, columns */
    Py_ssize_t width;
    FormatJob job;
    if (!PyArg_ParseTuple(args, "y*cncy*y*", &b[0], &job.kind, &width, &job.delimiter, &b[1],
                          &b[2]))
        return NULL;
    if (width < 1 || !among(job.kind, "fiu")) return refused(b, 3);
    job.values = b[0].buf, job.width = width, job.rows = b[0].len / 8 / width;
    if (b[1].len != b[2].len || (b[1].len && b[1].len / 8 != job.rows)) return refused(b, 3);
    job.places[0] = b[1].len ? b[1].buf : NULL, job.places[1] = b[2].buf;
    uint64_t size = ((uint64_t)b[0].len / 8 + (uint64_t)b[1].len / 4 + 1) * NUMBER_BYTES;
    char *text = size < PY_SSIZE_T_MAX ? PyMem_Malloc((size_t)size) : NULL, *stop;
    if (!text) return released(PyErr_NoMemory(), b, 3);
    Py_BEGIN_ALLOW_THREADS
    stop = format_rows(text, &job);
    Py_END_ALLOW_THREADS
    PyObject *result = PyBytes_FromStringAndSize(text, stop - text);
    PyMem_Free(text);
    return released(result, b, 3);
}

static PyMethodDef methods[] = {
    {"count_lines", count_lines, METH_VARARGS, NULL},
    {"read_entries", read_entries, METH_VARARGS, NULL},
    {"read_rows", read_rows, METH_VARARGS, NULL},
    {"write_rows", write_rows, METH_VARARGS, NULL},
    {NULL, NULL, 0, NULL},
};

static struct PyModuleDef definition = {PyModuleDef_HEAD_INIT, .m_name = "_text", .m_methods = methods};

PyMODINIT_FUNC PyInit__text(void) {
    prepare_powers();
    return PyModule_Create(&definition);
}
