/* Prints the address of each family for each name, or Bionic's number for the error. */
#include "ndk.h"

enum { AF_INET = 2, AF_INET6 = 10, SOCK_STREAM = 1, NI_NUMERICHOST = 2 };
struct addrinfo { int flags, family, type, protocol; unsigned size; char *name; void *address; struct addrinfo *next; };
int getaddrinfo(const char *, const char *, const struct addrinfo *, struct addrinfo **);
int getnameinfo(const void *, unsigned, char *, size_t, char *, size_t, int);

int main(int argc, char **argv) {
    for (int i = 2; i < 2 * argc; i++) {
        char text[64];
        struct addrinfo *found, hints = { .family = i % 2 ? AF_INET6 : AF_INET, .type = SOCK_STREAM };
        int error = getaddrinfo(argv[i / 2], NULL, &hints, &found);
        CHECK(error || !getnameinfo(found->address, found->size, text, sizeof text, NULL, 0, NI_NUMERICHOST));
        error ? printf("error %d\n", error) : puts(text);
    }
}
