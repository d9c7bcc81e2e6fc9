/* A second thread that takes half of each pass of one call. A pass lasts under a millisecond, which is too
   short to start or wake a thread for, so the partner polls between passes. It is in C for the atomics.

   The caller takes back a half that the partner has not begun, so it never waits for a thread that has no
   core. The partner touches nothing of Python, and ends with the call, so a process can fork afterwards. */

#include <stdlib.h>

typedef void (*Task)(void *context, int half);

typedef struct {
    Task task;
    void *context;
    int state;
    double saved; /* the caller's estimate of the seconds that the partner has saved it */
} Partner;

#if defined(__GNUC__) && !defined(_WIN32)
#include <pthread.h>
#include <sched.h>
#include <time.h>

enum { PARTNER_IDLE, PARTNER_OFFERED, PARTNER_BUSY, PARTNER_DISMISSED };

/* A partner that loses its core in mid-pass makes the caller wait. After a call that was slower for that, no
   partner is hired for this many times the loss, so a busy machine pays little for the attempts. */
#define PARTNER_PAUSE 20

static inline double seconds_now(void)
{
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return now.tv_sec + 1e-9 * now.tv_nsec;
}

static inline int partner_state(Partner *partner)
{
    return __atomic_load_n(&partner->state, __ATOMIC_ACQUIRE);
}

static inline void set_partner_state(Partner *partner, int state)
{
    __atomic_store_n(&partner->state, state, __ATOMIC_RELEASE);
}

/* Whether this thread, and not the other, got the half that was on offer. */
static inline int claim_offer(Partner *partner, int state)
{
    return __sync_bool_compare_and_swap(&partner->state, PARTNER_OFFERED, state);
}

static inline void *serve_caller(void *argument)
{
    Partner *partner = argument;
    for (int state; (state = partner_state(partner)) != PARTNER_DISMISSED;) {
        if (state == PARTNER_OFFERED && claim_offer(partner, PARTNER_BUSY)) {
            partner->task(partner->context, 1);
            set_partner_state(partner, PARTNER_IDLE);
        } else
            sched_yield();
    }
    free(partner);
    return NULL;
}

/* Linux tends to queue a new thread behind its parent, and to move it only milliseconds later. */
static inline void avoid_this_core(pthread_attr_t *attributes)
{
#if defined(__GLIBC__) && defined(CPU_CLR)
    cpu_set_t cores;
    const int core = sched_getcpu();
    if (core >= 0 && !sched_getaffinity(0, sizeof cores, &cores) && CPU_COUNT(&cores) > 1) {
        CPU_CLR(core, &cores);
        pthread_attr_setaffinity_np(attributes, sizeof cores, &cores);
    }
#endif
}

/* NULL during a pause, or if no thread can be had.
   That is a valid partner, whose halves the caller does itself. */
static inline Partner *hire(double pause_end)
{
    pthread_t thread;
    pthread_attr_t attributes;
    if (seconds_now() < pause_end || pthread_attr_init(&attributes))
        return NULL;
    pthread_attr_setdetachstate(&attributes, PTHREAD_CREATE_DETACHED);
    avoid_this_core(&attributes);
    Partner *partner = calloc(1, sizeof *partner);
    if (partner && pthread_create(&thread, &attributes, serve_caller, partner)) {
        free(partner);
        partner = NULL;
    }
    pthread_attr_destroy(&attributes);
    return partner;
}

static inline void dismiss(Partner *partner, double *pause_end)
{
    if (partner) {
        *pause_end = seconds_now() - PARTNER_PAUSE * partner->saved;
        set_partner_state(partner, PARTNER_DISMISSED);
    }
}

static inline void run_halves(Partner *partner, Task task, void *context)
{
    if (!partner) {
        task(context, 0);
        task(context, 1);
        return;
    }
    const double start = seconds_now();
    partner->task = task, partner->context = context;
    set_partner_state(partner, PARTNER_OFFERED);
    task(context, 0);
    if (claim_offer(partner, PARTNER_IDLE)) {
        task(context, 1);
        return;
    }
    const double own = seconds_now() - start;
    while (partner_state(partner) != PARTNER_IDLE)
        sched_yield();
    partner->saved += 2 * own - (seconds_now() - start);
}

#else
static inline Partner *hire(double pause_end) { return NULL; }
static inline void dismiss(Partner *partner, double *pause_end) {}

static inline void run_halves(Partner *partner, Task task, void *context)
{
    task(context, 0);
    task(context, 1);
}
#endif
