/* Network interfaces, as the C library and the ioctls show them. */
#include "netlink.h"

#include <ifaddrs.h>
#include <net/if_arp.h>
#include <net/route.h>
#include <netpacket/packet.h>

static char *host_in(const struct sockaddr *address) {
    union address copy = {};
    memcpy(&copy, address, address->sa_family == AF_INET ? sizeof copy.v4 : sizeof copy.v6);
    return host_of(copy);
}

/* What getifaddrs says of an address, or of the link if `host` is NULL. */
static struct ifaddrs *listed(const char *host) {
    struct ifaddrs *entry;
    for (OK(getifaddrs(&entry)); entry; entry = entry->ifa_next) {
        int is_link = entry->ifa_addr->sa_family == AF_PACKET;
        if (host ? !is_link && !strcmp(host_in(entry->ifa_addr), host) : is_link) break;
    }
    return entry;
}

/* Gives the answer of an ioctl that must succeed. */
static struct ifreq *query(unsigned long request, const char *name) {
    static struct ifreq answer;
    strcpy(answer.ifr_name, name);
    if (ioctl(udp(), request, &answer)) FAIL("ioctl %#lx failed for %s", request, name);
    return &answer;
}

CASE(names_and_indices) {
    char name[IF_NAMESIZE];
    EQ(if_nametoindex("lo"), LO_INDEX);
    STR(if_indextoname(LO_INDEX, name), "lo");
    CHECK(if_nametoindex("missing") == 0 && errno == ENODEV);
    CHECK(if_indextoname(99, name) == NULL && errno == ENXIO);
    struct if_nameindex *all = if_nameindex();
    CHECK(all && all->if_index == LO_INDEX);
    STR(all->if_name, "lo");
}

CASE(getifaddrs_lists_loopback) {
    become_user(USER);
    IN_BOTH_FAMILIES {
        struct ifaddrs *entry = listed(LOOPBACK);
        CHECK(entry);
        STR(entry->ifa_name, "lo");
        STR(host_in(entry->ifa_netmask), BY_FAMILY("255.0.0.0", "ffff:ffff:ffff:ffff:ffff:ffff:ffff:ffff"));
        EQ(entry->ifa_flags & 0xffff, IFF_UP | IFF_LOOPBACK | IFF_RUNNING);
    }
    struct ifaddrs *link = listed(NULL);
    CHECK(link && link->ifa_data);
    struct sockaddr_ll *hardware = (struct sockaddr_ll *)link->ifa_addr;
    CHECK(hardware->sll_ifindex == LO_INDEX && hardware->sll_hatype == ARPHRD_LOOPBACK && hardware->sll_halen == 6);
}

CASE(getifaddrs_follows_changes) {
    tidy_up_afterwards();
    IN_BOTH_FAMILIES {
        add_extra_address();
        CHECK(listed(EXTRA));
        STR(host_in(listed(EXTRA)->ifa_netmask), BY_FAMILY("255.255.255.0", "ffff:ffff:ffff:ffff::"));
        remove_extra_address();
        CHECK(!listed(EXTRA));
    }
}

CASE(ioctls_describe_loopback) {
    become_user(USER);
    EQ(query(SIOCGIFFLAGS, "lo")->ifr_flags, IFF_UP | IFF_LOOPBACK | IFF_RUNNING);
    EQ(query(SIOCGIFINDEX, "lo")->ifr_ifindex, LO_INDEX);
    EQ(query(SIOCGIFMTU, "lo")->ifr_mtu, 65536);
    EQ(query(SIOCGIFMETRIC, "lo")->ifr_metric, 0);
    CHECK(query(SIOCGIFTXQLEN, "lo")->ifr_qlen > 0);
    STR(host_in(&query(SIOCGIFADDR, "lo")->ifr_addr), "127.0.0.1");
    STR(host_in(&query(SIOCGIFNETMASK, "lo")->ifr_netmask), "255.0.0.0");
    STR(host_in(&query(SIOCGIFBRDADDR, "lo")->ifr_broadaddr), "0.0.0.0");
    struct sockaddr hardware = query(SIOCGIFHWADDR, "lo")->ifr_hwaddr;
    CHECK(hardware.sa_family == ARPHRD_LOOPBACK && !memcmp(hardware.sa_data, (char[6]){}, 6));
}

CASE(any_socket_answers_for_links) {
    int fds[] = {tcp(), socket(AF_INET6, SOCK_DGRAM, 0), socket(AF_UNIX, SOCK_DGRAM, 0), route_socket(0)};
    for (int i = 0; i < COUNT(fds); i++) {
        struct ifreq entry = {.ifr_ifindex = LO_INDEX};
        OK(ioctl(fds[i], SIOCGIFNAME, &entry));
        STR(entry.ifr_name, "lo");
        ERR(ioctl(fds[i], SIOCGIFFLAGS, &(struct ifreq){.ifr_name = "missing"}), ENODEV);
        ERR(ioctl(fds[i], SIOCGIFFLAGS, bad), EFAULT);
    }
    ERR(ioctl(make_pipe(0).in, SIOCGIFFLAGS, &(struct ifreq){.ifr_name = "lo"}), ENOTTY);
}

CASE(configuration_lists_whole_entries) {
    struct ifreq entries[8];
    struct ifconf list = {};
    OK(ioctl(udp(), SIOCGIFCONF, &list));
    EQ(list.ifc_len, sizeof *entries);
    list = (struct ifconf){sizeof entries, {.ifcu_req = entries}};
    OK(ioctl(udp(), SIOCGIFCONF, &list));
    EQ(list.ifc_len, sizeof *entries);
    STR(entries->ifr_name, "lo");
    STR(host_in(&entries->ifr_addr), "127.0.0.1");
    list.ifc_len--;
    OK(ioctl(udp(), SIOCGIFCONF, &list));
    EQ(list.ifc_len, 0);
}

/* What `ifconfig lo:1 ADDRESS netmask MASK` and `ifconfig lo:1 down` do. */
CASE(alias_is_set_and_taken_down) {
    tidy_up_afterwards();
    OK(ioctl(udp(), SIOCSIFADDR, &(struct ifreq){.ifr_name = "lo:1", .ifr_addr = at(EXTRA, 0).any}));
    OK(ioctl(udp(), SIOCSIFNETMASK, &(struct ifreq){.ifr_name = "lo:1", .ifr_addr = at("255.255.255.128", 0).any}));
    STR(host_in(&query(SIOCGIFADDR, "lo:1")->ifr_addr), EXTRA);
    STR(host_in(&query(SIOCGIFADDR, "lo")->ifr_addr), "127.0.0.1");
    CHECK(listed(EXTRA));
    STR(listed(EXTRA)->ifa_name, "lo:1");
    STR(host_in(listed(EXTRA)->ifa_netmask), "255.255.255.128");
    OK(ioctl(udp(), SIOCSIFFLAGS, &(struct ifreq){.ifr_name = "lo:1"}));
    CHECK(!listed(EXTRA));
    CHECK(query(SIOCGIFFLAGS, "lo")->ifr_flags & IFF_UP);
}

static int route_by_ioctl(unsigned long request) {
    /* The ioctl counts metrics from 1. */
    struct rtentry route = {.rt_dst = at(NETWORK, 0).any, .rt_flags = RTF_UP, .rt_metric = 6, .rt_dev = "lo"};
    route.rt_genmask = at("255.255.255.0", 0).any;
    return ioctl(udp(), request, &route);
}

CASE(route_ioctls_share_the_table_with_netlink) {
    tidy_up_afterwards();
    OK(route_by_ioctl(SIOCADDRT));
    ERR(route_by_ioctl(SIOCADDRT), EEXIST);
    ERR(change_route(RTM_NEWROUTE, CREATE, LO_INDEX), EEXIST);
    OK(route_by_ioctl(SIOCDELRT));
    ERR(route_by_ioctl(SIOCDELRT), ESRCH);
}

CASE(changes_need_privilege) {
    tidy_up_afterwards();
    OK(ioctl(udp(), SIOCSIFFLAGS, query(SIOCGIFFLAGS, "lo")));
    become_user(USER);
    ERR(ioctl(udp(), SIOCSIFFLAGS, query(SIOCGIFFLAGS, "lo")), EPERM);
    ERR(ioctl(udp(), SIOCSIFMTU, query(SIOCGIFMTU, "lo")), EPERM);
    ERR(ioctl(udp(), SIOCSIFADDR, query(SIOCGIFADDR, "lo")), EPERM);
    ERR(route_by_ioctl(SIOCADDRT), EPERM);
}
