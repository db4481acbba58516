/* The parts of /sys that programs read. */
#include "check.h"

#define CPU "/sys/devices/system/cpu/"

CASE(processors) {
    STR(file_text(CPU "online"), "0\n");
    STR(file_text(CPU "possible"), "0\n");
    STR(file_text(CPU "present"), "0\n");
    CHECK(S_ISDIR(stat_of(CPU "cpu0").st_mode));
    CHECK(sysconf(_SC_NPROCESSORS_ONLN) == 1 && sysconf(_SC_NPROCESSORS_CONF) == 1);
}

CASE(superpages) {
    CHECK(strchr(file_text("/sys/kernel/mm/transparent_hugepage/enabled"), '['));
    STR(file_text("/sys/kernel/mm/transparent_hugepage/hpage_pmd_size"), "2097152\n");
}

CASE(cannot_be_changed) {
    ERR(open(CPU "online", O_WRONLY), EACCES);
    ERR(mkdir("/sys/new", 0700), EPERM);
}
