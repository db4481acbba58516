//! libuv's tests of TCP and UDP, and of what it builds on them. One program holds the library and all its tests.

use std::fs;
use std::path::Path;

use anyhow::Result;

use super::{LIBC, debian_source, words};
use crate::case::{Case, GuestFile};
use crate::compile::Recipe;
use crate::digest::entries;

const PROGRAM: &str = "/conformance/libuv/run-tests";
/// Three tests include a file of the library, whose functions are then there twice.
const FLAGS: &str = "-std=gnu11 -O0 -w -s -D_GNU_SOURCE -Iinclude -Isrc -pthread -Wl,--allow-multiple-definition";
/// The files of `src/unix` that are for Linux. The others there are for other systems.
const LINUX_SOURCES: &str = "async core dl epoll fs getaddrinfo getnameinfo linux-core linux-inotify linux-syscalls \
    loop loop-watcher pipe poll process procfs-exepath proctitle random-devurandom random-getrandom \
    random-sysctl-linux signal stream tcp thread tty udp";
const RUNNER_SOURCES: &str = "blackhole-server echo-server runner runner-unix";

/// A test is chosen if its name has one of these.
const CHOSEN: &str = "tcp udp ip4 ip6 ip_name ipc_listen connect_unspecified connection_fail delayed_accept emfile \
    handle_fileno multiple_listen not_readable not_writable poll_ readable_on_eof shutdown_ socket_buffer_size \
    watcher_cross_stop callback_stack";
/// Of those, the ones about files, about name servers, or for other systems start with one of these.
const UNRELATED: &[&str] =
    &["fs_poll", "getnameinfo", "poll_nested_kqueue", "ip6_sin6_len", "ipc_listen_after_bind_twice"];
/// These send to an address on the Internet, or to a multicast group by the default route.
const LEFT_OUT: &[&str] = &[
    "tcp_close_while_connecting",
    "tcp_connect_timeout",
    "udp_connect",
    "udp_connect6",
    "udp_multicast_interface",
    "udp_multicast_join",
    "udp_multicast_join6",
    "udp_multicast_ttl",
    "udp_send_hang_loop",
];
const QUICK: &[&str] = &["getsockname", "ipc_", "shutdown_", "tcp_bind", "tcp_close_reset", "udp_"];

pub fn cases() -> Result<Vec<Case>> {
    let source = debian_source("libuv1", "1.44.2", &["include", "src", "test"])?;
    let program = GuestFile::compile(recipe(&source)?, PROGRAM);
    let list = fs::read_to_string(source.join("test/test-list.h"))?;
    let mut tests: Vec<_> = names(&list).filter(|test| is_chosen(test)).collect();
    tests.dedup();
    let case = |test: &str| Case {
        name: format!("libuv/{test}"),
        // A test that skips ends with status 7, and so does not pass.
        command: words(["env", "UV_RUN_AS_ROOT=1", "UV_TEST_TIMEOUT_MULTIPLIER=6", PROGRAM, test]),
        files: vec![program.clone()],
        packages: LIBC,
        timeout_s: 200,
        quick: QUICK.iter().any(|prefix| test.starts_with(prefix)),
        ..Case::default()
    };
    Ok(tests.into_iter().map(case).collect())
}

fn recipe(source: &Path) -> Result<Recipe> {
    let mut files = Vec::new();
    for (directory, prefix) in [("src", ""), ("test", "test-")] {
        let all = entries(&source.join(directory))?.into_iter().map(|(file, _)| file);
        let chosen = all.filter(|file| file.starts_with(prefix) && file.ends_with(".c"));
        files.extend(chosen.map(|file| format!("{directory}/{file}")));
    }
    for (directory, stems) in [("src/unix", LINUX_SOURCES), ("test", RUNNER_SOURCES)] {
        files.extend(stems.split_whitespace().map(|stem| format!("{directory}/{stem}.c")));
    }
    let recipe = Recipe::new(source, "test/run-tests.c", &format!("{} {FLAGS}", files.join(" ")));
    Ok(["include", "src", "test"].into_iter().fold(recipe, Recipe::also_reading))
}

fn is_chosen(test: &str) -> bool {
    CHOSEN.split_whitespace().any(|word| test.contains(word))
        && !UNRELATED.iter().any(|prefix| test.starts_with(prefix))
        && !LEFT_OUT.contains(&test)
}

/// The tests that the suite's list has entries for.
fn names(list: &str) -> impl Iterator<Item = &str> {
    let entries = list.lines().filter_map(|line| line.trim_start().strip_prefix("TEST_ENTRY"));
    entries.filter_map(|entry| entry.split(['(', ',', ')']).nth(1))
}

#[test]
fn entries_name_the_tests_and_none_that_leaves_the_machine_is_chosen() {
    let list = "TEST_DECLARE (tcp_a)\n  TEST_ENTRY  (tcp_b)\n  TEST_HELPER (tcp_b, echo)\n\
        TEST_ENTRY_CUSTOM (udp_c, 0, 0, 5)\nTEST_ENTRY (udp_connect)\nTEST_ENTRY (fs_poll_ref)\nTEST_ENTRY (timer)";
    assert!(names(list).filter(|test| is_chosen(test)).eq(["tcp_b", "udp_c"]));
}
