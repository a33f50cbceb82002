"""The library's simulator. See csrc/methods/methods.h. Callers check sizes and indices."""

from cpython.mem cimport PyMem_Calloc, PyMem_Free
from libc.stdint cimport int64_t, uint32_t, uint64_t

from djam_edge._core.loss cimport djam_loss, djam_loss_kind, djam_table_loss, djam_table_loss_init

from djam_edge._core.loss import KINDS


cdef extern from "methods/methods.h" nogil:
    ctypedef struct djam_huber_row:
        pass

    ctypedef struct djam_problem:
        size_t nodes, edges, dimension
        const uint32_t *owner
        const double *weight
        const djam_loss **loss
        const double *start
        const djam_huber_row *huber
        const double *reflection
        const double *lipschitz
        double rho

    ctypedef struct djam_alias:
        pass

    ctypedef struct djam_schedule:
        const uint32_t *sequence
        size_t length
        const djam_alias *alias

    ctypedef struct djam_run:
        uint64_t seed, exchanges, every
        const double *optimum
        double tolerance
        const int *stop
        double *errors
        double *history
        double *models
        uint64_t exchanges_made
        bint converged

    ctypedef struct djam_method:
        pass

    const djam_method djam_share, djam_exchange, djam_propagation, djam_admm, djam_jacobi
    const djam_method djam_descent, djam_heuristic

    bint djam_alias_build(djam_alias *table, double *chance, size_t links)
    bint djam_run_trial(djam_run *run, const djam_method *method, const djam_problem *problem,
                        const djam_schedule *schedule)
    void djam_raise(int *stop)


cdef const djam_method *find_method(name) except NULL:
    if name in ("djam", "wave"):
        return &djam_share
    if name == "djam-exchange":
        return &djam_exchange
    if name == "mpa":
        return &djam_propagation
    if name == "cl-admm":
        return &djam_admm
    if name == "jacobi":
        return &djam_jacobi
    if name == "coordinate-descent":
        return &djam_descent
    if name == "heuristic":
        return &djam_heuristic
    raise KeyError(name)


cdef void *allocate(size_t count, size_t size) except NULL:
    cdef void *memory = PyMem_Calloc(count, size)
    if not memory:
        raise MemoryError
    return memory


cdef double *address(const double[::1] numbers):
    return <double *>&numbers[0] if numbers is not None and len(numbers) else NULL


ctypedef struct python_loss:
    djam_loss base
    void *simulator
    size_t node


cdef void python_resolve(const djam_loss *loss, double a, const double *b,
                         double *x) noexcept with gil:
    cdef const python_loss *own = <const python_loss *>loss
    cdef Simulator simulator = <Simulator>own.simulator
    simulator.call(simulator.resolve, (own.node, a, simulator.listed(b), simulator.listed(x)), x)


cdef void python_gradient(const djam_loss *loss, const double *x,
                          double *gradient) noexcept with gil:
    cdef const python_loss *own = <const python_loss *>loss
    cdef Simulator simulator = <Simulator>own.simulator
    simulator.call(simulator.gradient, (own.node, simulator.listed(x)), gradient)


cdef class Simulator:
    cdef djam_problem problem
    cdef djam_schedule schedule
    cdef const djam_method *method
    cdef void *losses
    cdef int stopped
    cdef list buffers  # kept alive, for the C holds their addresses
    cdef object resolve, gradient, failure

    def __cinit__(self, method, size_t nodes, const uint32_t[::1] owners, weights, start, *,
                  reflections, lipschitz, double rho):
        self.method = find_method(method)
        self.buffers = [owners, weights, start, reflections, lipschitz]
        self.problem.nodes = nodes
        self.problem.edges = len(weights)
        self.problem.dimension = len(start) // nodes
        self.problem.owner = &owners[0] if len(owners) else NULL
        self.problem.weight = address(weights)
        self.problem.start = address(start)
        self.problem.reflection = address(reflections)
        self.problem.lipschitz = address(lipschitz)
        self.problem.rho = rho
        self.problem.loss = <const djam_loss **>allocate(nodes, sizeof(djam_loss *))

    def __dealloc__(self):
        PyMem_Free(self.problem.loss)
        PyMem_Free(self.losses)
        PyMem_Free(<void *>self.schedule.alias)

    def use_tables(self, kind, const double[:, ::1] rows, const int64_t[::1] starts,
                   const double[::1] regularisation):
        cdef djam_loss_kind code = <djam_loss_kind><int>KINDS[kind]
        cdef const double *table = &rows[0, 0] if len(rows) else NULL
        cdef size_t node, columns = rows.shape[1]
        self.buffers.append(rows)
        self.losses = allocate(self.problem.nodes, sizeof(djam_table_loss))
        cdef djam_table_loss *losses = <djam_table_loss *>self.losses
        for node in range(self.problem.nodes):
            if not djam_table_loss_init(&losses[node], code, table + starts[node] * columns,
                                        starts[node + 1] - starts[node], columns,
                                        regularisation[node]):
                raise ValueError(f"the numbers of node {node} do not make a {kind} loss")
            self.problem.loss[node] = &losses[node].base
        if kind == "huber":
            self.problem.huber = <const djam_huber_row *>table

    def use_functions(self, resolve, gradient):
        self.resolve, self.gradient = resolve, gradient
        self.losses = allocate(self.problem.nodes, sizeof(python_loss))
        cdef python_loss *losses = <python_loss *>self.losses
        cdef djam_loss base = djam_loss(python_resolve, python_gradient)
        for node in range(self.problem.nodes):
            losses[node] = python_loss(base, <void *>self, node)
            self.problem.loss[node] = &losses[node].base

    def use_sequence(self, const uint32_t[::1] links):
        self.buffers.append(links)
        self.schedule.sequence = &links[0] if len(links) else NULL
        self.schedule.length = len(links)

    def use_chances(self, double[::1] chances):
        self.schedule.alias = <djam_alias *>allocate(len(chances), sizeof(djam_alias))
        if not djam_alias_build(<djam_alias *>self.schedule.alias, address(chances), len(chances)):
            raise MemoryError

    def run(self, uint64_t seed, uint64_t exchanges, uint64_t every, optimum, double tolerance,
            models, errors, history):
        cdef djam_run run = djam_run(
            seed, exchanges, every, address(optimum), tolerance, &self.stopped, address(errors),
            address(history), address(models), 0, False
        )
        cdef bint enough
        with nogil:
            enough = djam_run_trial(&run, self.method, &self.problem, &self.schedule)
        if not enough:
            raise MemoryError
        if self.failure is not None:
            raise self.failure
        return run.exchanges_made, run.converged

    def stop(self):
        djam_raise(&self.stopped)

    cdef list listed(self, const double *model):
        return [model[k] for k in range(self.problem.dimension)]

    cdef void call(self, function, tuple arguments, double *result) noexcept:
        """C cannot unwind, so an exception ends the run and is raised again by `run`."""
        if self.stopped:
            return
        try:
            values = function(*arguments)
            for k in range(self.problem.dimension):
                result[k] = values[k]
        except BaseException as error:
            self.failure = error
            self.stop()
