/* Ending the workers with the solve. It needs no GIL, which the host may keep for as long as it likes. */
#include <errno.h>
#include <signal.h>
#include <stdbool.h>
#include <stdint.h>
#include <sys/wait.h>
#include <time.h>

/* SCIP_STAGE and SCIP_STATUS. */
enum { INITPRESOLVE = 4, PRESOLVED = 7, SOLVED = 10, EXITSOLVE = 11, UNKNOWN = 0 };
/* As in solver/workers/watcher.py. */
enum { IS_WATCHING, IS_DISMISSED, HAS_ENDED };
enum { RUNNING = -1 };
/* SCIP passes through its idle stages between presolve and the tree, so one look is not enough. Fewer and quicker looks
   end the workers sooner after `optimize`, and more often by mistake, which costs a new start. */
enum { IDLE_LOOKS = 3, NANOSECONDS_BETWEEN_LOOKS = 3000000 };

typedef int (*Getter)(void *scip);

static bool is_at_work(void *scip, Getter get_stage, Getter get_status) {
    int stage = get_stage(scip);
    return stage >= INITPRESOLVE && stage <= EXITSOLVE && stage != PRESOLVED && stage != SOLVED && get_status(scip) == UNKNOWN;
}

/* The status as `waitpid` gives it; 0 if the host has reaped the process itself. */
static int32_t reap(pid_t process, int options) {
    int status = 0;
    pid_t ended;
    do ended = waitpid(process, &status, options);
    while (ended < 0 && errno == EINTR);
    return ended ? status : RUNNING;
}

/* Nobody else kills or reaps these processes. `statuses` is for those that end by themselves. */
void watcher_run(void *scip, Getter get_stage, Getter get_status, const int32_t *processes, volatile int32_t *statuses,
                 int count, volatile int32_t *flags) {
    flags[IS_WATCHING] = 1;
    for (int idle = 0; idle < IDLE_LOOKS && !flags[IS_DISMISSED];) {
        idle = is_at_work(scip, get_stage, get_status) ? 0 : idle + 1;
        for (int k = 0; k < count; k++)
            if (statuses[k] == RUNNING) statuses[k] = reap(processes[k], WNOHANG);
        nanosleep(&(struct timespec){.tv_nsec = NANOSECONDS_BETWEEN_LOOKS}, NULL);
    }
    for (int k = 0; k < count; k++)
        if (statuses[k] == RUNNING) kill(processes[k], SIGKILL);
    for (int k = 0; k < count; k++)
        if (statuses[k] == RUNNING) reap(processes[k], 0);
    flags[HAS_ENDED] = 1;
}
