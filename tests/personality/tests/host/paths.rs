use crate::caller::*;

#[test]
fn dots_and_slashes_lead_where_they_do_on_linux() {
    let process = Process::new();
    process.mkdir("/a", 0o755);
    process.mkdir("a/b/", 0o755);
    for (path, real) in [("//a/./b//", "/a/b"), ("a/b/..", "/a"), ("/../../a", "/a"), ("/", "/"), (".", "/")] {
        assert_eq!(process.real_path(path), real, "{path}");
    }
}

#[test]
fn each_mistake_has_its_errno() {
    let process = Process::new();
    process.put("/file", "");
    process.symlink("file/", "/slashed");
    let long = "n".repeat(256);
    for (path, errno) in [
        ("", ENOENT),
        ("/absent/..", ENOENT),
        ("/file/", ENOTDIR),
        ("/file/.", ENOTDIR),
        ("/slashed", ENOTDIR),
        (&long, ENAMETOOLONG),
        (&long[1..], ENOENT),
    ] {
        assert_eq!(outcome(process.find(path)), errno, "{path}");
    }
}

#[test]
fn two_dots_after_a_link_leave_its_target() {
    let process = Process::new();
    process.mkdir("/a", 0o755);
    process.mkdir("/a/b", 0o755);
    process.symlink("a/b", "/relative");
    process.symlink("/relative", "/a/absolute");
    assert_eq!(process.real_path("/relative/.."), "/a");
    assert_eq!(process.real_path("/a/absolute"), "/a/b");
}

#[test]
fn a_path_may_have_forty_links() {
    let process = Process::new();
    process.put("/0", "");
    (1..=41).for_each(|number| process.symlink(&(number - 1).to_string(), &number.to_string()));
    assert_eq!(process.real_path("/40"), "/0");
    assert_eq!(outcome(process.find("/41")), ELOOP);
}

#[test]
fn nothing_leads_out_of_a_changed_root() {
    let mut process = Process::new();
    process.put("/secret", "");
    let jail = process.mkdir("/jail", 0o755);
    process.symlink("/../secret", "/jail/link");
    process.root = jail;
    assert_eq!(["../secret", "link"].map(|path| outcome(process.find(path))), [ENOENT; 2]);
}

#[test]
fn a_directory_must_be_searchable() {
    let root = Process::new();
    root.mkdir("/closed", 0o744);
    root.put("/closed/file", "");
    assert_eq!(outcome(root.as_user(1000).find("/closed/file")), EACCES);
    assert_eq!(outcome(root.as_user(1000).find("/closed")), 0);
}
