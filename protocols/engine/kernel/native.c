/* The kernel as a Python module, described in _native.pyi. Every argument is checked here. */

#define PY_SSIZE_T_CLEAN
#include <Python.h>

#include "network.h"
#include "batch.h"

#define SLICE 3000000
#define MOST (1 << 29) /* values in a domain, and words in all domains: sums of two still fit an int */

typedef struct {
    PyObject_HEAD
    Network net;
    uint64_t reported_at;
    bool busy; /* a thread is working on it, or on one of its batches, without the GIL */
} NetworkObject;

typedef struct {
    PyObject_HEAD
    NetworkObject *network;
    Batch batch;
    Lanes unreported;
    const InstructionSet *instruction_set;
} BatchObject;

static InstructionSet instruction_sets[3];
static int instruction_set_count;

static bool require(bool condition, const char *complaint) {
    if (!condition) PyErr_SetString(PyExc_ValueError, complaint);
    return condition;
}

static bool idle(const NetworkObject *self) {
    if (self->busy) PyErr_SetString(PyExc_RuntimeError, "another thread is using this network");
    return !self->busy;
}

static bool is_size(long size) { return require(0 < size && size <= MOST, "size out of range"); }

static bool is_variable(const Network *net, int index) {
    return require(0 <= index && index < net->variable_count, "no such variable");
}

static bool is_table(const Network *net, int index) {
    return require(0 <= index && index < net->table_count, "no such table");
}

static PyObject *from_progress(Progress progress) {
    return progress == NO_MEMORY ? PyErr_NoMemory() : PyBool_FromLong(progress == FINISHED);
}

/* Appends the item and lets go of it. On failure, lets go of the list too and returns NULL. */
static PyObject *appended(PyObject *list, PyObject *item) {
    if (!item || PyList_Append(list, item) < 0) Py_CLEAR(list);
    Py_XDECREF(item);
    return list;
}

static bool read_sizes(Network *net, PyObject *sizes) {
    Py_ssize_t count = PyTuple_GET_SIZE(sizes);
    if (!(net->variables = calloc(count + 1, sizeof(Variable)))) return PyErr_NoMemory();
    while (net->variable_count < count) {
        long size = PyLong_AsLong(PyTuple_GET_ITEM(sizes, net->variable_count));
        if (PyErr_Occurred() || !is_size(size) || !is_size(net->word_count += WORDS(size))) return false;
        net->variables[net->variable_count++] = (Variable){.size = size, .words = WORDS(size), .left = size};
    }
    return init_domains(net) || PyErr_NoMemory();
}

static PyObject *network_new(PyTypeObject *type, PyObject *args, PyObject *keywords) {
    PyObject *sizes;
    int counting;
    if (!PyArg_ParseTuple(args, "Op", &sizes, &counting) || !(sizes = PySequence_Tuple(sizes))) return NULL;
    NetworkObject *self = (NetworkObject *)type->tp_alloc(type, 0);
    if (self) self->net.counting = counting;
    if (self && !read_sizes(&self->net, sizes)) Py_CLEAR(self);
    Py_DECREF(sizes);
    return (PyObject *)self;
}

static void network_dealloc(NetworkObject *self) {
    free_network(&self->net);
    Py_TYPE(self)->tp_free(self);
}

static PyObject *network_add_table(NetworkObject *self, PyObject *args) {
    int rows, columns;
    if (!PyArg_ParseTuple(args, "ii", &rows, &columns) || !idle(self) || !is_size(rows) || !is_size(columns))
        return NULL;
    return add_table(&self->net, rows, columns) ? PyLong_FromLong(self->net.table_count - 1) : PyErr_NoMemory();
}

static PyObject *network_add_rows(NetworkObject *self, PyObject *args) {
    int index;
    const unsigned char *masks;
    Py_ssize_t length;
    if (!PyArg_ParseTuple(args, "iy#", &index, &masks, &length) || !idle(self) || !is_table(&self->net, index))
        return NULL;
    Table *table = self->net.tables[index];
    int width = (table->side[1].size + 7) / 8, room = table->side[0].size - table->rows_filled;
    if (!require(length % width == 0 && length / width <= room, "the rows do not fit the table")) return NULL;
    for (Py_ssize_t at = 0; at < length; at += width) add_row(table, masks + at);
    Py_RETURN_NONE;
}

static PyObject *network_add_arcs(NetworkObject *self, PyObject *args) {
    Network *net = &self->net;
    int index;
    const char *pairs, *revised;
    Py_ssize_t length, flags;
    int32_t pair[2];
    if (!PyArg_ParseTuple(args, "iy#y#", &index, &pairs, &length, &revised, &flags) || !idle(self) ||
        !is_table(net, index) || !require(length % sizeof pair == 0, "a pair is cut short") ||
        !require(flags == net->variable_count, "each variable needs a flag"))
        return NULL;
    const Table *table = net->tables[index];
    if (!require(table->rows_filled == table->side[0].size, "the table is unfinished")) return NULL;
    for (Py_ssize_t at = 0; at < length; at += sizeof pair) {
        memcpy(pair, pairs + at, sizeof pair);
        for (int s = 0; s < 2; s++)
            if (!is_variable(net, pair[s]) ||
                !require(pair[0] != pair[1] && table->side[s].size == net->variables[pair[s]].size,
                         "the table does not fit the pair"))
                return NULL;
        for (int s = 0; s < 2; s++)
            if (revised[pair[!s]] && !add_arc(net, &net->variables[pair[s]], pair[!s], &table->side[s], &table->side[!s]))
                return PyErr_NoMemory();
    }
    Py_RETURN_NONE;
}

static PyObject *network_remove(NetworkObject *self, PyObject *args) {
    int index;
    const unsigned char *mask;
    Py_ssize_t length;
    if (!PyArg_ParseTuple(args, "iy#", &index, &mask, &length) || !idle(self) || !is_variable(&self->net, index))
        return NULL;
    Variable *variable = &self->net.variables[index];
    if (!require(length <= (variable->size + 7) / 8, "the mask is longer than the domain")) return NULL;
    for (int at = 0; at < length; at++) remove_values(&self->net, variable, at / 8, (word)mask[at] << at % 8 * 8);
    Py_RETURN_NONE;
}

static PyObject *network_propagate(NetworkObject *self, PyObject *args) {
    int steps;
    Progress progress;
    if (!PyArg_ParseTuple(args, "i", &steps) || !idle(self)) return NULL;
    self->busy = true;
    Py_BEGIN_ALLOW_THREADS
    progress = propagate_network(&self->net, steps);
    Py_END_ALLOW_THREADS
    self->busy = false;
    return from_progress(progress);
}

static PyObject *domain_mask(const Variable *variable) {
    PyObject *mask = PyBytes_FromStringAndSize(NULL, (variable->size + 7) / 8);
    for (int at = 0; mask && at < PyBytes_GET_SIZE(mask); at++)
        PyBytes_AS_STRING(mask)[at] = (char)(variable->domain[at / 8] >> at % 8 * 8);
    return mask;
}

static PyObject *network_changes(NetworkObject *self, PyObject *unused) {
    const Network *net = &self->net;
    PyObject *changes = idle(self) ? PyList_New(0) : NULL;
    for (int index = 0; changes && self->reported_at != net->clock && index < net->variable_count; index++)
        if (net->variables[index].changed_at > self->reported_at)
            changes = appended(changes, Py_BuildValue("iN", index, domain_mask(&net->variables[index])));
    if (changes) self->reported_at = net->clock;
    return changes;
}

static PyMethodDef network_methods[] = {
    {"add_table", (PyCFunction)network_add_table, METH_VARARGS, NULL},
    {"add_rows", (PyCFunction)network_add_rows, METH_VARARGS, NULL},
    {"add_arcs", (PyCFunction)network_add_arcs, METH_VARARGS, NULL},
    {"remove", (PyCFunction)network_remove, METH_VARARGS, NULL},
    {"propagate", (PyCFunction)network_propagate, METH_VARARGS, NULL},
    {"changes", (PyCFunction)network_changes, METH_NOARGS, NULL},
    {NULL, NULL, 0, NULL},
};

static PyTypeObject NetworkType = {
    PyVarObject_HEAD_INIT(NULL, 0)
    .tp_name = "agentnet.protocols.engine.kernel._native.Network",
    .tp_basicsize = sizeof(NetworkObject),
    .tp_new = network_new,
    .tp_dealloc = (destructor)network_dealloc,
    .tp_methods = network_methods,
};

static bool read_tests(BatchObject *self, PyObject *tests) {
    Network *net = &self->network->net;
    int variables[LANES], values[LANES];
    if (!require(PyTuple_GET_SIZE(tests) <= LANES, "too many tests for one batch")) return false;
    int count = (int)PyTuple_GET_SIZE(tests);
    for (int lane = 0; lane < count; lane++) {
        if (!PyArg_Parse(PyTuple_GET_ITEM(tests, lane), "(ii)", &variables[lane], &values[lane]) ||
            !is_variable(net, variables[lane]) ||
            !require(0 <= values[lane] && values[lane] < net->variables[variables[lane]].size, "no such value"))
            return false;
    }
    if (!idle(self->network)) return false;
    if (!init_batch(&self->batch, net, count, variables, values)) return PyErr_NoMemory();
    self->unreported = self->batch.live;
    return true;
}

static PyObject *batch_new(PyTypeObject *type, PyObject *args, PyObject *keywords) {
    PyObject *network, *tests;
    const char *name = instruction_sets[0].name;
    if (!PyArg_ParseTuple(args, "O!O|s", &NetworkType, &network, &tests, &name)) return NULL;
    int chosen = 0;
    while (chosen < instruction_set_count && strcmp(name, instruction_sets[chosen].name)) chosen++;
    if (!require(chosen < instruction_set_count, "no such instruction set") || !(tests = PySequence_Tuple(tests)))
        return NULL;
    BatchObject *self = (BatchObject *)type->tp_alloc(type, 0);
    if (self) {
        self->network = (NetworkObject *)Py_NewRef(network);
        self->instruction_set = &instruction_sets[chosen];
        if (!read_tests(self, tests)) Py_CLEAR(self);
    }
    Py_DECREF(tests);
    return (PyObject *)self;
}

static void batch_dealloc(BatchObject *self) {
    free_batch(&self->batch);
    Py_DECREF(self->network);
    Py_TYPE(self)->tp_free(self);
}

static PyObject *batch_propagate(BatchObject *self, PyObject *args) {
    int steps;
    Progress progress;
    if (!PyArg_ParseTuple(args, "i", &steps) || !idle(self->network)) return NULL;
    self->network->busy = true;
    Py_BEGIN_ALLOW_THREADS
    progress = catch_up(&self->batch) ? self->instruction_set->propagate(&self->batch, steps) : NO_MEMORY;
    Py_END_ALLOW_THREADS
    self->network->busy = false;
    return from_progress(progress);
}

static PyObject *batch_failures(BatchObject *self, PyObject *unused) {
    PyObject *failures = idle(self->network) ? PyList_New(0) : NULL;
    EACH_WORD {
        word failed = failures ? self->unreported.bits[k] & ~self->batch.live.bits[k] : 0;
        for (; failures && failed; failed &= failed - 1)
            failures = appended(failures, PyLong_FromLong(64 * k + LOWEST(failed)));
    }
    if (failures) self->unreported = self->batch.live;
    return failures;
}

static PyObject *batch_memory(BatchObject *self, PyObject *unused) {
    return idle(self->network) ? PyLong_FromSize_t(self->batch.bytes) : NULL;
}

static PyMethodDef batch_methods[] = {
    {"propagate", (PyCFunction)batch_propagate, METH_VARARGS, NULL},
    {"failures", (PyCFunction)batch_failures, METH_NOARGS, NULL},
    {"memory", (PyCFunction)batch_memory, METH_NOARGS, NULL},
    {NULL, NULL, 0, NULL},
};

static PyTypeObject BatchType = {
    PyVarObject_HEAD_INIT(NULL, 0)
    .tp_name = "agentnet.protocols.engine.kernel._native.Batch",
    .tp_basicsize = sizeof(BatchObject),
    .tp_new = batch_new,
    .tp_dealloc = (destructor)batch_dealloc,
    .tp_methods = batch_methods,
};

/* The places from `*first` up to `*end` that a tuple's item stands for: one, none, or all for None. */
static bool find_places(PyObject *item, PyObject *places, Py_ssize_t count, Py_ssize_t *first, Py_ssize_t *end) {
    *first = 0;
    *end = item == Py_None ? count : 0;
    PyObject *place = item == Py_None ? NULL : PyDict_GetItemWithError(places, item);
    if (!place) return !PyErr_Occurred();
    *first = PyLong_AsSsize_t(place);
    if (!require(0 <= *first && *first < count, "a place is out of range")) return false;
    *end = *first + 1;
    return true;
}

static PyObject *listed_cells(PyObject *module, PyObject *args) {
    PyObject *pairs, *rows, *columns;
    int allowed, swapped;
    if (!PyArg_ParseTuple(args, "O!ppO!O!", &PyTuple_Type, &pairs, &allowed, &swapped, &PyDict_Type, &rows,
                          &PyDict_Type, &columns))
        return NULL;
    const Py_ssize_t height = PyDict_GET_SIZE(rows), width = PyDict_GET_SIZE(columns);
    if (!is_size(height) || !is_size(width) || !require(height <= MOST / width, "too many cells")) return NULL;
    PyObject *cells = PyBytes_FromStringAndSize(NULL, height * width);
    if (cells) memset(PyBytes_AS_STRING(cells), !allowed, height * width);
    for (Py_ssize_t at = 0; cells && at < PyTuple_GET_SIZE(pairs); at++) {
        PyObject *pair = PyTuple_GET_ITEM(pairs, at);
        Py_ssize_t top, bottom, left, right;
        if (require(PyTuple_Check(pair) && PyTuple_GET_SIZE(pair) == 2, "a pair is not a tuple of two") &&
            find_places(PyTuple_GET_ITEM(pair, swapped), rows, height, &top, &bottom) &&
            find_places(PyTuple_GET_ITEM(pair, !swapped), columns, width, &left, &right)) {
            for (; top < bottom; top++) memset(PyBytes_AS_STRING(cells) + top * width + left, allowed, right - left);
        } else {
            Py_CLEAR(cells);
        }
    }
    return cells;
}

static PyMethodDef functions[] = {
    {"listed_cells", listed_cells, METH_VARARGS, NULL},
    {NULL, NULL, 0, NULL},
};

static PyObject *instruction_set_names(void) {
    PyObject *names = PyList_New(0);
    for (int index = 0; names && index < instruction_set_count; index++)
        names = appended(names, PyUnicode_FromString(instruction_sets[index].name));
    if (names) Py_SETREF(names, PyList_AsTuple(names));
    return names;
}

PyMODINIT_FUNC PyInit__native(void) {
    static PyModuleDef definition = {
        PyModuleDef_HEAD_INIT, .m_name = "agentnet.protocols.engine.kernel._native", .m_size = -1, .m_methods = functions};
    instruction_set_count = find_instruction_sets(instruction_sets);
    PyObject *names = instruction_set_names(), *module = names ? PyModule_Create(&definition) : NULL;
    if (module && (PyModule_AddType(module, &NetworkType) || PyModule_AddType(module, &BatchType) ||
                   PyModule_AddIntMacro(module, LANES) || PyModule_AddIntMacro(module, SLICE) ||
                   PyModule_AddObjectRef(module, "INSTRUCTION_SETS", names)))
        Py_CLEAR(module);
    Py_XDECREF(names);
    return module;
}
