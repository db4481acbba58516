//! `--disk`: what is written is there for the host's tools, for Linux and for the next run.

use std::fs;
use std::io::Write;
use std::process::Stdio;

use quoll_harness::System;
use rustix::process::{Pid, Signal, kill_process};

use super::*;
use crate::disk::{DISK, with_disk};

pub fn register(suite: &mut Suite) {
    suite.everywhere(files_behave_as_on_ext4);
    suite.on_quoll(every_end_leaves_the_disk_clean);
    suite.on_quoll(every_kind_of_image_is_written);
    suite.everywhere(a_partition_is_found);
    suite.everywhere(the_guest_makes_mounts_and_checks_a_file_system);
    suite.everywhere(a_disk_can_be_the_root);
    suite.on_quoll(a_root_may_have_links_that_lead_nowhere);
    suite.everywhere(a_read_only_disk_is_not_changed);
    suite.on_quoll(an_image_goes_back_and_forth_with_linux);
    suite.on_quoll(linuxs_other_journals_are_replayed);
    suite.on_quoll(files_and_programs_may_be_larger_than_memory);
    suite.on_each_board(a_crash_of_the_driver_is_only_a_delay);
    suite.on_quoll(a_real_time_thread_is_served_first);
}

/// Makes a tree of this name, with a list of its checksums beside it.
fn fill(name: &str) -> String {
    format!(
        "mkdir -p {name}/deep; for i in $(seq 200); do echo $i > {name}/a-file-with-a-long-name-$i; done
        head -c 1500000 /dev/urandom > {name}/deep/large; ln {name}/deep/large {name}/hard; ln -s deep/large {name}/soft
        echo end | dd of={name}/sparse bs=1k seek=700 status=none; rm {name}/*5; mv {name}/*7 {name}/deep
        find {name} ! -type d | xargs md5sum > {name}.md5"
    )
}

const CHECK: &str = "for list in *.md5; do md5sum -sc $list && echo ${list%.md5}; done";

fn files_behave_as_on_ext4(guest: &Guest) {
    guest.assert_cases_pass("disk_files", &["--disk", &format!("{DISK}:/tmp"), "--disk-size", "64M"]);
    guest.assert_disk_is_clean();
}

/// A file that has been removed is still open at the end, and another is being written.
fn every_end_leaves_the_disk_clean(guest: &Guest) {
    let busy = |name: &str, end: &str| {
        let work = "exec 3> removed; rm removed; (while :; do echo line; done > growing) &";
        guest.on_disk(&format!("echo {name} > last; {work} echo up; {end}"))
    };
    let assert_kept = |name: &str| {
        guest.assert_disk_is_clean();
        assert_eq!(guest.debugfs("cat last").text(), format!("{name}\n"));
    };
    for (end, status) in
        [("exit 3", 3), ("poweroff", 0), ("reboot", 0), ("halt", 0), ("poweroff -nf", 0), ("reboot -nf", 0)]
    {
        busy(end, &format!("{end}; sleep 1000")).finish().assert(status, "up\n", "");
        assert_kept(end);
    }
    guest.write("steps", "expect up\nquit\n");
    busy("quit", "sleep 1000").args(["--input", "steps"]).finish().assert_prints("up\n");
    assert_kept("quit");
    for (signal, first) in [(Signal::INT, ""), (Signal::HUP, ""), (Signal::TERM, "trap '' TERM;")] {
        let name = signal.as_raw().to_string();
        let child = busy(&name, &format!("{first} echo ready; while :; do sleep 1; done")).start("up\nready\n");
        kill_process(Pid::from_child(&child), signal).unwrap();
        Outcome::of(child).assert(128 + signal.as_raw(), "", "");
        assert_kept(&name);
    }
    // However far it has come by then.
    assert_eq!(busy("late", "sleep 1000").args(["--timeout", "3"]).finish().status, Some(124));
    guest.assert_disk_is_clean();
}

fn every_kind_of_image_is_written(guest: &Guest) {
    for options in [
        "-t ext2 -b 1024 -I 128",
        "-t ext3 -b 2048",
        "-t ext4 -b 1024",
        "-t ext4 -b 4096 -O metadata_csum_seed,orphan_file",
        "-t ext4 -b 65536",
    ] {
        guest.format_disk(options, "256M");
        let script = format!("{}; sync; echo 3 > /proc/sys/vm/drop_caches; {CHECK}", fill("tree"));
        guest.on_disk(&script).finish().assert_prints("tree\n");
        guest.assert_disk_is_clean();
        assert_eq!(guest.debugfs("cat tree/deep/a-file-with-a-long-name-197").text(), "197\n", "{options}");
    }
}

/// The first partition that has a file system is mounted, and the rest of the image stays as it is.
fn a_partition_is_found(guest: &Guest) {
    const START_BYTES: usize = 3 << 20;
    for table in ["dos", "gpt"] {
        guest.format_disk("-t ext4", "8M");
        let system = fs::read(guest.path(DISK)).unwrap();
        guest.write(DISK, [&vec![0; START_BYTES][..], &system, &[0; 1 << 20]].concat());
        let layout = format!("label: {table}\n1MiB,2MiB\n3MiB,8MiB\n");
        guest.system_tool("sfdisk").args(["-q", "--wipe=never", DISK]).finish_with(layout.as_bytes()).text();
        let before = fs::read(guest.path(DISK)).unwrap();
        let script = "echo text > file; ls /dev/vda*; grep -o '^[^ ]* /data' /proc/mounts";
        guest.on_disk(script).finish().assert_prints("/dev/vda\n/dev/vda1\n/dev/vda2\n/dev/vda2 /data\n");
        let (after, end) = (fs::read(guest.path(DISK)).unwrap(), START_BYTES + system.len());
        assert!(before[..START_BYTES] == after[..START_BYTES] && before[end..] == after[end..]);
        guest.write(DISK, &after[START_BYTES..end]);
        guest.assert_disk_is_clean();
        assert_eq!(guest.debugfs("cat file").text(), "text\n");
    }
}

fn the_guest_makes_mounts_and_checks_a_file_system(guest: &Guest) {
    let script = format!(
        "set -e; /sbin/mke2fs -q -t ext4 /dev/vda; mkdir /mnt; mount /dev/vda /mnt; cd /mnt; {}; cd
        /sbin/mke2fs -q -t ext4 /dev/vda 2> /dev/null || echo refused
        umount /mnt; /sbin/e2fsck -fyD /dev/vda > /dev/null 2>&1; mount -o ro /dev/vda /mnt; cd /mnt; {CHECK}",
        fill("tree")
    );
    let options = ["--deb", "e2fsprogs", "--disk", &format!("{DISK}:none"), "--disk-size", "64M", "-c", &script];
    guest.quoll("sh").args(options).finish().assert_prints("refused\ntree\n");
    guest.assert_disk_is_clean();
}

fn a_disk_can_be_the_root(guest: &Guest) {
    let install =
        "mkdir bin etc root tmp; cp /bin/busybox bin; chroot . /bin/busybox --install -s /bin; echo ours > etc/name";
    guest.on_disk(install).finish().assert_prints("");
    guest.write("added", "added\n");
    let script =
        "cat /etc/name added; echo new > /etc/new; stat -fc %t /; ls /proc/self/status /dev/null /system/bin/am";
    let mut sh = guest.quoll("sh");
    sh.args(["--disk", &format!("{DISK}:/"), "--add", "added", "-c", script]);
    sh.finish().assert_prints("ours\nadded\nef53\n/dev/null\n/proc/self/status\n/system/bin/am\n");
    guest.assert_disk_is_clean();
    assert_eq!(guest.debugfs("cat etc/new").text(), "new\n");
}

fn a_root_may_have_links_that_lead_nowhere(guest: &Guest) {
    let install = "mkdir bin root; cp /bin/busybox bin; chroot . /bin/busybox --install -s /bin
        ln -s /proc proc; ln -s gone root/added";
    guest.on_disk(install).finish().assert_prints("");
    guest.write("added", "added\n");
    let script = "echo 3 > /proc/sys/vm/drop_caches; cat added /proc/self/comm";
    let mut sh = guest.quoll("sh");
    sh.args(["--disk", &format!("{DISK}:/"), "--add", "added", "-c", script]).finish().assert_prints("added\ncat\n");
    guest.on_disk("readlink proc").finish().assert_prints("/proc\n");
}

/// Several runs may have it at once.
fn a_read_only_disk_is_not_changed(guest: &Guest) {
    guest.write("files/file", "text\n");
    guest.format_disk("-t ext4 -d files", "8M");
    let before = fs::read(guest.path(DISK)).unwrap();
    let script = "cat /data/file; read line; touch /data/new; mount -o remount,rw /data 2> /dev/null; rm -f /data/file";
    let start = || {
        guest.quoll("sh").args(["--disk", &format!("{DISK}:ro"), "-c", script]).stdin(Stdio::piped()).start("text\n")
    };
    for mut child in [start(), start()] {
        child.stdin.take().unwrap().write_all(b"\n").unwrap();
        let errors = "touch: /data/new: Read-only file system\nrm: can't remove '/data/file': Read-only file system\n";
        Outcome::of(child).assert(1, "", errors);
    }
    assert!(before == fs::read(guest.path(DISK)).unwrap());
}

/// Each also replays a journal that the other has left, with an orphan.
fn an_image_goes_back_and_forth_with_linux(guest: &Guest) {
    guest.write("steps", "expect synced\npower-cut\n");
    guest.on_disk(&fill("0")).finish().assert_prints("");
    let mut expected = String::from("0\n");
    for (round, system) in (1..).zip([System::Linux, guest.system, System::Linux, guest.system]) {
        let script =
            format!("{CHECK}; rm -r {}/deep/a-*; sed -i /deep.a-/d {0}.md5; {}", round - 1, fill(&round.to_string()));
        let mut sh = guest.quoll_on(system, "sh");
        if round <= 2 {
            sh.args(["--input", "steps"]);
            let script = script + "; exec 3> orphan; seq 9999 >&3; rm orphan; sync; echo synced; sleep 1000";
            with_disk(sh, &script).finish().assert_prints(format!("{expected}synced\n"));
            assert!(guest.debugfs("features").text().contains("needs_recovery"));
        } else {
            with_disk(sh, &script).finish().assert_prints(&expected);
            guest.assert_disk_is_clean();
        }
        expected += &format!("{round}\n");
    }
}

fn linuxs_other_journals_are_replayed(guest: &Guest) {
    guest.write("steps", "expect synced\npower-cut\n");
    for (format, options) in [
        ("-t ext4 -O ^metadata_csum,^64bit", "journal_async_commit,data=writeback"),
        ("-t ext4", "journal_async_commit,data=journal"),
    ] {
        guest.format_disk(format, "32M");
        let script = format!(
            "mkdir /m; mount -t ext4 -o {options} /dev/vda /m && cd /m && {{ {}; sync; echo synced; sleep 1000; }}",
            fill("0")
        );
        let mut sh = guest.quoll_on(System::Linux, "sh");
        sh.args(["--disk", &format!("{DISK}:none"), "--input", "steps", "-c", &script]);
        sh.finish().assert_prints("synced\n");
        guest.on_disk(CHECK).finish().assert_prints("0\n");
        guest.assert_disk_is_clean();
    }
}

fn files_and_programs_may_be_larger_than_memory(guest: &Guest) {
    let options = ["--board", "adp1", "--disk", &format!("{DISK}:/tmp"), "--timeout", "600"];
    guest.assert_cases_pass("larger_than_memory", &options);
    guest.assert_disk_is_clean();
}

fn a_crash_of_the_driver_is_only_a_delay(guest: &Guest) {
    let script = format!(
        "(crash block 100; touch /tmp/done) & until [ -e /tmp/done ]; do rm -rf tree; {}
        sync; echo 3 > /proc/sys/vm/drop_caches; md5sum -sc tree.md5 || echo wrong; done; wait",
        fill("tree")
    );
    guest.on_disk(&script).args(["--console", "console"]).finish().assert_prints("");
    let console = String::from_utf8_lossy(&fs::read(guest.path("console")).unwrap()).into_owned();
    assert_eq!(console.matches("supervisor: block was crashed on request").count(), 100, "{console}");
    guest.assert_disk_is_clean();
}

fn a_real_time_thread_is_served_first(guest: &Guest) {
    let slow = "format=raw,throttling.iops-read=200";
    let mut sh = guest.on_altered_disk("format=raw", slow, "/root/urgent_reads real_time_goes_first");
    sh.arg("--add").arg(guest.build_cases("urgent_reads")).finish().assert_prints("");
}
