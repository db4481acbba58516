/*
 * netbench: what TCP and UDP cost, on the loopback and over the device.
 *
 * usage: netbench NAME...
 *
 * `nginx` and `redis` need that server on its usual port, and those from `device_tcp` on need the peer on the host.
 */
#include "netbench/netbench.h"

static const struct benchmark benchmarks[] = {
    { "tcp", loopback_tcp },
    { "udp", loopback_udp },
    { "idle", idle_connections },
    { "nginx", request_nginx },
    { "redis", request_redis },
    { "device_tcp", device_tcp },
    { "device_udp", device_udp },
    { "echo_ordinary", echo_beside_ordinary },
    { "echo_fifo", echo_beside_fifo },
    { 0 },
};

int main(int argc, char **argv)
{
    return run_benchmarks(benchmarks, argc, argv);
}
