//! The rules by which files from several sources share one tree.

use quoll_root::{Node, Tree, recipe};

fn base() -> Tree {
    recipe::base(b"code[\0[[\0busybox\0cat\0sh\0\0other\0".as_slice().into()).unwrap()
}

#[test]
fn every_applet_leads_to_busybox() {
    let tree = base();
    for path in ["/bin/[", "/bin/cat", "/usr/bin/sh", "/sbin/../bin/busybox"] {
        assert!(tree.get(path).unwrap().data().starts_with(b"code"), "{path}");
    }
    assert_eq!(tree.get("/bin/other"), None);
}

#[test]
fn a_real_program_replaces_only_its_link() {
    let mut tree = base();
    tree.insert("bin", Node::directory(0o755)).unwrap();
    tree.insert("bin/cat", Node::file(0o755, b"real")).unwrap();
    assert_eq!(tree.get("/usr/bin/cat").unwrap().data(), b"real");
    assert!(tree.get("/bin/sh").unwrap().data().starts_with(b"code"));
}

#[test]
fn impossible_places_are_refused() {
    let mut tree = base();
    tree.insert("/loop", Node::symlink("loop")).unwrap();
    let before = tree.clone();
    let long = format!("/{}/file", "x".repeat(256));
    for path in ["/", "/bin", "/etc/passwd/below", "/loop/file", "/absent/..", &long] {
        assert!(tree.insert(path, Node::file(0o644, b"")).is_err(), "{path}");
    }
    assert_eq!(tree, before);
}

#[test]
fn an_archive_holds_the_same_tree() {
    let tree = base();
    assert_eq!(Tree::from_archive(tree.to_archive(b"job").leak()).unwrap(), tree);
}
