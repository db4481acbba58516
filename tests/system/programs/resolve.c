/* Prints the address of each family for each name, or the C library's complaint. musl's loader can run it too. */
#include <arpa/inet.h>
#include <netdb.h>
#include <stdio.h>

static void resolve(const char *name, int family)
{
    char text[INET6_ADDRSTRLEN];
    struct addrinfo *found, hints = { .ai_family = family, .ai_socktype = SOCK_STREAM };
    int error = getaddrinfo(name, NULL, &hints, &found);
    if (error == 0)
        error = getnameinfo(found->ai_addr, found->ai_addrlen, text, sizeof text, NULL, 0, NI_NUMERICHOST);
    puts(error == 0 ? text : gai_strerror(error));
}

int main(int argc, char **argv)
{
    for (int i = 1; i < argc; i++) {
        resolve(argv[i], AF_INET);
        resolve(argv[i], AF_INET6);
    }
}
