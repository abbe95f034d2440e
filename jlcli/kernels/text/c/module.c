/* The bindings: check every buffer's size, then work without the GIL.
 * reference/ defines what each function computes. */
#define PY_SSIZE_T_CLEAN
#include <Python.h>

#include "text.h"

#define INVALID "invalid arguments to a text kernel"

/* Each binding lists its buffers, and leaves through one of these two. */
#define FINISH(result, ...) finish(result, (Py_buffer *[]){__VA_ARGS__, NULL})
#define REFUSE(...) FINISH(PyErr_Format(PyExc_ValueError, INVALID), __VA_ARGS__)

static PyObject *finish(PyObject *result, Py_buffer **buffers) {
    for (; *buffers; buffers++) PyBuffer_Release(*buffers);
    return result;
}

static Text text_of(Py_buffer buffer) {
    return (Text){buffer.buf, (const char *)buffer.buf + buffer.len};
}

static bool is_whole_lines(Py_buffer text) {
    return text.len == 0 || text_of(text).end[-1] == '\n';
}

static Py_ssize_t items(Py_buffer array) { return array.len / 8; }

static bool is_among(char c, const char *choices) { return c && strchr(choices, c); }

static Py_ssize_t count_role(Py_buffer roles, Role role) {
    Py_ssize_t count = 0;
    for (Py_ssize_t column = 0; column < roles.len; column++)
        if (((const char *)roles.buf)[column] == (char)role) count++;
    return count;
}

static Py_ssize_t offset_in(Py_buffer text, const char *p) { return p - text_of(text).start; }

static PyObject *rows_result(Py_buffer text, ParsedRows parsed) {
    return Py_BuildValue("LnN", (long long)parsed.count, offset_in(text, parsed.stop),
                         PyBool_FromLong(parsed.rounded));
}

static PyObject *count_byte(PyObject *self, PyObject *args) {
    Py_buffer text;
    char byte;
    if (!PyArg_ParseTuple(args, "y*c", &text, &byte)) return NULL;
    int64_t count;
    Py_BEGIN_ALLOW_THREADS
    count = count_bytes(text_of(text), byte);
    Py_END_ALLOW_THREADS
    return FINISH(PyLong_FromLongLong(count), &text);
}

static PyObject *read_entries(PyObject *self, PyObject *args) {
    Py_buffer text, rows, cols, values;
    int indices;
    char kind;
    unsigned long long height, width;
    if (!PyArg_ParseTuple(args, "y*icKKw*w*w*", &text, &indices, &kind, &height, &width, &rows,
                          &cols, &values))
        return NULL;
    const bool has_room = indices == 0 || (rows.len >= values.len && cols.len >= values.len);
    if (!is_whole_lines(text) || indices < 0 || indices > 2 || !is_among(kind, "fiup") || !has_room)
        return REFUSE(&text, &rows, &cols, &values);

    const EntryJob job = {
        .indices = indices, .kind = kind, .height = height, .width = width,
        .rows = rows.buf, .cols = cols.buf, .values = values.buf, .capacity = items(values),
    };
    ParsedEntries parsed;
    Py_BEGIN_ALLOW_THREADS
    parsed = parse_entries(text_of(text), job);
    Py_END_ALLOW_THREADS
    PyObject *result = Py_BuildValue("LnN", (long long)parsed.count, offset_in(text, parsed.stop),
                                     PyBool_FromLong(parsed.ordered));
    return FINISH(result, &text, &rows, &cols, &values);
}

static PyObject *read_rows(PyObject *self, PyObject *args) {
    Py_buffer text, roles, values, spans;
    char delimiter, mark;
    Py_ssize_t length;
    if (!PyArg_ParseTuple(args, "y*y*ccnw*w*", &text, &roles, &delimiter, &mark, &length, &values,
                          &spans))
        return NULL;
    const bool valid_marks = !is_among(delimiter, "\n\r\"") && (!mark || is_among(mark, ".,"));
    const bool valid_length = length >= 0 && length < PY_SSIZE_T_MAX / 2 &&
                              count_role(roles, VECTOR) == (length > 0 ? 1 : 0);
    if (!is_whole_lines(text) || !valid_marks || !valid_length)
        return REFUSE(&text, &roles, &values, &spans);
    const Py_ssize_t numbers = count_role(roles, NUMBER) + count_role(roles, CATEGORY) + length;
    const Py_ssize_t texts = count_role(roles, LABEL) + count_role(roles, CATEGORY);
    if (numbers == 0 || items(spans) / 2 < items(values) / numbers * texts)
        return REFUSE(&text, &roles, &values, &spans);

    const RowJob job = {
        .delimiter = delimiter, .mark = mark, .roles = roles.buf, .width = roles.len,
        .length = length, .numbers = numbers, .texts = texts,
        .values = values.buf, .spans = spans.buf, .capacity = items(values) / numbers,
    };
    ParsedRows parsed;
    Py_BEGIN_ALLOW_THREADS
    parsed = parse_rows(text_of(text), job);
    Py_END_ALLOW_THREADS
    return FINISH(rows_result(text, parsed), &text, &roles, &values, &spans);
}

static PyObject *read_json_lines(PyObject *self, PyObject *args) {
    Py_buffer text, vector_key, label_key, values, spans;
    Py_ssize_t length;
    if (!PyArg_ParseTuple(args, "y*y*y*nw*w*", &text, &vector_key, &label_key, &length, &values,
                          &spans))
        return NULL;
    if (!is_whole_lines(text) || length < 1 || items(spans) / 2 < items(values) / length)
        return REFUSE(&text, &vector_key, &label_key, &values, &spans);

    const JsonKeys keys = {.vector = text_of(vector_key), .label = text_of(label_key)};
    const Vectors out = {.length = length, .values = values.buf, .label_spans = spans.buf,
                         .capacity = items(values) / length};
    ParsedRows parsed;
    Py_BEGIN_ALLOW_THREADS
    parsed = parse_json_lines(text_of(text), keys, out);
    Py_END_ALLOW_THREADS
    return FINISH(rows_result(text, parsed), &text, &vector_key, &label_key, &values, &spans);
}

static PyObject *read_pairs(PyObject *self, PyObject *args) {
    Py_buffer text, row_ends, spans, indices, values;
    if (!PyArg_ParseTuple(args, "y*w*w*w*w*", &text, &row_ends, &spans, &indices, &values))
        return NULL;
    if (!is_whole_lines(text) || items(spans) / 2 < items(row_ends) || indices.len < values.len)
        return REFUSE(&text, &row_ends, &spans, &indices, &values);

    const PairJob job = {
        .row_ends = row_ends.buf, .label_spans = spans.buf, .row_capacity = items(row_ends),
        .indices = indices.buf, .values = values.buf, .pair_capacity = items(values),
    };
    ParsedRows parsed;
    Py_BEGIN_ALLOW_THREADS
    parsed = parse_pairs(text_of(text), job);
    Py_END_ALLOW_THREADS
    return FINISH(rows_result(text, parsed), &text, &row_ends, &spans, &indices, &values);
}

static bool are_within(Py_buffer text, Py_buffer spans) {
    for (Py_ssize_t index = 0; index < items(spans) / 2; index++) {
        const uint64_t stop = load_item(spans.buf, 2 * index + 1);
        if (load_item(spans.buf, 2 * index) > stop || stop > (uint64_t)text.len) return false;
    }
    return true;
}

static PyObject *decode_spans(PyObject *self, PyObject *args) {
    Py_buffer text, spans;
    if (!PyArg_ParseTuple(args, "y*y*", &text, &spans)) return NULL;
    if (!are_within(text, spans)) return REFUSE(&text, &spans);
    PyObject *list = PyList_New(items(spans) / 2);
    for (Py_ssize_t index = 0; list && index < items(spans) / 2; index++) {
        const Text span = span_at(text_of(text), spans.buf, index);
        PyObject *item = PyUnicode_DecodeUTF8(span.start, span.end - span.start, "surrogateescape");
        if (item) PyList_SetItem(list, index, item);
        else Py_CLEAR(list);
    }
    return FINISH(list, &text, &spans);
}

static PyObject *first_alike(PyObject *self, PyObject *args) {
    Py_buffer text, spans, firsts;
    if (!PyArg_ParseTuple(args, "y*y*w*", &text, &spans, &firsts)) return NULL;
    const Py_ssize_t count = items(spans) / 2;
    if (!are_within(text, spans) || items(firsts) < count) return REFUSE(&text, &spans, &firsts);
    bool had_memory;
    Py_BEGIN_ALLOW_THREADS
    had_memory = find_first_alike(text_of(text), spans.buf, count, firsts.buf);
    Py_END_ALLOW_THREADS
    return FINISH(had_memory ? Py_NewRef(Py_None) : PyErr_NoMemory(), &text, &spans, &firsts);
}

static PyObject *formatted(FormatJob job) {
    const uint64_t per_line = (uint64_t)job.width + (job.rows ? 2 : 0);
    const uint64_t size = (uint64_t)job.height * per_line * NUMBER_BYTES + SLACK_BYTES;
    char *text = size < PY_SSIZE_T_MAX ? PyMem_Malloc((size_t)size) : NULL;
    if (!text) return PyErr_NoMemory();
    char *stop;
    Py_BEGIN_ALLOW_THREADS
    stop = format_rows(text, job);
    Py_END_ALLOW_THREADS
    PyObject *result = PyBytes_FromStringAndSize(text, stop - text);
    PyMem_Free(text);
    return result;
}

static PyObject *write_rows(PyObject *self, PyObject *args) {
    Py_buffer values, rows, cols;
    char kind, delimiter;
    Py_ssize_t width;
    if (!PyArg_ParseTuple(args, "y*cncy*y*", &values, &kind, &width, &delimiter, &rows, &cols))
        return NULL;
    const bool has_places = rows.len > 0;
    if (width < 1 || !is_among(kind, "fiu") || rows.len != cols.len ||
        (has_places && items(rows) != items(values) / width))
        return REFUSE(&values, &rows, &cols);

    const FormatJob job = {
        .kind = kind, .delimiter = delimiter,
        .values = values.buf, .rows = has_places ? rows.buf : NULL, .cols = cols.buf,
        .height = items(values) / width, .width = width,
    };
    return FINISH(formatted(job), &values, &rows, &cols);
}

/* One build serves every CPU, so there is nothing to choose. */
static PyObject *use_path(PyObject *self, PyObject *args) { return Py_NewRef(Py_None); }

#define BINDING(name) {#name, name, METH_VARARGS, NULL}

static PyMethodDef FUNCTIONS[] = {
    BINDING(use_path),
    BINDING(count_byte),
    BINDING(read_entries),
    BINDING(read_rows),
    BINDING(read_json_lines),
    BINDING(read_pairs),
    BINDING(decode_spans),
    BINDING(first_alike),
    BINDING(write_rows),
    {0},
};

static PyModuleDef MODULE = {PyModuleDef_HEAD_INIT, .m_name = "_text", .m_methods = FUNCTIONS};

PyMODINIT_FUNC PyInit__text(void) {
    prepare_powers();
    return PyModule_Create(&MODULE);
}
