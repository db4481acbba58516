/* Properties and the log, as a program sees them. */
#include "ndk.h"

int __system_property_get(const char *, char *), __system_property_set(const char *, const char *);
const void *__system_property_find(const char *);
uint32_t __system_property_serial(const void *), __system_property_area_serial(void);
_Bool __system_property_wait(const void *, uint32_t, uint32_t *, const struct timespec *);
int __system_property_foreach(void (*)(const void *, void *), void *);
void __system_property_read_callback(const void *, void (*)(void *, const char *, const char *, uint32_t), void *);
int __android_log_print(int, const char *, const char *, ...), __android_log_buf_write(int, int, char *, char *);
int snprintf(char *, size_t, const char *, ...), system(const char *), setuid(int), android_get_device_api_level(void);
void syslog(int, const char *, ...), __android_log_assert(const char *, const char *, const char *, ...);

static void count_own(void *count, const char *name, const char *value, uint32_t serial) {
    *(int *)count += !serial && strstr(name, "many.") && !strcmp(name + 5, value);
}

static void visit(const void *property, void *count) { __system_property_read_callback(property, count_own, count); }

static void properties(void) {
    char value[92], name[16];
    CHECK(__system_property_get("ro.build.version.sdk", value) == 2 && android_get_device_api_level() == 29);
    SAME(value, "29");
    CHECK(__system_property_get("absent", value) == 0 && !*value && !__system_property_find("absent"));

    const void *shared = __system_property_find("test.shared");
    uint32_t serial = __system_property_serial(shared), all = __system_property_area_serial();
    CHECK(!__system_property_wait(shared, serial, &serial, &(struct timespec){0, 1000000}));
    CHECK(!system("(usleep 50000; setprop test.shared changed) &"));
    CHECK(__system_property_wait(shared, serial, &serial, NULL) && __system_property_wait(NULL, all, &all, NULL));
    CHECK(__system_property_get("test.shared", value) == 7 && !strcmp(value, "changed"));

    int count = 0;
    for (int index = 0; index < 100; index++) {
        snprintf(name, sizeof name, "many.%d", index);
        CHECK(!__system_property_set(name, name + 5));
    }
    CHECK(!__system_property_foreach(visit, &count) && count == 100);
    CHECK(!setuid(1000) && __system_property_set("test.shared", "forged") == -1);
}

static void logging(void) {
    CHECK(!setuid(1000) && __android_log_print(4, "one", "%d %s\n%.1f\n", 1, "line", 2.5) == 1);
    CHECK(__android_log_print(3, "quiet", "dropped") == -EPERM && __android_log_print(5, "quiet", "kept") == 1);
    CHECK(__android_log_buf_write(3, 2, NULL, "no tag") == 1 && __android_log_buf_write(99, 2, "", "") == -EINVAL);
    syslog(3, "from %s", "syslog");
    __android_log_assert("x", "one", "gave up after %d", 3);
}

int main(int count, char **words) {
    if (!strcmp(words[count - 1], "properties")) properties();
    if (!strcmp(words[count - 1], "log")) logging();
    if (!strcmp(words[count - 1], "flood")) {
        for (int index = 0; index < 2000; index++) __android_log_print(4, "flood", "%01000d", index);
    }
}
