/* Preloaded, it steps the system clock as one process sees it: the time of day, and with it the
 * kernel's time stamps on frames that arrive from then on. The file STEPPED_CLOCK names holds `step`. */
#define _GNU_SOURCE
#include <dlfcn.h>
#include <fcntl.h>
#include <stdint.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <sys/socket.h>
#include <time.h>
#include <unistd.h>

static volatile struct { int64_t at_nanoseconds, seconds_before, seconds_after; } *step;
static int (*true_clock_gettime)(clockid_t, struct timespec *);
static int (*true_recvmmsg)(int, struct mmsghdr *, unsigned, int, struct timespec *);

__attribute__((constructor)) static void begin(void) {
    int file = open(getenv("STEPPED_CLOCK"), O_RDONLY);
    step = mmap(NULL, sizeof *step, PROT_READ, MAP_SHARED, file, 0);
    close(file);
    true_recvmmsg = dlsym(RTLD_NEXT, "recvmmsg");
    true_clock_gettime = dlsym(RTLD_NEXT, "clock_gettime");
}

static void shift(struct timespec *time) {
    int is_after = time->tv_sec * INT64_C(1000000000) + time->tv_nsec >= step->at_nanoseconds;
    time->tv_sec += is_after ? step->seconds_after : step->seconds_before;
}

int clock_gettime(clockid_t clock, struct timespec *time) {
    if (!true_clock_gettime) begin();
    int result = true_clock_gettime(clock, time);
    if (result == 0 && (clock == CLOCK_REALTIME || clock == CLOCK_REALTIME_COARSE)) shift(time);
    return result;
}

int recvmmsg(int socket, struct mmsghdr *messages, unsigned room, int flags, struct timespec *timeout) {
    int count = true_recvmmsg(socket, messages, room, flags, timeout);
    for (int n = 0; n < count; n++) {
        struct cmsghdr *control = CMSG_FIRSTHDR(&messages[n].msg_hdr);
        if (control && control->cmsg_level == SOL_SOCKET && control->cmsg_type == SCM_TIMESTAMPNS)
            shift((struct timespec *)CMSG_DATA(control));
    }
    return count;
}
