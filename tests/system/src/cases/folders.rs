//! `--share`: a folder of the host's, live in the guest.

use std::fs;
use std::io::{Read, Write};
use std::os::unix::fs::{MetadataExt, symlink};
use std::process::{Command, Stdio};

use super::*;

/// It needs quoting for QEMU.
const FOLDER: &str = "a folder, readonly=on";

pub fn register(suite: &mut Suite) {
    suite.everywhere(changes_show_on_both_sides);
    suite.everywhere(no_path_leads_out);
    suite.everywhere(a_read_only_one_is_not_changed);
    suite.on_quoll(git_and_a_build_work);
    suite.on_each_board(a_crash_of_the_driver_is_only_a_delay);
}

fn in_folder(guest: &Guest, script: &str) -> Command {
    fs::create_dir_all(guest.path(FOLDER)).unwrap();
    let mut sh = guest.quoll("sh");
    sh.args(["--share", FOLDER, "-c", &format!("cd /share; {script}")]);
    sh
}

/// The guest has read each name, or found it missing, before the host changes it.
fn changes_show_on_both_sides(guest: &Guest) {
    let inside = |name| guest.path(FOLDER).join(name);
    ["changed", "replaced", "removed"].into_iter().for_each(|name| guest.write(inside(name), "old\n"));
    let script = "exec 2> /dev/null 3> open; cat changed replaced removed made; echo guest >&3; echo up; read line
        cat changed replaced removed made; mkdir d; mv made d/moved; chmod 750 d/moved; ln -s d/moved link; echo done; read line";
    let mut child = in_folder(guest, script).stdin(Stdio::piped()).start("old\nold\nold\nup\n");
    assert_eq!(fs::read(inside("open")).unwrap(), b"guest\n");
    [("changed", "new\n"), ("made", "made\n"), ("other", "other\n")]
        .into_iter()
        .for_each(|(name, text)| guest.write(inside(name), text));
    fs::rename(inside("other"), inside("replaced")).unwrap();
    fs::remove_file(inside("removed")).unwrap();
    child.stdin.as_mut().unwrap().write_all(b"\n").unwrap();
    let mut printed = [0; 20];
    child.stdout.as_mut().unwrap().read_exact(&mut printed).unwrap();
    assert_eq!(&printed, b"new\nother\nmade\ndone\n");
    assert_eq!(fs::metadata(inside("link")).unwrap().mode(), 0o100750);
    child.stdin.take().unwrap().write_all(b"\n").unwrap();
    Outcome::of(child).assert_prints("");
}

/// A link is followed in the guest's own tree.
fn no_path_leads_out(guest: &Guest) {
    guest.write("secret", "secret\n");
    let script = format!(
        "exec 2> /dev/null; ln -s ../secret own; ln -s '{}' top; ln -s .. up
        cat ../secret relative absolute own top/secret up/secret; ln relative hard; cat hard
        chmod 777 relative absolute; for name in relative absolute own top/secret up/made; do echo changed > $name; done; ls ../made",
        guest.path("").display()
    );
    let mut sh = in_folder(guest, &script);
    symlink("../secret", guest.path(FOLDER).join("relative")).unwrap();
    symlink(guest.path("secret"), guest.path(FOLDER).join("absolute")).unwrap();
    let before = fs::metadata(guest.path("secret")).unwrap().mode();
    sh.finish().assert_prints("../made\n");
    assert_eq!(fs::read(guest.path("secret")).unwrap(), b"secret\n");
    assert!(fs::metadata(guest.path("secret")).unwrap().mode() == before && !guest.path("made").exists());
}

fn a_read_only_one_is_not_changed(guest: &Guest) {
    guest.write("folder/file", "text\n");
    let script =
        "cd /mnt/in; exec 2> /dev/null; mount -o remount,rw /mnt/in; echo new > file; touch new; rm -f file; cat *";
    guest.quoll("sh").args(["--share", "folder:/mnt/in:ro", "-c", script]).finish().assert_prints("text\n");
    assert_eq!(fs::read_dir(guest.path("folder")).unwrap().count(), 1);
}

fn git_and_a_build_work(guest: &Guest) {
    guest
        .write(format!("{FOLDER}/hello.c"), "int puts(const char *); int main(void) { return puts(\"built\") < 0; }\n");
    guest.write(format!("{FOLDER}/Makefile"), "hello: hello.o\n\ttcc -o $@ $<\nhello.o: hello.c\n\ttcc -c $<\n");
    let script = "set -e; git config --global user.name Name; git config --global user.email name@example.org
        git init -q -b main; git add .; git commit -qm first; make -s; ./hello; make -q
        sed -i s/built/again/ hello.c; make -s; ./hello; git commit -qam second; git gc -q; git fsck; git status -s";
    let packages = ["--deb", "git", "--deb", "make", "--deb", "tcc", "--deb", "libc6-dev", "--timeout", "600"];
    in_folder(guest, script).args(packages).finish().assert_prints("built\nagain\n?? hello\n?? hello.o\n");
    let log = guest.host("git").args(["-C", FOLDER, "log", "--format=%s", "-S", "again"]).finish();
    log.assert_prints("second\n");
}

/// None of these could be done twice.
fn a_crash_of_the_driver_is_only_a_delay(guest: &Guest) {
    let script = "(crash share 100; touch /tmp/done) & count=0; until [ -e /tmp/done ]; do
        count=$((count + 1)); mkdir new; echo $count >> log; mv new old; rmdir old; done; wait; seq $count | cmp - log";
    in_folder(guest, script).args(["--console", "console"]).finish().assert_prints("");
    let console = String::from_utf8_lossy(&fs::read(guest.path("console")).unwrap()).into_owned();
    assert_eq!(console.matches("supervisor: share was crashed on request").count(), 100, "{console}");
}
