/* What the parts of netbench share. Each message, block and datagram begins with its number, which its receiver checks. */
#pragma once
#include "../inet.h"

void loopback_tcp(void), loopback_udp(void), idle_connections(void), request_nginx(void), request_redis(void);
void device_tcp(void), device_udp(void), echo_beside_ordinary(void), echo_beside_fifo(void);

extern int64_t block[BLOCK_BYTES / sizeof(int64_t)];

/* Returns the socket. */
int without_delay(int fd);
int connect_to(struct sockaddr_in address);

void send_numbered(int fd, int64_t number, size_t bytes);
void receive_numbered(int fd, int64_t number, size_t bytes);
void round_trip(int fd, int64_t number);
/* The other ends of a round trip. A UDP server answers whoever has sent. */
void echo_stream(int fd);
void echo_datagram(int fd);

/* The two ends of a stream of datagrams, on connected sockets. Each burst is answered, so that none is lost. */
void send_datagram(int fd, int64_t number);
void receive_datagram(int fd, int64_t number);

void accept_and_close(int listener);
