/* Keeping Python's signal handlers out of the callbacks that SCIP makes into L2Dive. scip/signals.py says why. */
#include <signal.h>
#include <stdbool.h>
#include <stddef.h>
#include <unistd.h>

typedef void *Object;
typedef struct {
    const char *name;
    Object (*call)(Object, Object);
    int flags;
    const char *doc;
} MethodDefinition;

/* Functions of Python's C interface. They are handed in, so that building needs neither its headers nor its library. */
static struct Python {
    int (*Py_AddPendingCall)(int (*)(void *), void *);
    void (*Py_DecRef)(Object);
    void (*Py_IncRef)(Object);
    int (*Py_IsInitialized)(void);
    Object (*PyCFunction_NewEx)(MethodDefinition *, Object, Object);
    int (*PyCallable_Check)(Object);
    int (*PyErr_CheckSignals)(void);
    void (*PyErr_Clear)(void);
    void (*PyErr_Fetch)(Object *, Object *, Object *);
    void (*PyErr_Restore)(Object, Object, Object);
    int (*PyErr_SetInterruptEx)(int);
    Object (*PyEval_GetFrame)(void);
    Object (*PyFrame_GetBack)(Object);
    int (*PyFrame_GetLasti)(Object);
    Object (*PyLong_FromLong)(long);
    Object (*PyObject_CallFunctionObjArgs)(Object, ...);
    Object (*PyObject_CallObject)(Object, Object);
    unsigned long (*PyThread_get_thread_ident)(void);
    Object (*PyTuple_GetItem)(Object, ptrdiff_t);
} py;
static Object getsignal;
static unsigned long main_thread;

/* Python runs handlers in its main thread alone, so no other thread changes what follows, but for `has_arrived`. */
static int depth;
static struct sigaction hosts_action[NSIG];
static bool is_held[NSIG];
static volatile sig_atomic_t has_arrived[NSIG], any_has_arrived, is_holding;
static pid_t process;
static Object error_type, error, traceback;
/* The frame that called SCIP, and its instruction then. Set while a delivery is scheduled. */
static Object caller;
static int callers_instruction;

static void note_arrival(int number) {
    /* Another thread may have saved this handler and put it back later, or forked while it was in place. */
    if (is_holding && getpid() == process) has_arrived[number] = 1, any_has_arrived = 1;
    else py.PyErr_SetInterruptEx(number);
}

static bool has_python_handler(int number) {
    Object key = py.PyLong_FromLong(number), handler = py.PyObject_CallFunctionObjArgs(getsignal, key, NULL);
    bool has_one = handler && py.PyCallable_Check(handler);
    if (!handler) py.PyErr_Clear();
    py.Py_DecRef(key), py.Py_DecRef(handler);
    return has_one;
}

/* With misc/catchctrlc. It stops subproblems at once, so it stays. Unlike Python's, SCIP's handler has no flags. */
static bool scip_catches_ctrl_c(void) {
    struct sigaction action;
    return !sigaction(SIGINT, NULL, &action) && !(action.sa_flags & (SA_ONSTACK | SA_SIGINFO));
}

static void hold(void) {
    struct sigaction ours = {.sa_handler = note_arrival, .sa_flags = SA_ONSTACK | SA_RESTART};
    is_holding = 1;
    for (int number = 1; number < NSIG; number++)
        if (has_python_handler(number) && !(number == SIGINT && scip_catches_ctrl_c()))
            is_held[number] = !sigaction(number, &ours, &hosts_action[number]);
}

static void release(void) {
    for (int number = 1; number < NSIG; number++) {
        struct sigaction found;
        /* One of the host's own callbacks may have set another handler meanwhile. */
        if (is_held[number] && !sigaction(number, &hosts_action[number], &found) && found.sa_handler != note_arrival)
            sigaction(number, &found, NULL);
        is_held[number] = false;
    }
    is_holding = 0;
    if (!any_has_arrived) return;
    any_has_arrived = 0;
    for (int number = 1; number < NSIG; number++)
        if (has_arrived[number]) has_arrived[number] = 0, kill(getpid(), number);
}

/* As in Python, a later exception takes the place of one that is on its way. */
static void keep_error(void) {
    Object earlier[] = {error_type, error, traceback};
    py.PyErr_Fetch(&error_type, &error, &traceback);
    for (int k = 0; k < 3; k++) py.Py_DecRef(earlier[k]);
}

static void run_handlers(void) {
    while (py.PyErr_CheckSignals()) keep_error();
}

/* A handler may install handlers, so those that are due run first. The second look is for a signal in between. */
static void begin_holding(void) {
    run_handlers();
    hold();
    run_handlers();
}

static bool is_below_caller(void) {
    if (py.PyFrame_GetLasti(caller) != callers_instruction) return false;
    Object frame = py.PyEval_GetFrame();
    /* Running frames keep each other alive. */
    while (frame && (frame = py.PyFrame_GetBack(frame))) {
        py.Py_DecRef(frame);
        if (frame == caller) return true;
    }
    return false;
}

/* Python calls this between two instructions. In a callback, even the host's own, the exception would be lost. */
static int deliver(void *unused) {
    if (!depth && is_below_caller() && !py.Py_AddPendingCall(deliver, unused)) return 0;
    Object frame = caller;
    caller = NULL;
    py.Py_DecRef(frame);
    if (depth) return 0; /* The end of our callback schedules it again. */
    py.PyErr_Restore(error_type, error, traceback);
    error_type = error = traceback = NULL;
    return -1;
}

static void schedule_delivery(void) {
    Object frame = py.PyEval_GetFrame();
    if (caller || !frame || py.Py_AddPendingCall(deliver, NULL)) return;
    py.Py_IncRef(caller = frame);
    callers_instruction = py.PyFrame_GetLasti(frame);
}

/* `parts` is the tuple of the callback, the function that stops the solve, and the result after an exception. */
static Object call_shielded(Object parts, Object arguments) {
    Object callback = py.PyTuple_GetItem(parts, 0), fallback = py.PyTuple_GetItem(parts, 2);
    /* An exiting interpreter frees the last models when it may have taken the callback apart. */
    if (!py.Py_IsInitialized()) return py.Py_IncRef(fallback), fallback;
    if (py.PyThread_get_thread_ident() != main_thread) return py.PyObject_CallObject(callback, arguments);
    if (!depth++) begin_holding();
    Object result = py.PyObject_CallObject(callback, arguments);
    if (!result) keep_error(), py.Py_IncRef(result = fallback);
    if (depth == 1) release(), run_handlers();
    if (error_type) {
        Object nothing = py.PyObject_CallObject(py.PyTuple_GetItem(parts, 1), arguments);
        if (nothing) py.Py_DecRef(nothing);
        else keep_error();
    }
    if (!--depth && error_type) schedule_delivery();
    return result;
}

/* Again in the child of a fork. If another thread has forked, the main thread's callback has ended with that thread. */
void signals_set_up(const struct Python *functions, Object getsignal_function, unsigned long thread) {
    if (thread != main_thread) depth = 0;
    py = *functions, getsignal = getsignal_function, main_thread = thread, process = getpid();
    for (int number = 1; number < NSIG; number++) has_arrived[number] = 0;
    release();
}

Object signals_shield(Object parts) {
    static MethodDefinition definition = {"shielded", call_shielded, 1 /* METH_VARARGS */, NULL};
    return py.PyCFunction_NewEx(&definition, parts, NULL);
}

/* Runs the handlers of the signals that were held so far, and tells whether an exception waits for the host. */
bool signals_handler_has_raised(void) {
    if (py.PyThread_get_thread_ident() != main_thread || !depth) return false;
    if (any_has_arrived) release(), begin_holding();
    return error_type;
}
