/* Dynamic linking with Debian's ld.so. This family alone is not static. */
#include "check.h"

#include <dlfcn.h>
#include <execinfo.h>
#include <pwd.h>
#include <sys/auxv.h>

#define PLUGIN "/conformance/own/plugin.so"
#define LINKER "/lib/ld-linux-aarch64.so.1"

int loaded;

static void *symbol(const char *library, const char *name) {
    void *handle = dlopen(library, RTLD_LAZY), *address = handle ? dlsym(handle, name) : NULL;
    if (!address) FAIL("%s", dlerror());
    return address;
}

CASE(linker_is_where_the_kernel_says) {
    Dl_info info;
    CHECK(dladdr((void *)getauxval(AT_BASE), &info));
    STR(info.dli_fname, LINKER);
    CHECK(dladdr((void *)getauxval(AT_ENTRY), &info) && info.dli_fbase);
    STR(info.dli_fname, self);
}

CASE(load_and_unload) {
    for (int i = 0; i < 10; i++) {
        void *handle = dlopen(PLUGIN, RTLD_NOW);
        EQ(loaded, 1);
        long (*parent)(void) = dlsym(handle, "parent");
        EQ(parent(), getppid());
        EQ(dlclose(handle), 0);
        CHECK(!loaded && !is_mapped((void *)((long)parent & -PAGE)));
    }
    CHECK(!dlopen("missing.so", RTLD_NOW));
}

static void *count_twice(void *count) { return (void *)(long)(((int (*)(void))count)() + ((int (*)(void))count)()); }

CASE(local_storage_of_a_library) {
    void *count = symbol(PLUGIN, "count");
    EQ(count_twice(count), 15);
    EQ(join_thread(start_thread(count_twice, count)), 15);
}

CASE(library_by_name) { CHECK(((double (*)(double))symbol("libm.so.6", "sqrt"))(49) == 7); }

HELPER(check_preloaded) { EQ(loaded, 1); }
CASE(preload) { OK(execle(self, self, "check_preloaded", NULL, (char *[]){"LD_PRELOAD=" PLUGIN, NULL})); }
CASE(linker_as_a_program) { OK(execl(LINKER, LINKER, "--preload", PLUGIN, self, "check_preloaded", NULL)); }

CASE(vdso_has_versioned_symbols) {
    void *vdso = dlopen("linux-vdso.so.1", RTLD_LAZY | RTLD_NOLOAD);
    int (*get_time)(clockid_t, struct timespec *) =
        vdso ? dlvsym(vdso, "__kernel_clock_gettime", "LINUX_2.6.39") : NULL;
    struct timespec now;
    CHECK(get_time && get_time(CLOCK_REALTIME, &now) == 0 && labs(now.tv_sec - time(NULL)) < 100);
}

CASE(name_service) { STR(getpwuid(0) ? getpwuid(0)->pw_name : NULL, "root"); }

static void *outer_caller;

static void trace(int signal) {
    void *frames[32];
    for (int count = backtrace(frames, COUNT(frames)); count--;) caught[signal] |= frames[count] == outer_caller;
}

CASE(unwinds_through_a_signal_in_a_blocked_call) {
    outer_caller = __builtin_return_address(0);
    trace(0); /* Loads the unwinder, which is not safe in a handler. */
    keep_interrupting(0);
    signal(SIGALRM, trace);
    for (int i = 0; i < 3; i++) caught[SIGALRM] = 0, pause(), CHECK(caught[SIGALRM]);
}
