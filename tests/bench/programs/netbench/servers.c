/* Requests to Debian's servers, one at a time on one connection. */
#include "netbench.h"

enum { REQUESTS = 1000, HTTP_PORT = 80, REDIS_PORT = 6379, PAGE_BYTES = 1024 };

static char answer[2 * PAGE_BYTES];

/* Both servers have had the seconds for which netbench sleeps at first. */
static int connect_to_server(int port)
{
    return without_delay(connect_to(inet_address(INADDR_LOOPBACK, port)));
}

static void send_text(int fd, const char *text)
{
    CHECK(write(fd, text, strlen(text)) == (ssize_t)strlen(text));
}

static void request(int fd, const char *text, size_t answer_bytes, const char *answer_start)
{
    send_text(fd, text);
    receive_all(fd, answer, answer_bytes);
    CHECK(strncmp(answer, answer_start, strlen(answer_start)) == 0);
}

void request_nginx(void)
{
    const char *get = "GET /page HTTP/1.1\r\nHost: localhost\r\n\r\n";
    int fd = connect_to_server(HTTP_PORT);
    /* Every answer is as long as the first. */
    size_t head_bytes = 0;
    send_text(fd, get);
    while (!strstr(answer, "\r\n\r\n"))
        CHECK(head_bytes < PAGE_BYTES && read(fd, answer + head_bytes++, 1) == 1);
    CHECK(strstr(answer, "Content-Length: 1024\r\n"));
    receive_all(fd, answer, PAGE_BYTES);
    MEASURE("nginx", REQUESTS, request(fd, get, head_bytes + PAGE_BYTES, "HTTP/1.1 200 OK\r\n"));
}

void request_redis(void)
{
    char value[128], set[256];
    int fd = connect_to_server(REDIS_PORT), value_bytes = sprintf(value, "$100\r\n%0100d\r\n", 7);
    sprintf(set, "*3\r\n$3\r\nSET\r\n$3\r\nkey\r\n%s", value);
    request(fd, set, strlen("+OK\r\n"), "+OK\r\n");
    MEASURE("redis", REQUESTS, request(fd, "*2\r\n$3\r\nGET\r\n$3\r\nkey\r\n", value_bytes, value));
}
