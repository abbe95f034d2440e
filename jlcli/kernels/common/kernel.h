/* All that an area's module.c needs: checked arguments, its loops for every CPU path and element
 * type, the choice among those, and the module's definition.
 *
 * It compiles the area's "loops.h", so declare any types that the loops take before including it. */
#include "arguments.h"
#include "each_path.h"

typedef enum { PORTABLE, AVX2, AVX512 } Path;

static const char *const PATH_NAMES[] = {"portable", "avx2", "avx512"};

static Path active_path;

static Path widest_path(void) {
#ifdef JL_X86
    if (!__builtin_cpu_supports("avx2") || !__builtin_cpu_supports("fma")) return PORTABLE;
    const int has_avx512 = __builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512dq") &&
                           __builtin_cpu_supports("avx512vl") && __builtin_cpu_supports("avx512bw");
    return has_avx512 ? AVX512 : AVX2;
#else
    return PORTABLE;
#endif
}

/* The function TYPED(name), as compiled for this type and the active path. */
#ifdef JL_X86
#define LOOP_FOR(type, name)                           \
    (active_path == AVX512 ? JOIN(name, type, avx512)  \
     : active_path == AVX2 ? JOIN(name, type, avx2)    \
                           : JOIN(name, type, portable))
#else
#define LOOP_FOR(type, name) JOIN(name, type, portable)
#endif

/* The same for the type of the REALS in `arguments`. So that both versions have one signature, the
 * loop takes its reals as `void *`. */
#define LOOP(name) (arguments.real_size == 4 ? LOOP_FOR(float, name) : LOOP_FOR(double, name))

/* Runs the statement without the GIL, unless one of the `arguments` was refused. */
#define RUN(statement)                    \
    do {                                  \
        if (arguments.failed) break;      \
        Py_BEGIN_ALLOW_THREADS statement; \
        Py_END_ALLOW_THREADS              \
    } while (0)

static PyObject *paths(PyObject *self, PyObject *unused) {
    PyObject *all = Py_BuildValue("(sss)", PATH_NAMES[PORTABLE], PATH_NAMES[AVX2], PATH_NAMES[AVX512]);
    if (!all) return NULL;
    PyObject *usable = PyTuple_GetSlice(all, PORTABLE, widest_path() + 1);
    Py_DECREF(all);
    return usable;
}

static PyObject *use_path(PyObject *self, PyObject *args) {
    const char *name;
    if (!PyArg_ParseTuple(args, "s", &name)) return NULL;
    for (Path path = PORTABLE; path <= widest_path(); path++) {
        if (strcmp(name, PATH_NAMES[path]) == 0) {
            active_path = path;
            return Py_NewRef(Py_None);
        }
    }
    return PyErr_Format(PyExc_ValueError, "this CPU has no %s path", name);
}

#define BINDING(name) {#name, name, METH_VARARGS, NULL}

/* Defines the module `jlcli.kernels._<area>`, given a BINDING for each of its functions. */
#define DEFINE_MODULE(area, ...)                                                          \
    static PyMethodDef FUNCTIONS[] = {                                                    \
        {"paths", paths, METH_NOARGS, "The paths that this CPU can run, slowest first."}, \
        {"use_path", use_path, METH_VARARGS, "Run the loops of the named path."},         \
        __VA_ARGS__,                                                                      \
        {0},                                                                              \
    };                                                                                    \
    static PyModuleDef MODULE = {PyModuleDef_HEAD_INIT, .m_name = "_" #area,              \
                                 .m_methods = FUNCTIONS};                                 \
    PyMODINIT_FUNC PyInit__##area(void) { return PyModuleDef_Init(&MODULE); }
