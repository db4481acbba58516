//! Images that are foreign, damaged, full, failing or in use. None may lose what it holds.

use std::fs;
use std::process::Stdio;

use super::*;
use crate::disk::{DISK, with_disk};

pub fn register(suite: &mut Suite) {
    suite.everywhere(what_is_not_ext4_is_refused);
    suite.on_quoll(a_missing_feature_is_named);
    suite.on_quoll(damage_turns_the_disk_read_only);
    suite.on_quoll(seeded_damage_stops_nothing);
    suite.on_quoll(a_failed_write_back_is_reported);
    suite.on_quoll(a_full_host_is_a_full_disk);
    suite.on_quoll(a_second_run_is_refused);
    suite.on_host(bad_options_are_refused);
}

/// Runs the script, and asserts that the image is as it was.
fn without_change(guest: &Guest, script: &str) -> Outcome {
    let before = fs::read(guest.path(DISK)).unwrap();
    let outcome = guest.on_disk(script).finish();
    assert!(before == fs::read(guest.path(DISK)).unwrap(), "the image was changed; {outcome}");
    outcome
}

fn what_is_not_ext4_is_refused(guest: &Guest) {
    for contents in [vec![], b"a letter".to_vec(), vec![0; 8 << 20], b"\x55\xaa".repeat(1 << 20)] {
        guest.write(DISK, contents);
        without_change(guest, "echo ran").assert_refused(125, "--disk disk.img: ");
    }
}

fn a_missing_feature_is_named(guest: &Guest) {
    guest.write("files/file", "text\n");
    guest.format_disk("-t ext4 -O encrypt,casefold -d files", "8M");
    without_change(guest, "echo ran").assert_refused(125, "features that are not supported: encrypt, casefold");
    guest.format_disk("-t ext4 -O quota -d files", "8M");
    let errors = "quoll: --disk disk.img: it is mounted read-only, because it has features that are not supported: quota\n\
        touch: new: Read-only file system\n";
    without_change(guest, "cat file; touch new").assert(1, "text\n", errors);
}

fn damage_turns_the_disk_read_only(guest: &Guest) {
    ["files/good", "files/bad/file"].into_iter().for_each(|name| guest.write(name, "text\n"));
    guest.format_disk("-t ext4 -d files", "8M");
    guest.change_disk("zap_block -f bad -o 4 -l 2 -p 7 0");
    let outcome =
        guest.on_disk("exec 2>&1; cat bad/file good; touch new; grep -o '/data ext4 r.' /proc/mounts").finish();
    let expected = "cat: can't open 'bad/file': Structure needs cleaning\ntext\ntouch: new: Read-only file system\n/data ext4 ro\n";
    assert_eq!(outcome.text(), expected);
    let warning = "quoll: --disk disk.img: it is mounted read-only, because it is marked as damaged; run e2fsck\n";
    without_change(guest, "cat good").assert(0, "text\n", warning);
    assert_eq!(guest.system_tool("e2fsck").args(["-fy", DISK]).finish().status, Some(1));
    guest.on_disk("touch new; cat good").finish().assert_prints("text\n");
}

/// With no checksums, the damage reaches the code behind them. The format alone is fuzzed far more, on the host.
fn seeded_damage_stops_nothing(guest: &Guest) {
    let mut random = fastrand::Rng::with_seed(super::fuzz::seed().unwrap_or(1).into());
    (0..60).for_each(|number| guest.write(format!("files/{}/{number}", number % 4), "text".repeat(number * 40)));
    guest.format_disk("-t ext4 -b 1024 -N 128 -O ^metadata_csum,^resize_inode -d files", "3M");
    let whole = fs::read(guest.path(DISK)).unwrap();
    let places: Vec<_> = (1024..whole.len()).filter(|&at| whole[at] != 0 && !b"tex".contains(&whole[at])).collect();
    for number in 0..20 {
        let mut image = whole.clone();
        (0..random.usize(1..20))
            .for_each(|_| image[places[random.usize(..places.len())] + random.usize(..4)] = random.u8(..));
        guest.write(format!("images/{number}"), image);
    }
    let script =
        "mkdir /mnt; for image in images/*; do dd if=$image of=/dev/vda bs=1M; mount -t ext4 /dev/vda /mnt || continue
        find /mnt -maxdepth 3 -type f | xargs head -c 20000; cp -r /etc /mnt/1; mv /mnt/2 /mnt/1; rm -r /mnt/0 /mnt/1
        umount /mnt || echo stuck >&3; done 3>&1 > /dev/null 2>&1; echo alive";
    let options = ["--disk", &format!("{DISK}:none"), "--add", "images", "-c", script];
    assert_eq!(guest.quoll("sh").args(options).finish().text(), "alive\n");
}

/// The disk fails at one block of the file. Each who has it open is told once.
fn a_failed_write_back_is_reported(guest: &Guest) {
    guest.write("files/file", "text\n");
    guest.format_disk("-t ext4 -b 4096 -d files", "16M");
    let block: u64 = guest.debugfs("bmap file 0").text().trim().parse().unwrap();
    guest.write(
        "rules",
        format!("[inject-error]\nevent = \"write_aio\"\niotype = \"write\"\nsector = \"{}\"\n", block * 8),
    );
    let failing = "file.driver=blkdebug,file.config=rules,file.image.driver=file,file.image.filename";
    let script = "echo next | dd of=file conv=notrunc status=none; sync; sync file; sync file && echo other > other";
    let outcome = guest.on_altered_disk("file.driver=file,file.filename", failing, script).finish();
    assert!(outcome.status == Some(0) && outcome.stderr.starts_with(b"sync: file: Input/output error\n"), "{outcome}");
    guest.assert_disk_is_clean();
    assert_eq!(guest.debugfs("cat other").text(), "other\n");
}

/// A limit on the size of files stands in for a full file system, which only root could arrange.
fn a_full_host_is_a_full_disk(guest: &Guest) {
    guest.format_disk("-t ext4 -b 4096 -J size=4,location=1000", "120M");
    let sh =
        with_disk(guest.quoll("sh"), "echo early > early; sync; dd if=/dev/zero of=large bs=1M count=90 conv=fsync");
    let mut limited = guest.host("prlimit");
    limited.arg("--fsize=64000000").arg(sh.get_program()).args(sh.get_args());
    let outcome = limited.envs(sh.get_envs().filter_map(|(name, value)| Some((name, value?)))).finish();
    assert!(
        outcome.status == Some(1) && String::from_utf8_lossy(&outcome.stderr).contains("No space left on device"),
        "{outcome}"
    );
    guest.on_disk("cat early; rm large").finish().assert_prints("early\n");
    guest.assert_disk_is_clean();
}

fn a_second_run_is_refused(guest: &Guest) {
    let mut first = guest.on_disk("echo up; cat; echo first > file").stdin(Stdio::piped()).start("up\n");
    guest.on_disk("echo second > file").finish().assert_refused(125, "--disk disk.img: the image is in use");
    drop(first.stdin.take());
    Outcome::of(first).assert_prints("");
    guest.on_disk("cat file").finish().assert_prints("first\n");
}

fn bad_options_are_refused(guest: &Guest) {
    guest.write("folder/file", "");
    for (options, cause) in [
        ("--disk folder", "not a regular file"),
        ("--disk absent/new.img", "cannot make the image"),
        ("--disk new.img:ro", "No such file"),
        ("--disk new.img:data", "neither an absolute path"),
        ("--disk new.img --disk other.img", "both for /data"),
        ("--disk new.img:/proc", "the guest's own"),
        ("--disk new.img:/ --deb lua5.4", "--deb does not go with"),
        ("--disk new.img --add folder/file:/data/file", "would be hidden"),
        ("--share folder/file", "not a directory"),
        ("--share absent", "No such file"),
        ("--share folder:/", "give a GUEST below /"),
    ] {
        guest.quoll("sh").args(options.split(' ')).args(["-c", "true"]).finish().assert_refused(125, cause);
        assert!(!guest.path("new.img").exists(), "{options} has left an image");
    }
}
