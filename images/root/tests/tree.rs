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

#[test]
fn a_hard_link_is_stored_once_in_every_format() {
    let mut tree = Tree::default();
    tree.insert("/z", Node::file(0o644, vec![7; 100_000])).unwrap();
    (0..40).for_each(|number| tree.hard_link("/z", format!("/links/{number}")).unwrap());
    let archive = tree.to_archive(&[]).leak();
    assert!([tree.size_bytes() as usize, archive.len(), tree.to_cpio().len()].iter().all(|&size| size < 120_000));
    assert_eq!(Tree::from_archive(archive).unwrap(), tree);

    tree.insert("/links/0", Node::file(0o644, b"other".as_slice())).unwrap();
    assert_eq!(tree.get("/z").unwrap().data().len(), 100_000, "a new file replaces only one name");
}
