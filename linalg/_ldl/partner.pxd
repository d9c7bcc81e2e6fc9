cdef extern from "partner.h" nogil:
    ctypedef struct Partner:
        pass
    ctypedef void (*Task)(void* context, int half) noexcept nogil
    Partner* hire(double pause_end)
    void dismiss(Partner* partner, double* pause_end)
    void run_halves(Partner* partner, Task task, void* context)
