/* Randomness. No check here fails by chance in the life of the project. */
#include "check.h"

#include <sys/auxv.h>
#include <sys/random.h>

static unsigned char data[65536];

static void check_even_spread(void) {
    int counts[256] = {};
    for (int i = 0; i < COUNT(data); i++) counts[data[i]]++;
    for (int i = 0; i < 256; i++) CHECK(counts[i] > 128 && counts[i] < 400);
    CHECK(!memmem(data + 1, sizeof data - 1, data, 16));
}

CASE(getrandom) {
    EQ(getrandom(data, sizeof data, 0), sizeof data);
    check_even_spread();
}

CASE(flags_and_errors) {
    EQ(getrandom(data, 1, 0), 1);
    EQ(getrandom(data, 16, GRND_NONBLOCK), 16);
    EQ(getrandom(data, 16, GRND_RANDOM), 16);
    EQ(getrandom(data, 16, GRND_INSECURE), 16);
    EQ(getrandom(data, 0, 0), 0);
    ERR(getrandom(data, 16, 0x80), EINVAL);
    ERR(getrandom(bad, 16, 0), EFAULT);
}

CASE(devices) {
    for (char **path = (char *[]){"/dev/urandom", "/dev/random", NULL}; *path; path++) {
        EQ(read(OK(open(*path, O_RDONLY)), memset(data, 0, sizeof data), sizeof data), sizeof data);
        check_even_spread();
        PUT(open(*path, O_WRONLY), "seed");
    }
}

CASE(differs_after_fork) {
    char *theirs = map_pages(1, MAP_SHARED);
    IN_CHILD(EQ(getrandom(theirs, 16, 0), 16));
    EQ(getrandom(data, 16, 0), 16);
    CHECK(memcmp(data, theirs, 16));
}

HELPER(compare_seed) { CHECK(*(long *)getauxval(AT_RANDOM) != atol(arguments[0])); }
CASE(each_program_gets_a_new_seed) {
    OK(execl(self, self, "compare_seed", text("%ld", *(long *)getauxval(AT_RANDOM)), NULL));
}
