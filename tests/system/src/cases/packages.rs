//! Debian's packages work as they would after `apt install`, or the command says why not.

use std::process::Command;

use quoll_harness::System;

use super::*;

pub fn register(suite: &mut Suite) {
    suite.everywhere(lua_has_its_alternative_and_its_library);
    suite.on_quoll(qt_fits_with_its_hard_links);
    suite.everywhere(hard_links_are_one_file_and_a_dependency_can_be_left_out);
    suite.everywhere(dbus_finds_its_user);
    suite.everywhere(cron_gets_through_pam);
    suite.everywhere(top_finds_its_terminal);
    suite.everywhere(an_installed_program_wins_over_an_applet);
    suite.everywhere(the_loader_finds_an_added_library);
    suite.everywhere(a_program_from_a_newer_toolchain_gets_its_glibc);
    suite.on(&[System::Linux, System::LinuxRt], files_that_linux_would_lose_are_refused);
    suite.on_host(too_many_are_refused_with_the_largest);
    suite.on_host(only_a_dependency_can_be_left_out);
    suite.on_host(a_mirror_that_fails_is_reported);
    suite.on_host(the_hosts_own_sources_play_no_part);
}

/// `options` are split at spaces.
fn sh(guest: &Guest, options: &str, script: &str) -> Command {
    let mut command = guest.quoll("sh");
    command.args(options.split(' ')).args(["-c", script]);
    command
}

/// `lua` is a link that the package's installation script makes, and it needs libreadline.
fn lua_has_its_alternative_and_its_library(guest: &Guest) {
    sh(guest, "--deb lua5.4", "lua -e 'print(_VERSION, 6 * 7)'").finish().assert_prints("Lua 5.4\t42\n");
}

fn qt_fits_with_its_hard_links(guest: &Guest) {
    let script =
        "cd /usr/lib/aarch64-linux-gnu; ls dri/swrast_dri.so; ./ld-linux-aarch64.so.1 --list ./libQt5Widgets.so.5";
    let text = sh(guest, "--deb libqt5widgets5", script).finish().text();
    assert!(text.starts_with("dri/swrast_dri.so\n") && text.contains("libQt5Core.so.5 => /"), "{text}");
}

/// Only LLVM needs Z3.
fn hard_links_are_one_file_and_a_dependency_can_be_left_out(guest: &Guest) {
    let script = "cd /usr/lib/aarch64-linux-gnu; ls | grep -c 'LLVM\\|libz3'; cd dri; stat -c %i * | uniq | wc -l
        [ $(stat -c %h swrast_dri.so) = $(ls | wc -l) ] && cmp swrast_dri.so zink_dri.so && head -c 4 zink_dri.so";
    sh(guest, "--deb libgl1-mesa-dri --without libllvm15", script).finish().assert_prints("0\n1\n\x7fELF");
    // apt would upgrade a package that has the same source as another.
    let outcome =
        sh(guest, "--deb libglx-mesa0 --without libgl1-mesa-dri", "ls /usr/lib/*/ | grep -c 'dri$\\|LLVM'").finish();
    outcome.assert(1, "0\n", "");
}

fn dbus_finds_its_user(guest: &Guest) {
    let script = "dbus-daemon --system && dbus-send --system --print-reply=literal --dest=org.freedesktop.DBus / \
        org.freedesktop.DBus.GetNameOwner string:org.freedesktop.DBus | xargs
        stat -c '%U:%G %a' /usr/lib/dbus-1.0/dbus-daemon-launch-helper
        grep -c \"^Uid:.$(id -u messagebus)\" /proc/$(cat /run/dbus/pid)/status";
    sh(guest, "--deb dbus", script).finish().assert_prints("org.freedesktop.DBus\nroot:messagebus 4754\n1\n");
}

fn cron_gets_through_pam(guest: &Guest) {
    let script =
        "mkfifo -m 666 /tmp/said; echo '@reboot nobody id -un > /tmp/said' > /etc/cron.d/say; cron; cat /tmp/said";
    sh(guest, "--deb cron", script).finish().assert_prints("nobody\n");
}

fn top_finds_its_terminal(guest: &Guest) {
    let mut command = guest.quoll("sh");
    command.args(["--deb", "procps", "--env", "TERM=xterm-256color"]);
    let mut terminal = crate::terminal::Terminal::open(command, 24, 80);
    terminal.expect("# ");
    terminal.press("top -n 1; exit\r");
    terminal.expect("Tasks:");
    terminal.assert_ends(0);
}

/// procps has `sysctl` in another directory than the applet, and `awk` is an alternative.
fn an_installed_program_wins_over_an_applet(guest: &Guest) {
    guest.write_program("uptime", "#!/bin/sh\necho mine\n");
    let script = "{ ps -V; env ps -V; echo -V | xargs free; sh -c 'sysctl -V'; } | grep -c procps
        awk -W version 2>&1 | grep -c ^mawk; uptime; busybox ps | head -n 1 | xargs";
    let mut command = sh(guest, "--deb procps --deb mawk --add uptime:/usr/local/bin/", script);
    command.finish().assert_prints("4\n1\nmine\nPID USER COMMAND\n");

    let outcome = sh(guest, "--add uptime:/usr/local/bin/", "/usr/local/bin/uptime").finish();
    let is_warned = String::from_utf8_lossy(&outcome.stderr).contains("'uptime' runs BusyBox's applet");
    assert!(outcome.text() == "mine\n" && is_warned, "{outcome}");
    guest.quoll("run").arg("uptime").finish().assert_prints("mine\n");
}

/// The loader looks in `/usr/local/lib` only through its cache, and for the soname, which is not the file's name.
fn the_loader_finds_an_added_library(guest: &Guest) {
    guest.write("answer.c", "int answer(void) { return 42; }\n");
    guest.write("main.c", "int answer(void);\nint main(void) { return answer(); }\n");
    for arguments in
        ["-shared -Wl,-soname,libanswer.so.1 -o libanswer.so.1.5 answer.c", "-o main main.c libanswer.so.1.5"]
    {
        guest.host("aarch64-linux-gnu-gcc").args(arguments.split(' ')).finish().text();
    }
    guest.quoll("run").args(["--add", "libanswer.so.1.5:/usr/local/lib/", "main"]).finish().assert(42, "", "");
}

/// `strlcpy` came with glibc 2.38. The program is linked against a library that has only the names.
fn a_program_from_a_newer_toolchain_gets_its_glibc(guest: &Guest) {
    guest.write("libc.c", "void strlcpy(void) {}\nvoid exit(void) {}\n");
    guest.write("libc.map", "GLIBC_2.17 { exit; };\nGLIBC_2.38 { strlcpy; };\n");
    let declarations = "long strlcpy(char *, const char *, long);\nvoid exit(int);\n";
    guest.write(
        "main.c",
        format!("{declarations}void _start(void) {{ char to[9]; exit(strlcpy(to, \"seven..\", 9)); }}\n"),
    );
    for arguments in
        ["-shared -Wl,-soname,libc.so.6,--version-script=libc.map -o libc.so libc.c", "-o main main.c libc.so"]
    {
        let mut gcc = guest.host("aarch64-linux-gnu-gcc");
        gcc.args(["-nostdlib", "-fno-builtin", "-fno-stack-protector"]).args(arguments.split(' ')).finish().text();
    }
    guest.quoll("run").arg("main").finish().assert(7, "", "");
    sh(guest, "--deb lua5.4 --add main", "./main; lua -e \"print($?)\"").finish().assert_prints("7\n");
}

/// At each size the job either has its last file whole, or does not start. Only Linux knows the exact limit.
fn files_that_linux_would_lose_are_refused(guest: &Guest) {
    let fits = [4, 20, 22, 24, 26, 60].map(|size_mib| {
        guest.write("z", vec![1; size_mib << 20]);
        let outcome = sh(guest, "--board adp1 --add z:/z", "wc -c < /z").finish();
        match outcome.status {
            Some(0) => outcome.assert_prints(format!("{}\n", size_mib << 20)),
            _ => outcome.assert_refused(125, "the guest's files"),
        }
        outcome.status == Some(0)
    });
    assert!(fits[0] && !fits[5], "{fits:?}");
}

fn too_many_are_refused_with_the_largest(guest: &Guest) {
    for (options, cause) in
        [("--deb libqt5widgets5", "are libllvm15 (1"), ("--on linux --deb stress-ng", "to unpack them")]
    {
        let outcome = guest.plain_quoll().args(["sh", "--board", "adp1"]).args(options.split(' ')).finish();
        let message = String::from_utf8_lossy(&outcome.stderr);
        assert!(outcome.status == Some(125) && message.contains(cause) && message.contains("--without"), "{outcome}");
    }
}

fn only_a_dependency_can_be_left_out(guest: &Guest) {
    for (options, cause) in [
        ("--deb lua5.4 --without cron", "no package that is added depends on it"),
        ("--deb lua5.4 --without lua5.4", "both added and left out"),
        ("--deb lua5.4 --without=-o", "not the name of a Debian package"),
        ("--without libc6", "--deb"),
    ] {
        sh(guest, options, "true").finish().assert_refused(125, cause);
    }
}

fn a_mirror_that_fails_is_reported(guest: &Guest) {
    guest.write("unsigned/dists/bookworm/main/binary-arm64/Packages", "");
    guest.write("unsigned/dists/bookworm/Release", "Suite: bookworm\nComponents: main\nArchitectures: arm64\n");
    for (mirror, cause) in [("absent", "does not have a Release file"), ("unsigned", "is not signed")] {
        let mut command = sh(guest, "--deb lua5.4", "true");
        let url = format!("file:{}", guest.path(mirror).display());
        let outcome = command.env("QUOLL_DEBIAN_MIRROR", &url).env("QUOLL_CACHE", guest.path("cache")).finish();
        outcome.assert_refused(125, &format!("cannot get the package lists of bookworm from {url}"));
        outcome.assert_refused(125, cause);
    }
}

/// `APT_CONFIG` stands in for a host of another suite.
fn the_hosts_own_sources_play_no_part(guest: &Guest) {
    guest.write("other.list", "deb file:/absent trixie main\n");
    let list = guest.path("other.list");
    guest.write("apt.conf", format!("Dir::Etc::SourceList {list:?};\nAPT::Default-Release \"trixie\";\n"));
    let mut command = sh(guest, "--deb libc6", "/lib/aarch64-linux-gnu/libc.so.6 | grep -o 'version 2.36'");
    command.env("APT_CONFIG", guest.path("apt.conf")).env("QUOLL_CACHE", guest.path("cache"));
    command.env_remove("QUOLL_DEBIAN_SUITE").finish().assert_prints("version 2.36\n");
}
