cdef extern from "partner.h" nogil:
    ctypedef struct Partner:
        pass
    ctypedef void (*Task)(void* context, int half) noexcept nogil
    Partner* hire()
    void dismiss(Partner* partner)
    void run_halves(Partner* partner, Task task, void* context)
