//! What `--add` puts into the guest.

use std::fs::{self, Permissions};
use std::os::unix::fs::{PermissionsExt, symlink};

use super::*;

pub fn register(suite: &mut Suite) {
    suite.everywhere(go_where_they_are_told);
    suite.everywhere(may_have_any_name);
    suite.everywhere(keep_their_hard_links);
    suite.on_host(are_refused_where_a_mount_would_hide_them);
}

fn go_where_they_are_told(guest: &Guest) {
    guest.write("note", "note\n");
    guest.write("tree/deep/tool", "#!/bin/sh\necho tool\n");
    fs::set_permissions(guest.path("tree/deep/tool"), Permissions::from_mode(0o750)).unwrap();
    symlink("deep/tool", guest.path("tree/link")).unwrap();
    let additions = ["note", "note:/etc", "note:/new/", "note:/data/renamed", "tree", "tree:/opt/other"];
    let command = "cat note /etc/note /new/note /data/renamed; tree/link; stat -c %a /opt/other/deep/tool
        echo changed > note";
    let outcome =
        guest.quoll("sh").args(additions.iter().flat_map(|what| ["--add", what])).args(["-c", command]).finish();
    outcome.assert_prints("note\nnote\nnote\nnote\ntool\n750\n");
    assert_eq!(fs::read(guest.path("note")).unwrap(), b"note\n", "the guest has only a copy");
}

fn may_have_any_name(guest: &Guest) {
    const NAME: &str = "a b,c:'d' \"é字\" <&$x>";
    let [program, data, script, log] = ["program", "data", "script", "log"].map(|what| format!("{NAME}/{NAME} {what}"));
    guest.write(&program, "#!/bin/sh\ncat \"$1\" \"/tmp/$1\"; basename \"$0\"");
    guest.write(&data, "data\n");
    guest.write(&script, "expect program");
    let mut command = guest.quoll("run");
    command.args(["--add", &data, "--add", &format!("{data}:/tmp/"), "--input", &script, "--console", &log]);
    command.args([program, format!("{NAME} data")]).finish().assert_prints(format!("data\ndata\n{NAME} program\n"));
    assert!(guest.path(log).is_file());
}

fn keep_their_hard_links(guest: &Guest) {
    guest.write("tree/one", "old\n");
    fs::hard_link(guest.path("tree/one"), guest.path("tree/two")).unwrap();
    let script = "cat tree/one tree/two; echo new > tree/one; cat tree/two; rm tree/one; stat -c %h tree/two";
    guest.quoll("sh").args(["--add", "tree", "-c", script]).finish().assert_prints("old\nold\nnew\n1\n");
}

fn are_refused_where_a_mount_would_hide_them(guest: &Guest) {
    guest.write("f", "");
    guest.write("root/proc/x", "");
    for (addition, place) in [
        ("f:/dev/shm/x", "/dev/shm/x"),
        ("f:/dev/x", "/dev/x"),
        ("f:/proc/x", "/proc/x"),
        ("f:/sys/", "/sys/f"),
        ("f:../var/run/../dev", "/dev/f"),
        ("root:/.", "/proc/x"),
    ] {
        guest.quoll("sh").args(["--add", addition]).finish().assert_refused(125, &format!("{place} would be hidden"));
    }
}
